"""Tells which licence a source means by its id, address and name, without ever taking a near one for it."""

import re
from typing import NamedTuple

# The addresses that show an SPDX id, and the id.
ADDRESSES = {
    r"creativecommons\.org/licenses/(by[a-z-]*)/(\d\.\d)(?:/(?!deed|legalcode|rdf)([a-z]+))?(?:/.*)?": "CC-{}-{}-{}",
    r"creativecommons\.org/publicdomain/zero/1\.0(?:/.*)?": "CC0-1.0",
    r"creativecommons\.org/publicdomain/mark/1\.0(?:/.*)?": "CC-PDM-1.0",
    r"(?:spdx|opensource|choosealicense)\.(?:org|com)/licenses?/([\w.+-]+?)(?:-license)?(?:\.html|\.json|\.php)?": "{}",
    r"apache\.org/licenses/license-2\.0(?:\.\w+)?": "Apache-2.0",
    r"gnu\.org/licenses/(?:old-licenses/)?([al]?gpl-\d\.\d)(?:-standalone)?(?:\.\w+)*": "{}",
    r"opendatacommons\.org/licenses/(odbl|pddl)(?:/1[-.]0)?(?:/.*)?": "{}-1.0",
    r"opendatacommons\.org/licenses/by(?:/1[-.]0)?(?:/.*)?": "ODC-By-1.0",
}
# The words in the name of a Creative Commons licence, as its id has them.
CC_WORDS = {
    r"creative ?commons": "cc",
    r"attribution": "by",
    r"non[ -]?commercial": "nc",
    r"share[ -]?alike": "sa",
    r"no[ -]?deriv\w*( works)?": "nd",
    r"\(.*\)|\b(international|unported|generic|universal|public domain dedication|public|licen[cs]e|waiver)\b": "",
    r"\bv(?=\d)": "",
    r"cc[ -]?zero": "cc0",
}
# SPDX ids have a version, but for a few well-known families.
_SPDX_ID = re.compile(
    r"[a-z][a-z-]*[- ]v?\d+\.\d[\w.+-]*|(mit|isc|0?bsd|[al]?gpl|apache|unlicense|zlib|wtfpl|odbl|odc|pddl|ogl|ncsa"
    r"|postgresql|cecill|eupl|mpl|x11|beerware|ruby|vim|curl|json|ms|nist|cc0?)(v?\d)?(-[\w.+-]+)?",
    re.IGNORECASE,
)
_CC_ID = re.compile(r"CC0(?:-1\.0)?|(CC-BY(?:-NC)?(?:-SA|-ND)?-\d\.\d)(-.+)?")


class StatedLicence(NamedTuple):
    spellings: tuple[str, ...]  # The first is the one to show.
    contradiction: str = ""  # What the source says, if its parts name different licences.
    overruled: str = ""  # A part that names another licence, and gave way to the rest.

    @property
    def name(self) -> str:
        return self.spellings[0]

    @property
    def in_full(self) -> str:
        """With its address, if that is known."""
        url = next((each for each in self.spellings[1:] if each.startswith(("http://", "https://"))), "")
        return f"{self.name}, {url}" if url else self.name

    @property
    def as_terms(self) -> str:
        """Terms of use that name it. Empty for mere words such as "CC BY", which have neither an id nor an address."""
        return f"Licence: {self.in_full}" if " " not in self.name or self.in_full != self.name else ""

    def is_same(self, other: "StatedLicence") -> bool:
        return not set(map(bare_licence, self.spellings)).isdisjoint(map(bare_licence, other.spellings))


def identify(spdx: str = "", url: str = "", name: str = "") -> StatedLicence | None:
    """Any of the three may hold an address. The name is only a label: it decides where id and address differ."""
    given = [each for each in (spdx, url, name) if each]
    if not given:
        return None
    by_id, by_url = _by_address(spdx) or _by_name(spdx) or spdx, _by_address(url)
    if re.fullmatch(rf"{re.escape(bare_licence(by_id))}\d+", bare_licence(by_url)):
        by_id = ""  # It only lacks the version, as in "CC BY".
    named, overruled = _by_address(name) or _by_name(name), ""
    if by_id and by_url and _family(by_id) != _family(by_url):
        if _family(named) == _family(by_url):
            overruled, by_id = spdx, ""
        elif _family(named) == _family(by_id):
            overruled, url, by_url = url, "", ""
        else:
            return StatedLicence(tuple(given), " and ".join(f"'{each}'" for each in given))
    # Only the longest tells of a port to one country's law, or of "or later".
    best = max(by_id, by_url, key=len) or named
    if named and _family(named) != _family(best):
        if not (by_url or _CC_ID.fullmatch(best)):  # An id that may be anything is no better than the name.
            return StatedLicence(tuple(given), " and ".join(f"'{each}'" for each in given))
        overruled, name = name, ""
    return StatedLicence(tuple(dict.fromkeys(filter(None, _spellings(best, url, name)))), overruled=overruled)


def is_standard(text: str) -> bool:
    """Whether it is the address, name or id of a common licence."""
    return bool(_by_address(text) or _by_name(text) or _SPDX_ID.fullmatch(text[:100]))


def _spellings(best: str, url: str, name: str) -> tuple[str, ...]:
    if best.startswith("CC"):
        return (best, *_cc_address(best), url if _by_address(url) == best else "")
    plain = re.sub(r"(?i)\b(the|licen[cs]e|version)\b", "", name).strip()
    only = f"{best}-only" if re.fullmatch(r"(?i)[al]?gpl-\d\.\d", best) else best.removesuffix("-only")
    return (best, name, url, only, plain)


def _by_address(text: str) -> str:
    address = re.sub(r"(?i)^(https?://)?(www\.)?|[?#].*", "", text[:300]).rstrip("/")
    for pattern, spdx in ADDRESSES.items():
        if found := re.fullmatch(pattern, address, re.IGNORECASE):
            known = spdx.format(*found.groups("")).rstrip("-")
            return known.upper() if known.lower().startswith("cc") else known
    return ""


def _by_name(text: str) -> str:
    """Only for Creative Commons, whose names follow a rule."""
    words = text[:300].lower()
    for pattern, short in CC_WORDS.items():
        words = re.sub(pattern, short, words)
    found = _CC_ID.fullmatch("-".join(re.findall(r"[\w.+]+", words)).strip(".-").upper())
    return "" if not found else found[0] if found[1] else "CC0-1.0"


def _family(spdx: str) -> str:
    """An id without what an address or a name may leave unsaid."""
    found = _CC_ID.fullmatch(spdx)
    return bare_licence(found[1] if found and found[1] else re.sub(r"(?i)-only|-or-later|\+", "", spdx))


def _cc_address(spdx: str) -> list[str]:
    if not (found := _CC_ID.fullmatch(spdx)):
        return []
    if not found[1]:
        return ["https://creativecommons.org/publicdomain/zero/1.0/"]
    terms, version = found[1].lower().removeprefix("cc-").rsplit("-", 1)
    port = f"{found[2][1:].lower()}/" if found[2] else ""
    return [f"https://creativecommons.org/licenses/{terms}/{version}/{port}"]


def bare_licence(spelling: str) -> str:
    """For comparing. Older servers tell no SPDX ids, but CC-BY-4.0 and CC BY 4.0 differ only in their dashes."""
    return re.sub(r"^https?://|[^\w+]|_", "", spelling.lower())
