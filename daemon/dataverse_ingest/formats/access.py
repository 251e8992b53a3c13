"""What a metadata file says about access. Only a statement that is known to mean "open" is taken for that."""

import datetime
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from dataverse_ingest.common.dates import read_date
from dataverse_ingest.formats.licences import StatedLicence, identify, is_standard
from dataverse_ingest.formats.record import leaves

# Plain words, and the levels of OpenAIRE, COAR, the EU's vocabulary and DANS.
_OPEN = re.compile(
    r"(open|public|free|unrestricted)( access| data)?|(openly|publicly|freely) (available|accessible)"
    r"|no (access )?restrictions?|c abf2|acceso abierto|acesso aberto|(libre acces|acces libre)|offener zugang"
)
_LEVEL = re.compile(r"(\w+ ){0,2}access( \w+)?|c (16ec|f1cf|14cb)")
_VOCABULARY = re.compile(r"info:eu-repo/|eu-repo/semantics|access[-_]?rights?/", re.IGNORECASE)
_CLOSING = re.compile(
    r"\b(restri[cnt]|closed\b|embargo|confiden|private\b|secret\b|sensitive\b|classified\b|internal\b|controlled\b"
    r"|registered users|safeguarded|non ?public"
    r"|not (\w+ ){0,3}(public|publish|open|availab|shar|(re)?distribut|releas)|no (re)?distribut|(up)?on request"
    r"|(use|sharing|transfer|disclosure) agreement|(nda|dua)\b|(after|until) (\w+ ){0,2}2\d{3}\b|nur f[uü]e?r\b"
    r"|(by|with|special|request) (\w+ )?(request|permission|approval)|(members?|staff|users?|project|consortium) only"
    r"|vertraulich|eingeschr|gesperrt|auf anfrage|vertrouwelijk|beperkt|gesloten|op aanvraag|restreint|sur demande"
    r"|cerrado|fechado|riservat)"
)
_ACCESS = re.compile(r"\b(access?|acc[eè]s|acceso|acesso|zugang|zugriff|toegang)\b")
_HARMLESS = re.compile(r"\b(open access|(no|without|without any) (\w+ )?restrictions?)\b")
_LICENCE = re.compile(
    r"\b(licen[csz](?!ed to)\w*|\w*lizenz|terms of use|other open|public domain|rights reserved|copyright|cc|cc0"
    r"|creative ?commons|attribution|bsd|[al]?gpl|gnu|apache|open data commons|nlod|(not ?|un)specified)\b"
    r"|©|\(c\)"
)
_ADDRESS = re.compile(r"https?://\S+")  # A bare one is taken for that of a licence.

# Keys by their letters, without a prefix such as "schema:" or "dct:".
_LEVEL_KEY = re.compile(
    r"(conditionsof|data|file)?access(rights?|level|type|status|conditions?|constraints?|restrictions?|policy|control)?"
    r"|termsofaccess|visibility|availability|confidentiality|sensitivity|hasdigitaldocumentpermission"
)
_OPEN_IF_TRUE = re.compile(r"isaccessibleforfree|(is)?(public|open)(access)?")
_OPEN_IF_FALSE = re.compile(r"(is)?(restrict(ed|ions?)?|private|confidential|sensitive|embargoed)")
_DATE_KEY = re.compile(r"embargo\w*|(date)?available(from|date)?|availabilitystarts")
_NOTE_KEY = re.compile(r"usageinfo|copyrightnotice|rights|message|notes?|creativeworkstatus")


