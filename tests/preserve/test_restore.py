"""From packages to a deposit. test_round_trip.py goes on to the second dataset."""

import hashlib
import io
import json
import shutil
import tarfile
from types import SimpleNamespace

import bagit
import py7zr
import pytest
import yaml
from structlog.testing import capture_logs

from dataverse_ingest.bagging.description import CC0
from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import read_deposit
from dataverse_ingest.deposit.spec import read_spec
from dataverse_ingest.preserve import opening
from dataverse_ingest.preserve.containers import read_container
from dataverse_ingest.preserve.restore import restore
from preserve.packages import CSV, SAMPLES
from preserve.replay import PID
from sandbox.caller import compound, field
from support.shared import needs_shared

pytestmark = pytest.mark.usefixtures("no_signatures")

# Two texts with one MD5, published by Marc Stevens.
TWINS = [f"TEXTCOLLBYfGiJUETHQ4h{letter}cKSMd5zYpgqf1YRDhkmxHkhPWptrkoyz28wnI9V0aHeAuaKnak".encode() for letter in "AE"]


class Restored:
    """A deposit that the ingest reads without a complaint."""

    def __init__(self, tmp_path, *packages, keep_pid=False):
        with capture_logs() as events:
            self.path = restore(list(packages), tmp_path / "out", keep_pid)
        self.warnings = "\n".join(event["message"] for event in events)
        deposit = read_deposit(Folder(self.path))
        self.spec = read_spec(deposit, Area(tmp_path, tmp_path, "main", "stock"))
        self.bags = [self.path / bag.name for bag in deposit.bags]
        assert deposit.report.problems == deposit.report.warnings == []
        assert list((tmp_path / "out").iterdir()) == [self.path]
        for bag in self.bags:
            bagit.Bag(str(bag)).validate()

    def read(self, name, bag=-1):
        return yaml.safe_load((self.bags[bag] / name).read_text())

    def payload(self, bag=-1):
        data = self.bags[bag] / "data"
        return {str(file.relative_to(data)): file.read_bytes() for file in data.rglob("*") if file.is_file()}


def refusal(tmp_path, *packages):
    with pytest.raises(Rejected) as caught:
        restore(list(packages), tmp_path / "out", False)
    assert list((tmp_path / "out").iterdir()) == []
    return str(caught.value)


def transfer(replay, folder, **changes):
    """The server's version as Archivematica would have fetched it."""
    (folder / "metadata").mkdir(parents=True)
    (folder / "metadata/dataset.json").write_text(json.dumps({**replay.top, "latestVersion": replay.version | changes}))
    for number, content in replay.contents.items():
        (folder / str(number)).write_bytes(content)
    return folder


@needs_shared
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_archivematica_transfer_returns(tmp_path, encoding):
    folder = shutil.copytree(
        SAMPLES / "transfers/AStudyOfMyAfternoonDrinks", tmp_path / "transfer", copy_function=shutil.copyfile
    )
    dataset_json = folder / "metadata/dataset.json"
    dataset_json.write_text(dataset_json.read_text(), encoding, newline="\r\n")
    restored = Restored(tmp_path, folder, keep_pid=True)

    assert restored.payload() == {"Drinks.csv": (folder / "Drinks.csv").read_bytes()}
    assert restored.spec.import_as.pid == "doi:10.5072/FK2/6PPJ6Y"
    described = restored.read("dataset.yml")
    assert (described.keys(), described["license"], restored.warnings) == ({"license", "fields"}, CC0, "")
    assert described["fields"]["author"] == [
        {"authorAffiliation": "Artefactual", "authorName": "Tester, Archivematica"}
    ]


@pytest.mark.parametrize(
    ("stated", "terms", "warning"),
    [
        ({"license": "CC0", "termsOfUse": "CC0 Waiver"}, {"license": CC0}, ""),
        ({"license": "NONE", "termsOfUse": "Ask."}, {"termsOfUse": "Ask."}, ""),
        (
            {"license": "CC0", "disclaimer": "No."},
            {"termsOfUse": f"Licence: CC0 {CC0}", "disclaimer": "No."},
            "further terms",
        ),
        (
            {"license": "NONE"},
            {"termsOfUse": "No licence or general terms of use were stated for this dataset."},
            "neither",
        ),
        (
            {"license": {"name": "Own"}, "termsOfAccess": "a\x07b"},
            {"license": "Own", "termsOfAccess": "a b"},
            "control",
        ),
    ],
)
def test_old_terms_become_ones_that_dataverse_still_takes(replay, tmp_path, stated, terms, warning):
    restored = Restored(tmp_path, transfer(replay, tmp_path / "t", **stated))
    assert {key: value for key, value in restored.read("dataset.yml").items() if key != "fields"} == terms
    assert warning in restored.warnings and bool(warning) == bool(restored.warnings)


