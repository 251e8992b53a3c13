"""Universal Numerical Fingerprints, version 6, with its default precision."""

import base64
import hashlib
from decimal import Decimal

PREFIX = "UNF:6:"


class Fingerprint:
    def __init__(self) -> None:
        self._digest = hashlib.sha256()

    def add_text(self, text: str | None) -> None:
        self._digest.update(b"\0\0\0" if text is None else text[:128].encode() + b"\n\0")

    def add_number(self, number: Decimal) -> None:
        sign = "-" if number.is_signed() else "+"
        if not number.is_finite():
            self.add_text(None if number.is_nan() else f"{sign}inf")
            return
        digits, _, exponent = format(number.copy_abs(), ".6e").partition("e") if number else ("0.", "", "+0")
        self.add_text(f"{sign}{digits.rstrip('0')}e{exponent if int(exponent) else '+'}")

    def __str__(self) -> str:
        return PREFIX + base64.b64encode(self._digest.digest()[:16]).decode()


def combine(unfs: list[str]) -> str:
    """The fingerprint of a table from those of its columns, or of a version from those of its tables."""
    if len(unfs) == 1:
        return unfs[0]
    whole = Fingerprint()
    for each in sorted(unfs):
        whole.add_text(each.removeprefix(PREFIX))
    return str(whole)
