"""Gives the lines on standard error a priority, if journald reads them."""

import os
import sys

_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}


def is_journald() -> bool:
    """A service's children inherit the variable even if their output goes elsewhere, so it names the stream."""
    try:
        found = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


def priority(level: str) -> str:
    """What a line starts with. journald takes it off."""
    return f"<{_PRIORITIES[level]}>"
