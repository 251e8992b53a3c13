"""When the daemon last got a good answer from each repository: reached.json in state_dir."""

import json
from collections.abc import Mapping
from contextlib import suppress

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Settings

_FILE = "reached.json"
_FORMAT = 1


def note_reached(settings: Settings, times: Mapping[str, float]) -> None:
    with suppress(OSError):  # A full disk is reported elsewhere.
        content = {"format": _FORMAT, "repositories": times}
        Folder(settings.state_dir).write(_FILE, json.dumps(content).encode())


def last_reached(settings: Settings) -> dict[str, float]:
    """By repository. One that has never answered is left out."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        content = json.loads((settings.state_dir / _FILE).read_bytes())
        times = content["repositories"] if content["format"] == _FORMAT else {}
        return {name: float(times[name]) for name in settings.repositories if name in times}
    return {}
