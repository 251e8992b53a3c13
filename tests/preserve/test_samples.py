"""Datasets of Dataverse 4, compared with what Archivematica made of them."""

import hashlib
import json

import pytest

from preserve.packages import SAMPLES, Mets, assert_valid
from sandbox.caller import zipped
from support.shared import needs_shared

pytestmark = needs_shared

ENDINGS = [".tab", ".RData", "-ddi.xml", "citation-endnote.xml", "citation-ris.ris", "citation-bib.bib"]


def serve(replay, file):
    """The samples come without their files, so each gets other bytes and the checksum of those."""
    text = file.read_text()
    for entry in (json.loads(text).get("latestVersion") or json.loads(text)["datasetVersion"])["files"]:
        stored, stem = entry["dataFile"], entry["label"].removesuffix(".tab")
        content = replay.contents[stored["id"]] = stored["md5"].encode()
        replay.bundles[stored["id"]] = zipped({stem + ending: b"<x/>" for ending in ENDINGS} | {"original": content})
        text = text.replace(stored["md5"], hashlib.md5(content).hexdigest())
    replay.top = json.loads(text)
    replay.version = replay.top.pop("latestVersion", None) or replay.top.pop("datasetVersion")


def ddi(mets, name):
    return [
        (each.text, dict(each.attrib)) for each in mets.root.iterfind(f".//{{*}}stdyDscr//{{*}}{name}") if each.text
    ]


def groups(mets):
    by_id = {}
    for path, file in mets.files.items():
        by_id.setdefault(file.get("GROUPID"), set()).add((path, file.getparent().get("USE")))
    return sorted(map(sorted, by_id.values()))


@pytest.mark.parametrize(
    ("name", "folders", "items"),
    [
        ("one-bundle", 3, 8),
        ("handle-five-authors", 3, 16),
        ("restricted-file", 2, 3),
        ("unknown-original-format", 2, 6),
    ],
)
def test_sample_gives_the_right_ddi_and_file_groups(replay, name, folders, items):
    serve(replay, SAMPLES / "datasets" / name / "dataset.json")
    aip, theirs = replay.vault.open(), Mets(SAMPLES / "datasets" / name / "METS.xml")

    assert_valid(aip.mets, aip.received, aip.inventory)
    for element in ("titl", "IDNo", "AuthEnty", "distrbtr", "version", "restrctn"):
        assert ddi(aip.received, element) == ddi(aip.mets, element) == ddi(theirs, element)
    assert aip.received.texts("distDate") == [replay.top["publicationDate"]]
    assert aip.received.texts("abstract") and aip.received.texts("keyword")
    if name == "unknown-original-format":  # Archivematica takes its plain .tab for a bundle.
        assert list(aip.originals()) == sorted(entry["label"] for entry in replay.version["files"])
    else:
        assert groups(aip.received) == groups(theirs)
    for tree in aip.received.root.iter("{*}structMap"):
        kinds = [division.get("TYPE") for division in tree.iter("{*}div")]
        assert (kinds.count("Directory"), kinds.count("Item")) == (folders, items)


def test_real_bundle_passes_its_checksum_and_its_unf(replay):
    transfer = SAMPLES / "transfers/AStudyOfMyAfternoonDrinks"
    replay.top = json.loads((transfer / "metadata/dataset.json").read_text())
    replay.version = replay.top.pop("datasetVersion")
    replay.bundles[575] = zipped({file.name: file.read_bytes() for file in transfer.glob("Drinks*")})
    aip = replay.vault.open()

    assert aip.originals() == {"Drinks/Drinks.csv": (transfer / "Drinks.csv").read_bytes()}
    assert [event["eventOutcome"] for event in aip.mets.events("Drinks/Drinks.tab", "validation")] == ["Pass"]
    table = aip.received.root.find(".//{*}div[@LABEL='Drinks.tab']")
    assert (
        aip.received.root.find(f"{{*}}dmdSec[@ID='{table.get('DMDID')}']/{{*}}mdRef").get("LABEL") == "Drinks-ddi.xml"
    )
