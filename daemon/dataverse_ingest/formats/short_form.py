"""What every reader fills in: fields in the short form, and the ways of writing them that the formats share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import quote

from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.formats.licences import StatedLicence

Value = str | dict[str, str]

# By Dataverse's name for the scheme, best first: what the value looks like, and how Dataverse writes it.
AUTHOR_SCHEMES = {
    "ORCID": (r"(?:.*orcid\.org/)?(\d{4})-?(\d{4})-?(\d{4})-?(\d{3}[\dX])/?", "{}-{}-{}-{}"),
    "ROR": (r"(?:.*ror\.org/)?(0\w{6}\d\d)/?", "https://ror.org/{}"),
    "ISNI": (r"(?:.*isni\.org/(?:isni/)?)?(\d{4}) ?(\d{4}) ?(\d{4}) ?(\d{3}[\dX])/?", "{}{}{}{}"),
    **dict.fromkeys(("VIAF", "GND", "LCNA", "DAI", "ResearcherID", "ScopusID"), ("(.+)", "{}")),
}
# The relations that Dataverse has for a related publication.
RELATIONS = ("IsCitedBy", "Cites", "IsSupplementTo", "IsSupplementedBy", "IsReferencedBy", "References")
RESOLVERS = {
    "doi": "https://doi.org/",
    "handle": "https://hdl.handle.net/",
    "arxiv": "https://arxiv.org/abs/",
    "pmid": "https://pubmed.ncbi.nlm.nih.gov/",
}
_CORNERS = ("westLongitude", "eastLongitude", "southLatitude", "northLatitude")
_INTERVAL = re.compile(r"(?:(-?\d{4}[^/]*)|\.\.)?/ ?(?:(-?\d{4}[^/]*)|\.\.|\(:\w+\))?")
_TIME_OF_DAY = re.compile(r"(?<=\d{4}-\d\d-\d\d)[T ]\d.*")


class Person(NamedTuple):
    """Or an organisation."""

    name: str
    affiliations: Sequence[str] = ()
    identifiers: Sequence[tuple[str, str]] = ()  # Each with its scheme, if the source names one.
    email: str = ""


class Work(NamedTuple):
    """A related work."""

    relation: str = ""  # As DataCite names it.
    kind: str = ""  # "text", "dataset", "other", or empty if the source does not say.
    citation: str = ""
    scheme: str = ""
    identifier: str = ""


class FileNote(NamedTuple):
    description: str
    licences: list[StatedLicence]
    closed: str = ""


@dataclass
class ShortForm:
    fields: dict[str, list[Value]] = field(default_factory=dict)
    licences: list[StatedLicence] = field(default_factory=list)
    files: dict[str, FileNote] = field(default_factory=dict)  # By path from the source's folder.
    closed: str = ""  # The source's words, if it says something about access that is not known to mean open.
    joined_keywords: str = ""  # One keyword that may be meant as several.
    unplaced: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # By the source's name for it.
    _seen: set[tuple[str, str]] = field(default_factory=set)

    def add(self, name: str, *texts: str, **children: str) -> None:
        """Passes over what is empty or there already. Two authors may well have one name."""
        values: list[Value] = [*texts, {key: text for key, text in children.items() if text}]
        for value in filter(None, values):
            if name == "author" or (name, repr(value).lower()) not in self._seen:
                self._seen.add((name, repr(value).lower()))
                self.fields.setdefault(name, []).append(value)

    def leave_out(self, name: str, *texts: str) -> None:
        for text in filter(None, texts):
            self.unplaced[name].append(text)

    def author(self, person: Person) -> None:
        known = [found for scheme, text in person.identifiers if (found := _author_identifier(scheme, text))]
        scheme, identifier = best = min(known, key=lambda each: [*AUTHOR_SCHEMES].index(each[0]), default=("", ""))
        others = (text for given, text in person.identifiers if _author_identifier(given, text) != best)
        self.leave_out("an author's further identifier", *others)
        self.add(
            "author",
            authorName=person.name or identifier,
            authorAffiliation="; ".join(person.affiliations),
            authorIdentifierScheme=scheme,
            authorIdentifier=identifier,
        )

    def contact(self, person: Person) -> None:
        """Dataverse has no contact without an address, so such a person is listed as a contributor."""
        if not person.email:
            self.leave_out("a contact without an e-mail address, who is listed as a contributor", person.name)
            return self.contributor(person, "Other")
        return self.add(
            "datasetContact",
            datasetContactName=person.name,
            datasetContactAffiliation="; ".join(person.affiliations),
            datasetContactEmail=person.email.removeprefix("mailto:"),
        )

    def contributor(self, person: Person, role: str = "") -> None:
        """`role` is a contributor type, or the name of the field for it: "producer" or "distributor"."""
        identifiers = [text for _, text in person.identifiers]
        name, affiliation = person.name or next(iter(identifiers), ""), "; ".join(person.affiliations)
        if role in ("producer", "distributor"):
            url = next((text for text in identifiers if is_url(text)), "")
            self.add(role, **{f"{role}Name": name, f"{role}Affiliation": affiliation, f"{role}URL": url})
            self.leave_out(f"a {role}'s identifier", *(text for text in identifiers if text != url))
        elif name:
            self.add("contributor", contributorType=role, contributorName=name)
            self.leave_out("a contributor's identifier", *identifiers)
            self.leave_out("a contributor's affiliation", affiliation)

    def other_id(self, agency: str, identifier: str) -> None:
        if doi := bare_doi(identifier):
            agency, identifier = "DOI", doi
        if identifier:
            self.add("otherId", otherIdAgency=agency, otherIdValue=identifier)

    def languages(self, tags: Iterable[str]) -> None:
        """Dataverse lists languages, not their regions: en-US is English."""
        for tag in (each.strip() for text in tags for each in text.split(",")):
            code = re.fullmatch(r"([a-z]{2,3}|[A-Z]{2,3})([-_][\w-]+)?", tag)
            self.add("language", code[1].lower() if code else tag)

    def date(self, name: str, text: str) -> None:
        self.add(name, _TIME_OF_DAY.sub("", text))

    def period(self, name: str, text: str) -> None:
        """An ISO 8601 interval, which may be open at either end; or one date."""
        start, end = found.groups("") if (found := _INTERVAL.fullmatch(text)) else (text, text)
        start, end = (_TIME_OF_DAY.sub("", each.strip()) for each in (start, end))
        self.add(name, **{f"{name}Start": start, f"{name}End": end})

    def box(self, west: str, east: str, south: str, north: str) -> None:
        self.add("geographicBoundingBox", **dict(zip(_CORNERS, (west, east, south, north), strict=True)))

    def points(self, points: Sequence[tuple[str, str]]) -> None:
        """Dataverse has only boxes, so this gives the box around these (longitude, latitude) pairs."""
        shown = "; ".join(" ".join(point) for point in points)
        try:
            longitudes, latitudes = (sorted(each, key=float) for each in zip(*points, strict=True))
        except ValueError:
            return self.leave_out("a point or shape that cannot be read", shown.strip("; "))
        if float(longitudes[-1]) - float(longitudes[0]) > 180:
            return self.leave_out("a shape that may cross the 180th meridian", shown)
        if len(points) > 1:
            self.leave_out("a shape, of which the bounding box is kept", shown)
        return self.box(longitudes[0], longitudes[-1], latitudes[0], latitudes[-1])

    def related(self, work: Work) -> None:
        scheme, identifier = work.scheme.lower(), work.identifier
        if doi := bare_doi(identifier):
            scheme, identifier = "doi", doi
        url = identifier if is_url(identifier) else ""
        if identifier and not url and scheme in RESOLVERS:
            url = RESOLVERS[scheme] + quote(re.sub(r"(?i)^(arxiv|hdl|pmid):", "", identifier), safe="/:;()")
        if not (identifier or work.citation):
            return
        relation = next((each for each in RELATIONS if each.lower() == work.relation.lower()), "")
        label = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", work.relation).capitalize()
        link = url or f"{work.scheme} {identifier}".strip()
        text = " ".join(filter(None, (label and f"{label}:", work.citation, link)))
        if work.kind == "text" or (relation and not work.kind):
            self.add(
                "publication",
                publicationRelationType=relation,
                publicationCitation=text if work.relation and not relation else work.citation,
                publicationIDType=identifier and (scheme or (url and "url")),
                publicationIDNumber=identifier,
                publicationURL=url,
            )
        else:
            self.add("relatedDatasets" if work.kind == "dataset" else "relatedMaterial", text)


def family_first(family: str, given: str, suffix: str = "") -> str:
    return ", ".join(filter(None, (family, given, suffix)))


def citation(authors: Iterable[str], date: str, *parts: str) -> str:
    """As in: Example, Ada (2020). Tides. Journal of Tides."""
    opening = " ".join(filter(None, ("; ".join(filter(None, authors)), date and f"({date[:4]})")))
    return " ".join(part if part[-1] in ".?!" else f"{part}." for part in (opening, *parts) if part)


def bare_doi(text: str) -> str:
    pid = parse_pid(text) or ""
    return pid.removeprefix("doi:") if pid.startswith("doi:") and "persistentId=" not in text else ""


def is_url(text: str) -> bool:
    return text.lower().startswith(("http://", "https://", "ftp://"))


def _author_identifier(scheme: str, text: str) -> tuple[str, str] | None:
    for name, (pattern, written) in AUTHOR_SCHEMES.items():
        meant = scheme.lower() == name.lower() or f"{name.lower()}.org/" in text.lower()
        if meant and (found := re.fullmatch(pattern, text[:200], re.IGNORECASE)):
            identifier = written.format(*found.groups())
            return name, identifier.upper() if name in ("ORCID", "ISNI") else identifier
    return None
