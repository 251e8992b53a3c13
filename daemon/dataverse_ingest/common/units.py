"""Times and sizes as people read them."""

import re
import time

DAY = 86400
_AGE_UNITS = {
    name: seconds
    for names, seconds in (
        ("s sec second", 1),
        ("min minute", 60),
        ("h hr hour", 3600),
        ("d day", DAY),
        ("w wk week", 7 * DAY),
        ("mo month", 31 * DAY),
        ("y yr year", 365 * DAY),
    )
    for name in names.split()
}


def moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(seconds))


def local_moment(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(seconds))


def span(seconds: float) -> str:
    units = (("d", 86400), ("h", 3600), ("min", 60))
    return next((f"{seconds // length:.0f} {unit}" for unit, length in units if seconds >= length), f"{seconds:.0f} s")


def volume(size: int) -> str:
    units = (("TiB", 1 << 40), ("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10))
    return next((f"{size / length:.1f} {unit}" for unit, length in units if size >= length), f"{size} B")


def parse_age(typed: str) -> float | None:
    """The seconds in an age such as 90d, 12 hours or 3 months ago. A bare m is not read: it could mean either."""
    found = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?|an?(?= )|) ?([a-z]+?)s?(?: ago)?", " ".join(typed.lower().split()))
    if not found or found[2] not in _AGE_UNITS or (not found[1] and len(found[2]) < 3):
        return None
    return float(found[1].replace(",", ".").strip("an") or 1) * _AGE_UNITS[found[2]]