def test_old_fields_are_renamed_and_missing_ones_named(replay, tmp_path):
    fields = [
        field("title", "no"),
        field("notesText", "1.10\x85\u2028~"),
        compound("geographicBoundingBox", northLongitude="5"),
    ]
    replay.add("a.txt", entry={"restricted": True})
    folder = transfer(replay, tmp_path / "t", metadataBlocks={"any": {"fields": fields}}, fileAccessRequest=False)
    restored = Restored(tmp_path, folder)

    title, notes, box = (each.value for each in restored.spec.versions[0].metadata.fields)
    assert (title.text(), notes.text(), list(box.items()[0].mapping())) == ("no", "1.10\x85\u2028~", ["northLatitude"])
    assert "has no datasetContactEmail" in restored.warnings and restored.read("dataset.yml")["fileAccessRequest"]


def test_files_return_under_their_own_paths_whatever_the_package_called_them(replay, tmp_path):
    assert hashlib.md5(TWINS[0]).digest() == hashlib.md5(TWINS[1]).digest()
    contents = {"metadata/a%25.txt": b"1", "t": b"2", "t/u": b"3", "é" * 200: b"4", "one": TWINS[0], "two": TWINS[1]}
    for path, content in [*contents.items(), ("x.csv", b"5")]:
        replay.add(path, content)
    replay.add_table("x.tab", CSV, {"x.tab": b"t"}, "earlier name.csv")
    restored = Restored(tmp_path, replay.vault.preserve())

    sent = {edit.path: edit.payload.read() for edit in restored.spec.versions[0].file_edits if hasattr(edit, "payload")}
    assert sent == contents | {"x.csv": b"5", "x_1.csv": CSV}
    assert restored.read("edit-files.yml")["editFiles"]["updateFileMetas"] == [{"path": "x.csv", "tabIngest": False}]


def test_only_embargoes_that_still_run_return(replay, tmp_path):
    replay.add("over.txt", b"1", embargo={"dateAvailable": "2020-01-01"})
    replay.add("running.txt", b"2", embargo={"dateAvailable": "2099-01-01", "reason": "Review"})
    embargoes = Restored(tmp_path, transfer(replay, tmp_path / "t")).read("edit-files.yml")["editFiles"]["addEmbargoes"]
    assert embargoes == [{"filePaths": ["running.txt"], "dateAvailable": "2099-01-01", "reason": "Review"}]


def test_partial_package_returns_without_its_omissions_and_says_so(replay, tmp_path):
    replay.add("open.txt", b"1")
    replay.contents[replay.add("closed.txt", b"2")] = 403
    restored = Restored(tmp_path, replay.vault.preserve(partial=True))
    assert restored.payload() == {"open.txt": b"1"} and "closed.txt was left out" in restored.warnings


def test_versions_are_put_in_numeric_order_and_must_be_of_one_dataset(replay, tmp_path):
    folders = [transfer(replay, tmp_path / f"{n}", versionMinorNumber=n) for n in (10, 9, 0)]
    assert "and so does" in refusal(tmp_path, *folders, transfer(replay, tmp_path / "again"))
    other = transfer(replay, tmp_path / "other", datasetPersistentId="doi:10.5072/OTHER", versionNumber=2)
    assert f"is of doi:10.5072/OTHER, but {folders[0]} is of {PID}" in refusal(tmp_path, *folders, other)
    restored = Restored(tmp_path, *folders)
    assert [(each.bag, each.finish.action) for each in restored.spec.versions] == [
        ("0-v1.0", "major"),
        ("1-v1.9", "minor"),
        ("2-v1.10", "minor"),
    ]


def test_what_is_no_sound_package_is_refused(replay, tmp_path):
    replay.add("a.txt")
    changed, draft = transfer(replay, tmp_path / "changed"), transfer(replay, tmp_path / "draft", versionState="DRAFT")
    (changed / "1").write_bytes(b"y")
    linked, garbled = transfer(replay, tmp_path / "linked"), transfer(replay, tmp_path / "garbled", files="none")
    (linked / "link").symlink_to("1")
    faults = {
        changed: "a.txt: is missing or changed",
        draft: "holds no published version",
        linked: "link: is a symbolic link",
        garbled: "is not the JSON of a Dataverse dataset",
        changed / "metadata": "is no package",
        changed / "1": "no 7z or tar file",
        tmp_path / "absent": "is no folder or file",
    }
    told = refusal(tmp_path, *faults).split("\n")
    assert all(
        line.startswith(f"{path}: ") and fault in line for line, (path, fault) in zip(told, faults.items(), strict=True)
    )


