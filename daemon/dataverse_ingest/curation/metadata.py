"""The checks of a dataset's metadata and terms. Nothing here does I/O."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.grading import grade
from dataverse_ingest.curation.inspection import Observation, count_words, some
from dataverse_ingest.dataverse.records import DatasetMetadata, Field
from dataverse_ingest.formats.licences import bare_licence

FEWEST_WORDS = 20  # In a description.
_PLACEHOLDER = re.compile(
    r"^\W*(?:todo|to do|tb[acd]|x{3,}|n/a|test(?:ing)?(?: ?\d+| dataset| title)?|asdf\w*|dummy|placeholder|untitled"
    r"(?: dataset)?|(?:my |the |dataset |your )(?:title|description|dataset|name)|title|description|change ?me|foo"
    r"|to be (?:added|determined|completed|confirmed|written)|coming soon|(?:last|first) ?name,? (?:last|first) ?name"
    r"|doe, j(?:ohn|ane)|j(?:ohn|ane) doe)\W*$|^(?:\?+|\.{3,}|…|-+)$"
    r"|lorem ipsum|(?-i:\b(?:TODO:|FIXME\b|TBD\W*$))"
    r"|[\[<](?:to )?(?:insert|enter|fill in|your|add|todo|tbd)\b[^\]>]{0,80}[\]>]"
    r"|\b(?:title|description|name|text|abstract) (?:goes )?here\W*$|\b10\.x{4}|/x{4,}\b|\b0000-0000-0000-0000",
    re.IGNORECASE,
)
_FILE_NAME = re.compile(
    r".*\w\.(?:csv|tsv|tab|txt|xlsx?|ods|docx?|pdf|zip|7z|gz|tar|sav|dta|sas7bdat|json|xml|rds|rdata|mat|nc|h5|dat)"
    r"|[^\s_]+(?:_[^\s_]+)+",
    re.IGNORECASE,
)
_ORCID = re.compile(r"\d{4}-?\d{4}-?\d{4}-?\d{3}[\dX]", re.IGNORECASE)
_ORGANISATION = re.compile(
    r"universi|institu|consorti|cent(?:re|er|ro|rum)\b|laborat|minist|agency|department|\b(?:group|team|project|lab"
    r"|office|survey|museum|council|society|network|foundation|stichting|bureau|service|archive|library|gmbh|ltd|inc)\b",
    re.IGNORECASE,
)
_OPEN_LICENCE = re.compile(
    r"cc[ -]?(?:0|by|pdm)|creative ?commons|pddl|od(?:bl|c)|mit\b|apache|bsd|[al]?gpl|etalab", re.I
)


def metadata_findings(metadata: DatasetMetadata, checks: Checks, *, restricted: bool = False) -> list[Finding]:
    """`restricted`: whether any of the dataset's files is."""
    return grade(check_metadata(metadata, checks, restricted=restricted), checks)


def check_metadata(metadata: DatasetMetadata, checks: Checks, *, restricted: bool) -> Iterator[Observation]:
    fields = metadata.fields
    for name, text in (*_all_texts(fields), *metadata.terms.items()):
        if _PLACEHOLDER.search(without_markup(text) or text):
            yield Observation("placeholder", f"'{name}' seems to hold a placeholder", "write its value, or remove it")
    yield from _title(" ".join(texts(fields, "title")))
    description = without_markup(" ".join(texts(fields, "dsDescriptionValue")))
    if (length := count_words(description)) < FEWEST_WORDS:
        cause = f"the description has only {counted(length, 'word')}"
        yield Observation("thin-description", cause, "say what the data are, and how, where and when they were made")
    if joined := [each for each in texts(fields, "keywordValue") if _is_several(each)]:
        yield Observation(
            "joined-keywords", f"one keyword seems to be several: {some(joined)}", "give each its own entry"
        )
    yield from _authors(rows(fields, "author"))
    if "publication" not in fields:
        remedy = "if an article uses the data, add it under 'publication'"
        yield Observation("no-publication", "no related publication is named", remedy)
    if "grantNumber" not in fields and "Funder" not in texts(fields, "contributorType"):
        yield Observation("no-funder", "no funder is named", "if the work was funded, add that under 'grantNumber'")
    yield from _terms(metadata, checks, restricted)


