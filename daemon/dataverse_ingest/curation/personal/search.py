"""Finds identifiers anywhere in a text."""

import functools
import re
from collections.abc import Iterator

from dataverse_ingest.curation.personal import Occurrence
from dataverse_ingest.curation.personal.cues import find_announced, may_announce
from dataverse_ingest.curation.personal.forms import FORMS, Form, find_email_addresses, find_form, forms_in

_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_LONG_NUMBER = re.compile(r"0(?:[^0]{0,7}+0){3,}")
_DECIMAL = re.compile(r"0(?<![\w.+-]0)0*\.0+(?![\w.-])|-(?<![\w.]-)0+\.0+(?![\w.-])")
_SHORTEST, _LONGEST_REMEMBERED = 7, 100


def shape_of(text: str) -> str:
    """With a zero for each digit. Bytes are translated many times faster than text with accents."""
    return text.encode("utf-8", "surrogatepass").translate(_ZEROS).decode("utf-8", "surrogatepass")


def find_identifiers(text: str) -> Iterator[Occurrence]:
    """The distinct shapes of its lines are searched first, and the text itself only for what those may hold."""
    if "@" in text:
        yield from find_email_addresses(text)
    shapes = shape_of(text).split("\n")
    forms: set[Form] = set()
    announcing = set()
    for shape in {each for each in shapes if len(each) >= _SHORTEST}:
        possible, announces = (_remembered_leads if len(shape) < _LONGEST_REMEMBERED else _leads)(shape)
        forms |= possible
        if announces:
            announcing.add(shape)
    for form in sorted(forms, key=FORMS.index):
        yield from find_form(form, text)
    start = 0
    for shape in shapes if announcing else ():
        if shape in announcing:
            yield from find_announced(text[start : start + len(shape)], start)
        start += len(shape) + 1


def _leads(shape: str) -> tuple[set[Form], bool]:
    """The forms that a line of this shape may hold, and whether it may announce an identifier."""
    shape = _DECIMAL.sub("x", shape)
    numbers = [each.span() for each in _LONG_NUMBER.finditer(shape)]
    forms = {form for start, end in numbers for form in forms_in(shape[max(0, start - 8) : end + 12])}
    return forms, may_announce(shape, [start for start, _ in numbers])


_remembered_leads = functools.lru_cache(8192)(_leads)
