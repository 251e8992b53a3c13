"""A .zip or .tar.gz in place of a folder."""

import gzip
import io
import json
import os
import stat
import tarfile
import zipfile
from pathlib import Path

import pytest
import yaml

from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.progress import no_progress
from dataverse_ingest.compose import unpack
from support.deposits import metadata

LINK = object()


def as_zip(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = stat.S_IFLNK << 16 if content is LINK else 0
            archive.writestr(entry, "elsewhere" if content is LINK else content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def as_tar(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            if content is LINK:
                entry.type, entry.linkname, content = tarfile.SYMTYPE, "elsewhere", ""
            entry.size = len(content.encode())
            archive.addfile(entry, io.BytesIO(content.encode()))
    return packed.getvalue()


def named_in(encoding, name):
    """A zip that does not say how its name is encoded."""
    raw = name.encode(encoding)
    return as_zip({"Q" * len(raw): "x"}).replace(b"Q" * len(raw), raw)


@pytest.fixture
def unpacked(tmp_path):
    def run(content):
        (tmp_path / "study.zip").write_bytes(content)
        unpack.unpack(tmp_path / "study.zip", target := tmp_path / "out", no_progress)
        return {str(path.relative_to(target)): path.read_text() for path in target.rglob("*") if path.is_file()}

    return run


packed = pytest.mark.parametrize("pack", [as_zip, as_tar])


@packed
def test_archive_becomes_a_dataset(site, server, tmp_path, pack):
    files = {
        "./study/dataset.yml": yaml.safe_dump(metadata(fileAccessRequest=True)),
        "study/files.yml": "- {path: raw/é.txt, restrict: true}",
        "study/raw/e\u0301.txt": "closed",
        "__MACOSX/study/._files.yml": "x",
    }
    (archive := tmp_path / "study.zip").write_bytes(pack(files))
    assert "raw/é.txt  (restricted)" in site.cli("new", archive, "--dry-run").stdout
    answer = json.loads(site.cli("new", archive, "--to", site.inbox, "--json").stdout)
    assert os.listdir(site.inbox) == [answer["id"]]
    stored = server.files(site.finish(Path(answer["folder"])).pid)
    assert {path: file.restricted for path, file in stored.items()} == {"raw/é.txt": True}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (as_zip({"raw\\a.txt": "x", "b\\": "", "c.txt": "x"}), ["raw/a.txt", "c.txt"]),
        (named_in("utf-8", "mare\u0301e 潮.txt"), ["marée 潮.txt"]),
        (named_in("cp850", "Größe ø.txt"), ["Größe ø.txt"]),
        (as_zip({"a/1": "x", "b/2": "x"}), ["a/1", "b/2"]),
        (as_tar({"alone.txt": "x"}), ["alone.txt"]),
    ],
    ids=["backslashes", "macOS", "Windows", "two folders", "one file"],
)
def test_names(unpacked, content, expected):
    assert unpacked(content) == dict.fromkeys(expected, "x")


@packed
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"a": LINK, "b": "x"}, "study.zip/a: is a link"),
        ({"../a": "x"}, "leaves the archive"),
        ({"/a": "x"}, "leaves the archive"),
        ({"C:/a": "x"}, "leaves the archive"),
        ({"é": "1", "e\u0301": "2"}, "is in the archive twice"),
        ({"a": "1", "a/b": "2"}, "both a file and a folder"),
        ({"d/" * 65 + "a": "x"}, "64 folders deep"),
        ({"a" * 256: "x"}, "a name that no file can have"),
        (dict.fromkeys("abcd", "x"), "over the limit of 3 files"),
        ({"a": "0" * 200_000}, "100 times its size"),
    ],
)
def test_bad_archive_is_refused_before_anything_is_written(unpacked, tmp_path, monkeypatch, pack, files, expected):
    monkeypatch.setattr(unpack, "MOST_ENTRIES", 3)
    monkeypatch.setattr(unpack, "_ALWAYS_UNPACKED", 0)
    with pytest.raises(Rejected, match=expected):
        unpacked(pack(files))
    assert os.listdir(tmp_path) == ["study.zip"]


TWO = gzip.decompress(as_tar({"a": "1", "b": "2"}))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (as_zip({"a": "1"})[:-10], "is damaged"),
        (as_tar({"a": "1"})[:-4], "is damaged"),
        (gzip.compress(TWO[:1024] + b"broken" + TWO[1030:]), "is damaged"),
        (as_tar({"a" * 2_000_000: ""}), "a header is too long"),
        (b"a,b\n", "no .zip or .tar.gz"),
        (named_in("cp866", "Приливы.txt"), "unknown code page"),
    ],
    ids=["cut zip", "cut tar", "broken header", "long header", "other file", "code page"],
)
def test_unreadable_archive_is_refused(unpacked, content, expected):
    with pytest.raises(Rejected, match=expected):
        unpacked(content)
