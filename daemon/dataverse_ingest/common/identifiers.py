"""The form and the check digit of ORCID iDs, ISNIs, ROR ids and DOIs."""

import re

CHECKED = {
    "ORCID": "is four groups of four digits with - between them",
    "ISNI": "has 16 digits",
    "ROR": "has nine characters after https://ror.org/",
    "DOI": "starts with 10. and has a / in it",
}
_HOSTS = {
    "ORCID": r"orcid\.org/",
    "ISNI": r"isni\.org/(?:isni/)?",
    "ROR": r"ror\.org/",
    "DOI": r"(?:dx\.)?doi\.org/",
    "VIAF": r"viaf\.org/viaf/",
    "GND": r"d-nb\.info/gnd/",
    "LCNA": r"id\.loc\.gov/authorities/names/",
    "ScopusID": r"scopus\.com/authid/detail\.uri\?authorId=",
    "ResearcherID": r"(?:researcherid\.com/rid|webofscience\.com/wos/author/record)/",
    "arXiv": r"arxiv\.org/abs/",
    "handle": r"hdl\.handle\.net/",
    "pmid": r"pubmed\.ncbi\.nlm\.nih\.gov/",
}
_PREFIXES = {
    scheme: re.compile(rf"(?:https?://)?(?:www\.)?{host}|{scheme}: ?", re.IGNORECASE) for scheme, host in _HOSTS.items()
}
_FORMS = {
    "ORCID": re.compile(r"(?:[0-9]{4}-){3}[0-9]{3}[0-9X]"),
    "ISNI": re.compile(r"(?:[0-9]{4}[ -]?){3}[0-9]{3}[0-9X]"),
    "ROR": re.compile(r"0[0-9a-hjkmnp-tv-z]{6}[0-9]{2}"),
    "DOI": re.compile(r"10\.[0-9]{4,9}(?:\.[0-9]+)*/\S+"),
}
_CROCKFORD = "0123456789abcdefghjkmnpqrstvwxyz"


def scheme_of(text: str) -> str | None:
    """The scheme that an identifier names itself, by its web address or by a prefix such as doi:."""
    return next((scheme for scheme, prefix in _PREFIXES.items() if prefix.match(text)), None)


def identifier_fault(scheme: str, text: str) -> str | None:
    """Why the text is not an identifier of this scheme. None if it is, or if the scheme is not one of the four."""
    if scheme not in _FORMS:
        return None
    prefix = _PREFIXES[scheme].match(text)
    bare = text[prefix.end() :].rstrip("/") if prefix else text
    if not _FORMS[scheme].fullmatch(bare):
        return f"is not a valid {scheme}, which {CHECKED[scheme]}; copy it again from its page, or remove it"
    if not _has_right_check(scheme, bare):
        return f"has a wrong check digit for {scheme}, so it holds a typing error; copy it again from its page"
    return None


def has_iso7064_check(digits: str) -> bool:
    """Whether the last of 16 characters is the check digit of the others (MOD 11-2), as in an ORCID iD or ISNI."""
    total = sum(int(digit) * 2 ** (15 - place) for place, digit in enumerate(digits[:-1]))
    return digits[-1] == "0123456789X"[(1 - total) % 11]


def _has_right_check(scheme: str, bare: str) -> bool:
    if scheme == "ROR":  # ISO 7064 MOD 97-10, over the number that the first characters are in base 32.
        number = sum(_CROCKFORD.index(each) * 32**place for place, each in enumerate(reversed(bare[:7])))
        return int(bare[7:]) == 98 - number * 100 % 97
    return scheme == "DOI" or has_iso7064_check(re.sub("[ -]", "", bare))
