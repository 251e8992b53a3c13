"""Writes bags from checksums that are already known. The bagit package would change the working directory."""

import datetime
import hashlib
import os
import re
from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from dataverse_ingest.common.folder import TEMPORARY, Folder, Stamp
from dataverse_ingest.common.text import printable
from dataverse_ingest.deposit.bag import is_clutter
from dataverse_ingest.deposit.payload import Payload

_TAG_MANIFEST = re.compile(r"tagmanifest-[\w-]+\.txt")


def write_file(target: Path, chunks: Iterable[bytes]) -> str:
    """Writes a new file, with its folders, and returns its SHA-256."""
    digest = hashlib.sha256()
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.open("xb") as stream:
        for chunk in chunks:
            digest.update(chunk)
            stream.write(chunk)
    return digest.hexdigest()


def manifest(checksums: Mapping[str, str], version: str = "1.0") -> bytes:
    """`checksums` is by path from the bag's root. Only BagIt 1.0 escapes the percent sign."""
    escapes = str.maketrans({"\n": "%0A", "\r": "%0D"} | ({"%": "%25"} if version == "1.0" else {}))
    return "".join(f"{checksums[path]}  {path.translate(escapes)}\n" for path in sorted(checksums)).encode()


def write_bag(
    root: Path, checksums: Mapping[str, str], tags: Iterable[tuple[str, str]] = (), version: str = "1.0"
) -> None:
    """Makes a bag of a folder whose payload and own tag files are in place. The SHA-256s are by path from data/."""
    (root / "data").mkdir(parents=True, exist_ok=True)
    size = sum(os.stat(f"{root}/data/{path}").st_size for path in checksums)
    info = [*tags, ("Bagging-Date", datetime.date.today().isoformat()), ("Payload-Oxum", f"{size}.{len(checksums)}")]
    (root / "bagit.txt").write_bytes(f"BagIt-Version: {version}\nTag-File-Character-Encoding: UTF-8\n".encode())
    (root / "bag-info.txt").write_bytes("".join(f"{name}: {printable(value)}\n" for name, value in info).encode())
    (root / "manifest-sha256.txt").write_bytes(manifest({f"data/{p}": c for p, c in checksums.items()}, version))
    folder = Folder(root)
    write_tag_manifests(folder, folder.listing().files, ["sha256"], version)


def write_tag_manifests(
    bag: Folder, files: Mapping[str, Stamp], algorithms: Collection[str], version: str = "1.0"
) -> None:
    """`files` is the bag's listing. Each manifest is replaced whole or not at all."""
    paths = [path for path in files if not (path.startswith("data/") or path == TEMPORARY or is_clutter(path))]
    tag_files = [Payload(bag, path, files[path], path) for path in paths if not _TAG_MANIFEST.fullmatch(path)]
    for algorithm in algorithms:
        checksums = {file.name: file.checksum(algorithm) for file in tag_files}
        bag.write(f"tagmanifest-{algorithm}.txt", manifest(checksums, version))


def sync(path: Path | str) -> None:
    """Puts one file, or one folder's list of names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(root: Path) -> None:
    """Call it before a folder gets its final name, so that a power cut cannot leave that name on half a folder."""
    paths = [os.path.join(folder, name) for folder, _, names in os.walk(root) for name in (*names, "")]
    with ThreadPoolExecutor(8) as pool:  # Side by side, their waits for the disk are shared.
        for start in range(0, len(paths), 256):
            list(pool.map(sync, paths[start : start + 256]))
