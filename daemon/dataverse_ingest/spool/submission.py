"""A deposit that lies in an inbox: when it is ready, when its turn is, and which dataset it is for."""

import os
import re
import time
from contextlib import suppress

from dataverse_ingest.common.errors import Changed, Report
from dataverse_ingest.common.folder import Folder, Pulse
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.deposit import bag_number, deposit_id
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.tags import parse_tags
from dataverse_ingest.deposit.targets import stated_pid

_NO_KEYS: frozenset[str] = frozenset()


class Submission:
    """Ten thousand of these may wait, so it holds little."""

    __slots__ = (
        *("_folder", "area", "arrived", "changes", "created", "id", "keys", "last_change", "later_version"),
        *("look_at", "note", "number", "path", "quiet_since", "ready_at"),
    )

    def __init__(self, area: Area, path: str) -> None:
        self.area, self.path = area, path  # The path is from the inbox.
        name = path.rpartition("/")[2]
        # A misnamed deposit gets an id that no other can have.
        self.id = deposit_id(name) or os.fsencode(name).decode(errors="replace")
        self.number = 0  # In the logbook.
        self.arrived = self.quiet_since = self.ready_at = self.look_at = self.last_change = 0.0
        self.created: float | None = None
        self.later_version = False
        self.changes = 0  # How often it has changed while it was at work.
        self.keys = _NO_KEYS  # PIDs and sword tokens, in lower case.
        self.note = ""
        self._folder: Folder | None = None

    @property
    def turn(self) -> tuple[float, bool, str]:
        return self.arrived if self.created is None else self.created, self.later_version, self.path

    def folder(self) -> Folder:
        """Kept until `forget`, so that the repositories share the checksums that were taken."""
        self._folder = self._folder or Folder(self.area.inbox, self.path)
        return self._folder

    def forget(self) -> None:
        self._folder = None

    def look(self, pulse: Pulse) -> bool:
        """Tells whether anything inside has changed since the last look."""
        last_change = self._last_change(pulse)
        changed = last_change != self.last_change
        if changed:
            # A file server's clock may be ahead of ours.
            self.last_change, self.quiet_since = last_change, min(last_change, time.time())
            self.ready_at = self.quiet_since + self.area.settle
        return changed

    def has_changed(self, pulse: Pulse) -> bool:
        """Since the last look, which this does not count as."""
        return self._last_change(pulse) != self.last_change

    def is_gone(self) -> bool:
        return not os.path.lexists(self.area.inbox / self.path)

    def peek(self) -> None:
        """Reads just enough to order it. Whatever is wrong with it is reported when its turn comes."""
        folder, unheard = Folder(self.area.inbox, self.path), Report()
        with suppress(OSError, ValueError):
            properties = Properties(folder.peek(PROPERTIES) or b"")
            self.created = properties.created(unheard)
            imported = stated_pid(properties, unheard)
            pids = [*properties.all("updates-dataset"), imported.pid if imported else ""]
            bag_pids, base = _peek_first_bag(folder)
            pids += bag_pids
            token = properties.get("dataverse.sword-token") or (base and f"sword:{base.removeprefix('urn:uuid:')}")
            first_version = not token or token.lower() == f"sword:{self.id}"
            self.later_version = not first_version
            keys = [*filter(None, map(parse_pid, pids)), *([] if first_version else [token or ""])]
            self.keys = frozenset(key.lower() for key in keys) or _NO_KEYS

    def all_keys(self) -> frozenset[str]:
        """Its own id counts too: a copy of it, or a later version that names it, must wait for it."""
        return self.keys | {f"sword:{self.id}"}

    def _last_change(self, pulse: Pulse) -> float:
        try:
            return Folder(self.area.inbox, self.path, pulse).listing().last_change
        except Changed:
            return time.time()
        except OSError:  # It cannot be read, which its turn will report. It may be a copy that is not yet opened up.
            return self.last_change or time.time()


def _peek_first_bag(folder: Folder) -> tuple[list[str], str | None]:
    """The PIDs that it names, and what it is a version of."""
    with folder.descriptor() as top, os.scandir(top) as entries:
        bags = [entry.name for entry in entries if entry.is_dir(follow_symlinks=False) and entry.name[0] != "."]
    if not bags:
        return [], None
    bag, unheard = min(bags, key=lambda name: (bag_number(name) or 0, name)), Report()

    def read(name: str) -> str:
        return unheard.decode("", folder.peek(f"{bag}/{name}") or b"") or ""

    tags = {tag.name.lower(): tag.value for tag in parse_tags("", read("bag-info.txt"), unheard)}
    pids = [tags.get("updates-dataset", "")]
    for name in ("init.yml", "init.yaml", "_tasks.yml"):
        pids += re.findall(r"(?:importPid|targetPid)\W*([^\s\"',}]+)", read(name))
    return pids, tags.get("is-version-of")