def test_damaged_or_newer_package_is_refused(replay, tmp_path):
    replay.add("a.txt")
    package = replay.vault.preserve()
    next(package.glob("data/METS.*")).write_text("<changed/>")
    assert ".xml: its checksum differs from manifest-sha256.txt\n" in refusal(tmp_path, package)
    (package / "bag-info.txt").write_text("Package-Format-Version: 2\n")
    assert "made by a newer dataverse-ingest" in refusal(tmp_path, package)


@pytest.mark.parametrize("format", ["7z", "tar.gz", "tar.bz2"])
def test_damaged_container_is_refused_with_or_without_its_pointer(replay, tmp_path, format):
    replay.add("a.txt")
    package = replay.vault.preserve(format=format)
    whole = package.read_bytes()
    package.write_bytes(whole[:500] + bytes(50) + whole[550:])
    assert "its checksum differs from pointer." in refusal(tmp_path, package)
    next(replay.vault.folder.glob("pointer.*")).unlink()
    for content in (package.read_bytes(), whole[: len(whole) // 2]):
        package.write_bytes(content)
        assert "use another copy of the package" in refusal(tmp_path, package)


def member(name, kind=tarfile.REGTYPE, size=0, **keys):
    info = tarfile.TarInfo(name)
    info.type, info.size = kind, size
    for key, value in keys.items():
        setattr(info, key, value)
    return info


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([member("top/../../../../escaped")], "leaves the package"),
        (
            [member("top/link", tarfile.SYMTYPE, linkname="../../../.."), member("top/link/escaped")],
            "a link or a device",
        ),
        ([member("top/a"), member("top/b", tarfile.LNKTYPE, linkname="top/a")], "a link or a device"),
        ([member("top/pipe", tarfile.FIFOTYPE)], "a link or a device"),
        ([member("top/a"), member("top/./a")], "twice"),
        ([member("top/a"), member("top/a/b")], "twice"),
        ([member("a/" * 65 + "b")], "over the limit of 64 names"),
        ([member("top/zeros", size=4 << 20)], "more than the limit of 1 MiB"),
        ([member(f"top/{number}") for number in range(101)], "over the limit of 100 files"),
        ([member("top/a", pax_headers={"comment": "x" * (2 << 20)})], "header over the limit"),
    ],
)
def test_tar_is_unpacked_only_within_its_folder_and_the_limits(tmp_path, monkeypatch, members, message):
    monkeypatch.setattr(opening, "FLOOR", 1 << 20)
    monkeypatch.setattr(limits, "FILES_IN_DEPOSIT", 100)
    with tarfile.open(tmp_path / "odd.tar.gz", "w:gz") as archive:
        for each in members:
            archive.addfile(each, io.BytesIO(bytes(each.size)))
    assert message in refusal(tmp_path, tmp_path / "odd.tar.gz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["odd.tar.gz", "out"]


@pytest.mark.parametrize(
    ("source", "name", "message"), [("link", "top/a", "a link"), ("file", "top/../../a", "leaves")]
)
def test_7z_is_unpacked_by_the_same_rules(tmp_path, source, name, message):
    (tmp_path / "file").write_text("x")
    (tmp_path / "link").symlink_to("file")
    with py7zr.SevenZipFile(tmp_path / "odd.7z", "w") as archive:
        archive.write(tmp_path / source, name)
    assert message in refusal(tmp_path, tmp_path / "odd.7z")


def test_7z_is_unpacked_in_small_pieces(tmp_path):
    """py7zr has no setting for it, so a new release could undo what preserve/sevenzip.py does."""
    with py7zr.SevenZipFile(tmp_path / "zeros.7z", "w", filters=[{"id": py7zr.FILTER_LZMA2, "preset": 0}]) as archive:
        archive.writestr(bytes(9 << 20), "top/zeros")
    sizes = []
    sink = SimpleNamespace(write=lambda chunk: sizes.append(len(chunk)), close=lambda: None)
    read_container(tmp_path / "zeros.7z", 10 << 20, lambda path: sink)
    assert sum(sizes) == 9 << 20 and max(sizes) <= 4 << 20
