import pytest

from dataverse_ingest.deposit.leftovers import is_leftover, leftover_in

LEFT = [
    *("~$a.docx", "notes/.~lock.a.odt#", ".git/config", "code/.git", "__MACOSX/._a.csv", "$RECYCLE.BIN/S-1/x.csv"),
    *("$Recycle.Bin/x", "Icon\r", "Icon\uf00d", ".DS_Store", "a/THUMBS.DB", "a.csv:Zone.Identifier", ".a.txt.swp"),
    *(".Trash-1000/files/a.csv", "code/__pycache__/a.pyc", ".ipynb_checkpoints/a.ipynb", "~WRL0001.tmp", "#a.org#"),
    *("talks.txt~", ".idea/workspace.xml", "code/.vscode/settings.json"),
]
DATA = ["Icon", "Icon.png", ".gitignore", "my.git/a", "git/a", "a~$b.docx", "#1.csv", "a.tmp", "~a.txt", ".RData"]


@pytest.mark.parametrize("path", LEFT)
def test_what_programs_leave_behind(path):
    assert is_leftover(path)


@pytest.mark.parametrize("path", DATA)
def test_data_with_a_similar_name_is_data(path):
    assert not is_leftover(path)


def test_a_folder_stands_for_all_that_it_holds():
    assert leftover_in("code/.git/objects/._a") == "code/.git"
