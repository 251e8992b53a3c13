"""For generated metadata: export, apply and export is the identity, and undo restores what an edit changed."""

import itertools
import os
import shutil
import subprocess
import unicodedata

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from exports import generated
from exports.curating import entries, make, tables
from sandbox.caller import field

EXHAUSTIVE = bool(os.environ.get("EXHAUSTIVE"))
FORMATS = (".xlsx", ".ods", ".csv")
# Each example has a collection of its own on the one server. Shrinking would take minutes.
few = settings(
    max_examples=60 if EXHAUSTIVE else 2,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


@pytest.fixture
def collection(box, api, curator, tmp_path):
    """Makes a new collection of these datasets, with a block of its own. Returns its alias and their PIDs."""
    (block := tmp_path / "lab.tsv").write_text(generated.BLOCK)
    box.add_collection("labs", "stock", blocks=[block])
    numbers = itertools.count()

    def fill(datasets):
        box.add_collection(alias := f"lab{next(numbers)}", "labs", blocks=[block])
        options = {"collection": alias, "fileAccessRequest": True}
        made = [make(api, *fields, files={"a.txt": file}, **options, **terms) for fields, terms, file in datasets]
        return alias, [each.pid for each in made]

    return fill


def stored(server, pid):
    """Dataverse and the daemon take CR LF for LF, and a sheet takes both spellings of an accent for one."""
    terms = {key: value for key, value in server.version(pid).items() if key in ("license", "termsOfUse", "disclaimer")}
    parts = server.fields(pid) | terms | server.files(pid)
    return {name: unicodedata.normalize("NFC", repr(value).replace("\\r\\n", "\\n")) for name, value in parts.items()}


def beside(sheet):
    return ["--files", sheet.with_stem(f"{sheet.stem}-files")] if sheet.suffix == ".csv" else []


@few
@given(datasets=st.lists(generated.datasets, min_size=3, max_size=3))
def test_export_apply_and_export_is_the_identity(curator, collection, box, datasets):
    alias, _ = collection(datasets)
    for suffix in FORMATS:
        first = curator.export("--collection", alias, suffix=suffix)
        box.requests.clear()
        answer = curator.apply(first, *beside(first))
        assert (answer["rows"], answer["warnings"], answer["totals"]["unedited"]) == ([], [], 3)
        assert not [each for each in box.requests if "/datasets/" in each.path]
    assert list(curator.site.inbox.iterdir()) == []
    assert curator.export("--collection", alias, suffix=".csv").read_bytes() == first.read_bytes()


@few
@given(old=generated.datasets, new=generated.datasets, suffix=st.sampled_from(FORMATS))
def test_an_edit_gives_the_wanted_dataset_and_undo_restores_the_old(curator, collection, server, old, new, suffix):
    """The edit types the cells of one dataset over those of another."""
    alias, (target, model) = collection([old, new])
    before, worksheets = stored(server, target), tables(curator.export("--collection", alias))
    for own, other in worksheets.values():
        own |= {name: cell for name, cell in other.items() if name not in ("updates", "exportMark")}

    answer = curator.apply(curator.save(worksheets))
    if [each["code"] for row in answer["rows"] for each in row["problems"]] == ["parts-unpaired"]:
        return  # By chance a name has moved and its affiliation has not.
    assert answer["exit_code"] == 0 and curator.site.run() == 0, answer
    assert stored(server, target) == stored(server, model)

    if answer["batch"]:
        undo = curator.undo(answer["run"], suffix=suffix)
        curator.carry_out(undo, *(options if (options := beside(undo)) and options[1].exists() else ()))
    assert stored(server, target) == before


@pytest.mark.skipif(not (EXHAUSTIVE and shutil.which("soffice")), reason="needs LibreOffice, and EXHAUSTIVE=1")
@pytest.mark.parametrize("saved_as", ["xlsx", "ods", "csv:Text - txt - csv (StarCalc):59,34,76"])
def test_what_libreoffice_saves_again_changes_nothing(curator, collection, tmp_path, saved_as):
    def dataset(text):
        return [field("title", text), field("kindOfData", [text, text])], {}, {"description": text}

    long = entries(
        "dsDescription", {"dsDescriptionValue": "A\tlong  line, é.\n" * 4000, "dsDescriptionDate": "2020-01-02"}
    )
    alias, pids = collection([*map(dataset, generated.TRAPS), ([long], {}, {})])
    sheets = [curator.export("--collection", alias, "--inventory", suffix=each) for each in FORMATS]
    office = ["soffice", f"-env:UserInstallation={(tmp_path / 'office').as_uri()}", "--headless"]
    subprocess.run([*office, "--convert-to", saved_as, "--outdir", tmp_path / "saved", *sheets], check=True)
    saved = list((tmp_path / "saved").iterdir())
    assert len(saved) == len(FORMATS)
    for each in saved:
        answer = curator.apply(each)
        assert not answer["problems"] and answer["totals"]["datasets"] == len(pids), (each, answer)
        assert [row for row in answer["rows"] if row["status"] != "done"] == [], each
