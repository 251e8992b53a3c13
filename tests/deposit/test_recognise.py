import pytest

from dataverse_ingest.deposit.recognise import instruction_name, is_instruction, would_close

PAYLOAD = ["talks.txt", "raw/a.csv"]
NAMES = {
    "files": ["files.yml", "Files.YAML", "files.yml.txt", "files (1).yml", "file.yml", "files.json", "files.yml.rtf"],
    "dataset": ["dataset.yml", "DataSet.yaml", "dataset.yml.yml", "datasets.yml", "dataset - Copy.yml"],
    "edit": ["edit.yml", "edits.yml"],
    None: ["dataset.json", "files.csv", "profiles.yml", "data.yml", "config.yml", "files"],
}


@pytest.mark.parametrize("kind", NAMES)
def test_names(kind):
    assert {name: instruction_name(name) for name in NAMES[kind]} == dict.fromkeys(NAMES[kind], kind)


@pytest.mark.parametrize(
    ("kind", "text", "ours", "closes"),
    [
        ("files", "- {path: talks.txt, restrict: true}", True, True),
        ("files", '{"files": [{"label": "a.csv", "directoryLabel": "raw", "restricted": true}]}', True, True),
        ("files", "- {path: raw/, embargo: 2099-01-01}", True, True),
        ("files", "- {path: '*.csv', restrct: yes}", True, True),
        ("files", "Talks.txt: {restrict: true}", True, True),
        ("files", "- path: talks.txt\n\trestrict: true", True, True),
        ("files", "- {path: takls.txt, restrict: true}", True, False),
        ("files", "- {path: takls.txt, restrict: true, descripton: Talks}", True, False),
        ("files", "- {path: talks.txt, description: Talks, restrict: false}", True, False),
        ("files", "- {path: talks.txt, sha256: abc}", False, False),
        ("files", "- {path: /etc/shadow, owner: root, restricted: true}", False, False),
        ("files", "inputs: [talks.txt]", False, False),
        ("files", "a\tb: [", False, False),
        ("dataset", "license: CC0 1.0\nfields: {title: Tides}", True, False),
        ("dataset", "license: CC0 1.0", True, False),
        ("dataset", "updates: doi:10.5072/FK2/ABCDEF\nnote: x", True, False),
        ("dataset", "files: [{path: talks.txt, restrict: true}]", True, True),
        ("dataset", 'fields:\n  title: "The "Big Five" survey"', True, False),
        ("dataset", "path: ../images\ntrain: raw\nlicense: MIT\nfields: [x, y]\nupdates: daily", False, False),
        ("edit", "fileActions: [{action: DELETE, filename: a}]", True, False),
        ("edit", "crop: [1, 2]", False, False),
    ],
)
def test_content(kind, text, ours, closes):
    for content in (text.encode(), text.encode("utf-16")):
        assert (is_instruction(kind, content, PAYLOAD), would_close(content, PAYLOAD)) == (ours, closes)
