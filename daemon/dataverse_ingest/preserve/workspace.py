"""The hidden folder in which a package is made. It outlives an interruption, so that the next try can go on."""

import fcntl
import hashlib
import json
import os
import shutil
from pathlib import Path
from typing import Self

from dataverse_ingest.common.errors import Deferred
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.writing import sync, sync_tree

_NOTE = "storing.json"


class Workspace:
    """The same `key` gives the same folder. Hold it, in a `with` block, while working in it."""

    def __init__(self, destination: Path, *key: object) -> None:
        self.destination = destination.absolute()
        self.path = self.destination / f".{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:24]}.part"
        self.bag = self.path / "bag"
        self.objects = self.bag / "data" / "objects"
        self.bundles = self.path / "bundles"
        self.scratch = self.path / "scratch"
        self.ready = self.path / "ready"  # What lies here gets the same name in the destination.

    def __enter__(self) -> Self:
        self.destination.mkdir(parents=True, exist_ok=True)
        self.path.mkdir(mode=0o700, exist_ok=True)
        self._lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise Deferred(f"another process is making this package in {self.path}; wait for it") from None
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._lock)

    def prepare(self) -> None:
        """Keeps only what was downloaded."""
        for folder in (self.scratch, self.ready, self.bag / "data" / "logs"):
            shutil.rmtree(folder, ignore_errors=True)
        for file in self.bag.glob("data/METS.*.xml"):
            file.unlink()
        for folder in (self.objects, self.bundles, self.scratch, self.ready):
            folder.mkdir(parents=True, exist_ok=True)

    def is_empty(self) -> bool:
        """Whether it holds nothing that a later try could use."""
        downloads = (names for top in (self.bag, self.bundles) for _, _, names in os.walk(top))
        return not any(downloads) and not (self.path / _NOTE).exists()

    def store(self, names: list[str]) -> Path:
        """Moves these from `ready` to the destination, in order. The last is the package."""
        sync_tree(self.ready)
        # From here on the package counts as made: whoever finds the note finishes the moves, and makes no other.
        Folder(self.path).write(_NOTE, json.dumps(names).encode())
        return self._move(names)

    def finish_storing(self) -> Path | None:
        """The package, if an earlier try got as far as storing it."""
        note = Folder(self.path).peek(_NOTE)
        return self._move(json.loads(note)) if note else None

    def discard(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    def _move(self, names: list[str]) -> Path:
        for folder in (self.bag, self.bundles, self.scratch):
            shutil.rmtree(folder, ignore_errors=True)
        for name in names:
            if (self.ready / name).exists():
                (self.ready / name).rename(self.destination / name)
                sync(self.destination)
        return self.destination / names[-1]