def texts(fields: Mapping[str, Field], name: str) -> list[str]:
    """The values of a field, or of a part of a compound field."""
    return [text for each, text in _all_texts(fields) if each == name]


def rows(fields: Mapping[str, Field], name: str) -> list[dict[str, str]]:
    """The values of a compound field."""
    values = fields[name].values if name in fields else []
    return [dict(_all_texts(value)) for value in values if isinstance(value, dict)]


def plain_fields(fields: Mapping[str, Field]) -> dict[str, list[str] | list[dict[str, str]]]:
    return {name: rows(fields, name) or texts({name: field}, name) for name, field in fields.items()}


def without_markup(text: str) -> str:
    return re.sub(r"</?(?:p|br|a|b|i|u|em|strong|[uo]l|li|h\d|div|span|su[bp])\b[^<>]*>", " ", text).strip()


def _all_texts(fields: Mapping[str, Field]) -> Iterator[tuple[str, str]]:
    for name, field in fields.items():
        for value in field.values:
            yield from _all_texts(value) if isinstance(value, dict) else [(name, value)]


def _title(title: str) -> Iterator[Observation]:
    capitals = sum(map(str.isupper, title))
    if _FILE_NAME.fullmatch(title.strip()):
        yield Observation("title-style", "the title looks like a file name", "say in words what the data are about")
    elif title.isupper() and capitals >= 12 and capitals > sum(map(str.isalpha, title)) / 2:
        yield Observation("title-style", "the title is all in capitals", "write it as a sentence")


def _is_several(keyword: str) -> bool:
    """Commas belong in 1,2-dichloroethane, and one in an inverted heading such as Diabetes Mellitus, Type 2."""
    keyword = re.sub(r"\([^()]*\)|&\w+;", "", keyword).strip(" ;,")
    parts = re.split(r"(?<!\d),|,(?!\d)", keyword)
    if re.search(r"[;|\n]", keyword):
        return True
    return len(parts) > 1 and (keyword[:1].islower() or (len(parts) > 2 and " and " not in parts[-1]))


def _authors(authors: list[dict[str, str]]) -> Iterator[Observation]:
    seen: dict[object, str] = {}  # ORCIDs, by name and by themselves.
    lacking = []
    for author in authors:
        name, identifier = author.get("authorName", ""), author.get("authorIdentifier", "")
        scheme = author.get("authorIdentifierScheme", "ORCID")
        found = _ORCID.search(identifier) if scheme == "ORCID" or "orcid.org" in identifier else None
        orcid = found[0].replace("-", "").upper() if found else ""
        plain = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
        words = tuple(sorted(re.findall(r"\w+", plain.casefold())))
        namesakes = orcid and seen.get(words) not in (None, "", orcid)
        if (words in seen and not namesakes) or (orcid and orcid in seen):
            yield Observation("repeated-author", f"the author {quoted(name)} is listed twice", "remove one entry")
        seen[words] = seen[orcid] = orcid
        if not (orcid or scheme == "ROR" or "ror.org" in identifier or _ORGANISATION.search(name)):
            lacking.append(name)
    if lacking:
        remedy = "add it as authorIdentifier, with authorIdentifierScheme: ORCID"
        yield Observation("no-orcid", f"no ORCID is given for {some(lacking)}", remedy)


def _terms(metadata: DatasetMetadata, checks: Checks, restricted: bool) -> Iterator[Observation]:
    licence = metadata.licence or ""
    if restricted and not metadata.terms.get("termsOfAccess"):
        remedy = "say under 'termsOfAccess' who may get them, and how"
        yield Observation("no-terms-of-access", "files are restricted, but there are no terms of access", remedy)
    if restricted and _OPEN_LICENCE.match(licence):
        cause = f"files are restricted, but the licence {quoted(licence)} lets anyone who gets them pass them on"
        yield Observation("restricted-open-licence", cause, "choose another licence, or give 'termsOfUse'")
    listed = set(map(bare_licence, checks.licences))
    stated = licence or metadata.terms.get("termsOfUse")
    if listed and stated and listed.isdisjoint(map(bare_licence, filter(None, (licence, metadata.licence_uri)))):
        cause = f"the licence {quoted(licence)} is" if licence else "terms of your own are"
        remedy = f"set 'license' to one of: {', '.join(checks.licences)}"
        yield Observation("licence-not-listed", f"{cause} not on this archive's list", remedy)
