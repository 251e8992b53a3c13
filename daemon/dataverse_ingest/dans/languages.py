"""From an ISO 639 code to the term that a vocabulary of the collection has for it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property

from iso639 import Lang
from iso639.exceptions import DeprecatedLanguageValue, InvalidLanguageValue

from dataverse_ingest.dans.tables import Lookup

# Recent citation blocks list all of ISO 639-3, and take the codes too. Other lists have only the major languages.
_ALL_LANGUAGES = 7000
# Where the lists use a name that ISO does not have.
_USUAL_NAMES = {
    "ab": "Abkhaz",
    "el": "Greek",
    "nd": "Northern Ndebele",
    "nr": "Southern Ndebele",
    "rn": "Kirundi",
    "sl": "Slovene",
}


class Languages:
    """Without a vocabulary, any known language goes by its name."""

    def __init__(self, lookup: Lookup, vocabulary: Collection[str] = ()) -> None:
        self._lookup, self._vocabulary = lookup, set(vocabulary)

    def term(self, typed: str) -> str:
        """The vocabulary's term for a code, or an empty text."""
        code = re.split("[-_]", typed.lower())[0]  # xml:lang may add a region, as in en-GB.
        language = _language(code)
        names = self._lookup.language_names(code) + ([language.name, *language.other_names()] if language else [])
        if listed := [name for name in names if name in self._vocabulary or not self._vocabulary]:
            return listed[0]
        if not language or not language.pt1:
            return ""
        if len(self._vocabulary) > _ALL_LANGUAGES:
            return language.pt1
        # The lists word their terms in their own ways: "Greek (modern)", "Haitian, Haitian Creole".
        fitting = (self._by_synonym.get(_plain(name), []) for name in (*names, _USUAL_NAMES.get(language.pt1, "")))
        return next((terms[0] for terms in fitting if len(terms) == 1), "")

    @cached_property
    def _by_synonym(self) -> dict[str, list[str]]:
        terms = defaultdict(list)
        for term in self._vocabulary:
            for synonym in set(map(_plain, term.split(","))) - {""}:
                terms[synonym].append(term)
        return terms


def _language(code: str) -> Lang | None:
    for part in ("pt1",) if len(code) == 2 else ("pt3", "pt2b"):
        try:
            return Lang(**{part: code})
        except (InvalidLanguageValue, DeprecatedLanguageValue):
            continue
    return None


def _plain(name: str) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))
    return re.sub(r"\(.*?\)", "", unaccented).strip().casefold()
