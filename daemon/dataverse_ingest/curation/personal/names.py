"""Whether a text looks like a person's name or a street address."""

import functools
import re
from pathlib import Path

from dataverse_ingest.curation.personal.headers import plain

_PARTICLES = re.compile(r"van|de[lnrs]?|het|te[nr]?|op|in|von|zu|l[ae]|d[aiou]s?|[ety]|[ae]l|bin")
_TITLES = re.compile(
    r"mrs?|univ|mba|phd|md|jr|[bm]sc|ms|miss|dr[as]?|prof|ing|ir|dipl|dhr|mevr|mw|herr|frau|mme|mlle|sra?|srta"
)
_DEGREE = re.compile(r",? (?:[BM]\.(?:A|Sc|Eng)|Ph\.?D)\.?$")
_INITIALS = re.compile(r"(?:[A-Z]\. ?){1,4} (?:[a-z]{2,3} )*[A-Z][a-z]{2}|[A-Z][a-z]{2,}, (?:[A-Z]\. ?){1,4}$")
_SPECIES = re.compile(r"[A-Z][a-z]+ (?:[a-z]{4,}\b|spp?\b)")  # Such as Rosa canina.
_WORDS = re.compile(r"[^\W\d_]+(?:[ .,'’()-]{1,3}[^\W\d_]+){0,7}[.)]?")
_NOT_A_PERSON = re.compile(
    r"\b(?:river|lake|pond|forest|creek|bay|island|islands|park|county|city|valley|beach|falls|springs|point|bridge|station|airport"
    r"|school|college|university|hospital|center|centre|museum|street|road|avenue|inc|ltd|llc|gmbh|co|corp|company"
    r"|bank|and|of|the|syndrome|disease|test|index|scale|municipal|regional|memorial|county|san|santa|sao|saint|st)\b"
)
_STREET_AFTER = r"street|st|road|rd|avenue|ave|lane|ln|drive|dr|boulevard|blvd|way|court|ct|place|close|terrace|square"
_STREET_AFTER += r"|highway|parkway|crescent|gardens|grove|circle|trail|row|walk|mews"
_STREET_ENDING = (
    r"straat|laan|weg|plein|gracht|kade|singel|dijk|dreef|steeg|hof|pad|stra(?:ss|ß)e|str\.|gasse|platz|allee|ring"
)
_STREET_BEFORE = (
    r"rue|avenue|av\.?|avda\.?|boulevard|bd|chemin|impasse|all[ée]e|quai|calle|c/|avenida|plaza|paseo|camino|carrer"
    r"|rua|travessa|pra[çc]a|largo|alameda|estrada"
)
STREET_ADDRESS = re.compile(
    rf"\b\d{{1,5}}[a-z]?,? (?:(?-i:[A-Z])[\w.'-]* ){{1,3}}(?:{_STREET_AFTER})\b"
    rf"|\b(?-i:[A-ZÀ-Ý])[\w-]{{1,30}} ?(?:{_STREET_ENDING}) ?\d{{1,4}}[a-z]?\b"
    rf"|\b\d{{1,4}}(?: ?bis)?,? (?:{_STREET_BEFORE}) [^\W\d]"
    rf"|\b(?:{_STREET_BEFORE}) (?:[^\W\d][\w.'-]*,? ){{1,5}}(?:n[º°o.]* ?)?\d{{1,4}}\b"
    r"|\w,? (?:apt|suite)\.? #?\d|^flat \d+\w?,?\s\w"
    # With an American, British or Dutch postcode.
    r"|\d.{3,60}(?-i:, [A-Z]{2} \d{5}\b|\s[A-Z]{1,2}\d[A-Z\d]? \d[A-Z]{2}\b|,\s\d{4} ?[A-Z]{2},?\s[A-Z][a-z])",
    re.IGNORECASE,
)
STREET = re.compile(rf"\w (?:{_STREET_AFTER})\b|\w(?:{_STREET_ENDING})(?!\w)|\b(?:{_STREET_BEFORE}) \w", re.IGNORECASE)


def could_be_name(text: str) -> bool:
    if _SPECIES.match(text):
        return False
    return 2 <= len(text) <= 70 and bool(_WORDS.fullmatch(text)) and not _NOT_A_PERSON.search(plain(text))


def has_known_name(text: str) -> bool:
    """A given name counts only in front, as a sand martin is no Martin."""
    words = _words(text)
    return bool(words) and (words[0] in _known("given_names") or not _known("family_names").isdisjoint(words))


def is_capitalised_pair(text: str) -> bool:
    """Unlike a species, whose second word is in lower case."""
    words = [each for each in re.findall(r"[^\W\d_]+", text) if not _PARTICLES.fullmatch(each.lower())]
    return 2 <= len(words) <= 6 and all(each[0].isupper() for each in words)


def is_full_name(text: str, *, surely: bool = False) -> bool:
    """A common given or family name, where it belongs among the others. `surely` takes both."""
    if not (could_be_name(text) and (text.islower() or is_capitalised_pair(text))):
        return False
    family, comma, given = _DEGREE.sub("", text).partition(",")
    words = _words(f"{given} {family}" if comma else text)
    if not 2 <= len(words) <= 5:
        return False
    first, last = words[0] in _known("given_names"), words[-1] in _known("family_names")
    if surely or text.islower():
        return first and last
    return (
        first
        or last
        or bool(_INITIALS.match(text) and text.count(" ") < 4)
        or (words[0] in _known("family_names") and words[-1] in _known("given_names"))
    )


def _words(text: str) -> list[str]:
    words = re.findall(r"[a-z]+", plain(text).replace("o'", "o"))
    return [each for each in words if not (_PARTICLES.fullmatch(each) or _TITLES.fullmatch(each))]


@functools.cache
def _known(name: str) -> frozenset[str]:
    return frozenset(Path(__file__).with_name(f"{name}.txt").read_text().split())
