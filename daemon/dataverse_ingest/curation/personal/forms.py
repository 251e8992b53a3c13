"""Identifiers that their form gives away: e-mail addresses, and numbers with a pattern or a check digit."""

import functools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from dataverse_ingest.curation.personal import Identifier, Occurrence, numbers

_DOMAIN = re.compile(r"@(?:[^\W_][\w-]{0,62}\.){1,5}([a-zA-Z]{2,18})(?![\w-]|:\w|\.\w)")
_MAILBOX = re.compile(r"[\w.%+'-]{0,63}\w$")
_ROLES = re.compile(r"info|contact|support|admin|office|help(?:desk)?|no-?reply|webmaster|data|service|sales|git|rdm")
_NO_DOMAINS = frozenset("png jpg jpeg gif svg tif tiff csv txt json pdf js css dat mat xml data".split())  # noqa: SIM905
_TRIED = 100  # If so many pass a test, the rest are spared it.


class Form(NamedTuple):
    kind: Identifier
    pattern: str  # It names no digit but 0, so that it matches a text's shape too.
    test: Callable[[str], object]
    sure: bool = False


def _national(pattern: str, *schemes: str) -> Form:
    return Form(Identifier.NATIONAL, pattern, functools.partial(numbers.is_national, schemes=schemes))


_MOBILE = r"(?!\d\d[-./]\d\d[-./]\d{4})0\d{1,4}(?:[ ./-]{1,3}\d{2,8}){1,4}(?<=[\d ./-]{11})|0\d{9,11}"
FORMS = (
    Form(Identifier.IBAN, r"[A-Za-z]{2}\d\d(?: ?[A-Za-z\d]{4}){2,7}(?: ?[A-Za-z\d]{1,3})?", numbers.is_iban, True),
    Form(Identifier.PHONE, r"\+\d[\d ()./\xa0-]{7,18}\d(?=x\d|\b)", numbers.is_international_phone, True),
    Form(Identifier.PHONE, r"\(\d{3}\) ?\d{3}[-. ]\d{4}|\(\d\d\) ?\d{4,5}-\d{4}", numbers.could_be_phone, True),
    Form(Identifier.PHONE, r"\d{3}-\d{3}-\d{4}|\d{3}\.\d{3}\.\d{4}", numbers.is_american_phone),
    Form(Identifier.PHONE, _MOBILE, numbers.is_mobile_phone),
    Form(Identifier.IP, r"\d{1,3}(?:\.\d{1,3}){3}|[\da-fA-F]{1,4}:[\da-fA-F:]{8,34}", numbers.is_public_ip),
    Form(Identifier.CARD, r"\d{4}(?: \d{4}){3}|\d{4}(?:-\d{4}){3}", numbers.is_card),
    Form(Identifier.NATIONAL, r"[A-CEGHJ-PR-TW-Z]{2} \d\d \d\d \d\d [A-D]", bool),
    _national(r"\d{3}-\d\d-\d{4}", "us.ssn"),
    _national(r"\d{3}\.\d{3}\.\d{3}-\d\d", "br.cpf"),
    _national(r"\d{8}-?[A-Z]|[XYZ]-?\d{7}-?[A-Z]", "es.dni", "es.nie"),
    _national(r"\d\d\.\d\d\.\d\d-\d{3}\.\d\d|\d{3}\.\d{4}\.\d{4}\.\d\d", "be.nn", "ch.ssn"),
    _national(r"\d \d\d \d\d \d[\dAB] \d{3} \d{3} \d\d", "fr.nir"),
    _national(r"[A-Z]{6}\d\d[A-Z]\d\d[A-Z]\d{3}[A-Z]|[A-Z]{4}\d{6}[A-Z]{6}\w\d", "it.codicefiscale", "mx.curp"),
)
_ANY_FORM = "|".join(each.pattern for each in FORMS)


def forms_in(shape: str) -> list[Form]:
    """Those that a text of this shape may hold."""
    return [form for form in FORMS if _alone(form.pattern).search(shape)] if _alone(_ANY_FORM).search(shape) else []


def find_form(form: Form, text: str) -> Iterator[Occurrence]:
    candidates = list(_alone(form.pattern).finditer(text))
    # One in ten or twenty codes passes a check digit by chance, so their neighbours must pass too.
    passed = sum(bool(form.test(each[0])) for each in candidates[:_TRIED])
    if form.sure or 2 * passed >= len(candidates[:_TRIED]):
        found = candidates if passed == _TRIED else [each for each in candidates if form.test(each[0])]
        yield from (Occurrence(form.kind, *each.span(), form.sure) for each in found)


def find_email_addresses(text: str) -> Iterator[Occurrence]:
    for domain in _DOMAIN.finditer(text):
        before = text[max(0, domain.start() - 64) : domain.start()].rpartition("\n")[2].rpartition(" ")[2]
        box = _MAILBOX.search(before)
        if box and not (_ROLES.fullmatch(box[0].lower()) or domain[1].lower() in _NO_DOMAINS or "://" in before):
            yield Occurrence(Identifier.EMAIL, domain.start() - len(box[0]), domain.end())


@functools.cache
def _alone(pattern: str) -> re.Pattern[str]:
    """Not as a part of a longer code, number or address. An x starts a phone number's extension."""
    return re.compile(rf"(?<![\w./+-])(?:{pattern})(?![^\Wx]|[./-]\d)")