def read_rights(spdx: str = "", url: str = "", name: str = "") -> tuple[StatedLicence | None, str]:
    """An entry among the rights or licences may be a licence, a statement about access, or both.

    Returns the licence, and the source's words if they keep the data from counting as open.
    """
    if is_open(url) and not (_CLOSING.search(_words(name)) or is_standard(name)):
        name = ""  # It is that level's label, in any language.
    given = [each for each in (name, url, spdx) if each]
    levels = [each for each in given if _is_level(each)]
    doubtful = (each for each in given if _closes(each) or (each in levels and not is_open(each)))
    closed = next((each for each in doubtful if not ("embargoEnd" in each and has_passed(each))), "")
    if (url or name or spdx) in levels and not any(map(is_standard, given)):
        return None, closed
    spdx, url, name = ("" if each in levels else each for each in (spdx, url, name))
    if not (closed or any(is_standard(each) or _LICENCE.search(_words(each)) for each in given)):
        closed = next((each for each in (name, spdx) if each and not _ADDRESS.fullmatch(each)), "")
    return identify(spdx, url, name), closed


def closing_statement(entity: Mapping[str, Any], entities: Mapping[str, Mapping[str, Any]] = {}) -> str:
    """The first of its keys and values that keeps the data from counting as open. `entities` are those it refers to."""
    for key, value in entity.items():
        letters = re.sub(r".*[:/#]|[\W_]", "", key[-100:].lower())
        for text in _texts(value, entities) if _is_about_access(letters) else ():
            if not _allows(letters, text):
                return f"{key[-100:]}: {text[:200]}"
    return ""


def is_open(text: str) -> bool:
    return bool(_OPEN.fullmatch(_words(_term(text))))


def has_passed(typed: str) -> bool:
    """Whether this day, month or year has begun. False for what is no date."""
    with suppress(ValueError):
        date = read_date(typed.removeprefix("info:eu-repo/date/embargoEnd/"))
        return bool(re.match(r"[0-9]{4}(-[0-9]{2}|/|$)", date)) and date[:10] <= str(datetime.date.today())
    return False


def _is_about_access(key: str) -> bool:
    return any(each.fullmatch(key) for each in (_LEVEL_KEY, _OPEN_IF_TRUE, _OPEN_IF_FALSE, _DATE_KEY, _NOTE_KEY))


def _allows(key: str, text: str) -> bool:
    if _NOTE_KEY.fullmatch(key):
        return not _CLOSING.search(_HARMLESS.sub("", _words(text)))
    if _OPEN_IF_TRUE.fullmatch(key):
        return _words(_term(text)) in ("true", "yes")
    if _words(text) in ("false", "no", "none") and re.search("restrict|constraint|condition|embargo", key):
        return True
    if _OPEN_IF_FALSE.fullmatch(key):
        return _words(text) in ("false", "no")
    return has_passed(text) if _DATE_KEY.fullmatch(key) else is_open(text)


def _texts(value: Any, entities: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """An entity speaks by its name and description or, without those, by its address."""
    for each in value if isinstance(value, list) else [value]:
        if isinstance(each, dict):
            each = entities.get(str(each.get("@id")), each)
            said = [each[key] for key in ("@value", "name", "description") if key in each]
            each = said or each.get("@id") or each
        yield from leaves(each)


def _is_level(text: str) -> bool:
    """Whether it only tells who may have the files, as "restricted" or "Open Access" do."""
    if _VOCABULARY.search(text) or is_open(text):
        return True
    words = _words(text)
    brief = len(words.split()) <= 2 and "/" not in text and not _LICENCE.search(words)
    return bool(_LEVEL.fullmatch(_words(_term(text))) or (brief and _CLOSING.search(words)))


def _closes(text: str) -> bool:
    words = _HARMLESS.sub("", _words(text))
    return not is_open(text) and bool(_CLOSING.search(words) or _ACCESS.search(words))


def _term(text: str) -> str:
    """The last part of an address."""
    return text if " " in text else re.split("[/#]", text.rstrip("/"))[-1]


def _words(text: str) -> str:
    """In lower case, with restrictedAccess and NO_ACCESS as two words each."""
    return " ".join(re.findall(r"[^\W_]+|©|\(c\)", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:5000]).lower()))
