"""Persistent identifiers, in the ways that people write them."""

import re
from urllib.parse import unquote

_LONGEST = 1000  # More than Dataverse can store.
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), protocol)
    for pattern, protocol in (
        (r"(?:doi:\s*)?(?:(?:https?://)?(?:dx\.|www\.)?doi\.org/)?(10\.[\d.]+/\S+)", "doi"),
        (r"(?:hdl:\s*|(?:https?://)?hdl\.handle\.net/)([^\s/]+/\S+)", "hdl"),
        (r"perma:\s*(\S+)", "perma"),
    )
]


def parse_pid(text: str) -> str | None:
    """The PID as Dataverse's API takes it, such as doi:10.5072/FK2/ABCDEF; None if the text is no PID."""
    text = text.strip().strip("\"'“”‘’<>").strip()
    if "://" in text:
        landing_page = re.search(r"[?&]persistentId=([^&#]+)", text)
        text = unquote(landing_page[1] if landing_page else text).rstrip("/")
    for pattern, protocol in _SPELLINGS:
        if (found := pattern.fullmatch(text)) and text.isprintable() and len(text) <= _LONGEST:
            return f"{protocol}:{found[1]}"
    return None


def same_pid(one: str, other: str) -> bool:
    return one.lower() == other.lower()
