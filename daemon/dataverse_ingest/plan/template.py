"""A dataset.yml in the short form, to fill in."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby

from dataverse_ingest.common.text import printable
from dataverse_ingest.common.yamlslips import PLACEHOLDER
from dataverse_ingest.dataverse.site import FieldType, Licence

_MOST_TERMS = 40
_HINTS = {"DATE": "YYYY, YYYY-MM or YYYY-MM-DD", "URL": "https://...", "INT": "a whole number", "FLOAT": "a number"}
_ONE_WORD = ("EMAIL", "URL", "INT", "FLOAT")
_PLAIN = re.compile(r"\w[^:#]*")
_SUBJECTS = (
    *("Agricultural Sciences", "Arts and Humanities", "Astronomy and Astrophysics", "Business and Management"),
    *("Chemistry", "Computer and Information Science", "Earth and Environmental Sciences", "Engineering", "Law"),
    *("Mathematical Sciences", "Medicine, Health and Life Sciences", "Physics", "Social Sciences", "Other"),
)
_HEAD = f"""\
# The metadata of a dataset. Save it as dataset.yml, in the folder with your files.
# Replace each {PLACEHOLDER} with your text, just as it is: it needs no quotes, and may hold any sign.
# A text may go on over several lines, if they are indented like its first.
# To use an optional part, remove the "# " at the start of its lines.
# Where a part starts with "-", repeat that part for each further value.
{{source}}

{{licences}}
license: {PLACEHOLDER}

# With restricted files: may people ask for access, and on what terms do they get it?
# fileAccessRequest: true
# termsOfAccess: |-
#   {PLACEHOLDER}

fields:
"""


def _usual(name: str, title: str, *children: FieldType, required: bool = True) -> FieldType:
    kind = "compound" if children else "primitive"
    return FieldType(name, "citation", kind, bool(children), "TEXT", required, (), {c.name: c for c in children}, title)


# What a Dataverse asks for as it is installed, and a little more.
USUAL_FIELDS = [
    _usual("title", "Title"),
    _usual(
        "author",
        "Author",
        _usual("authorName", "Family name, Given name"),
        _usual("authorAffiliation", "Affiliation", required=False),
    ),
    _usual(
        "datasetContact",
        "Point of Contact",
        _usual("datasetContactEmail", "E-mail")._replace(type="EMAIL"),
        _usual("datasetContactName", "Name", required=False),
    ),
    _usual("dsDescription", "Description", _usual("dsDescriptionValue", "Text")._replace(type="TEXTBOX")),
    _usual("subject", "Subject")._replace(multiple=True, vocabulary=_SUBJECTS),
    _usual("keyword", "Keyword", _usual("keywordValue", "Term"), required=False),
]


def collection_template(fields: Iterable[FieldType], licences: Iterable[Licence], collection: str, url: str) -> str:
    source = f"These are the fields of collection '{collection}' at {url}."
    return _template(fields, source, f"One of: {'; '.join(each.name for each in licences)}")


def usual_template(remark: str) -> str:
    """For when the server cannot be asked."""
    source = f"These are Dataverse's usual fields. {remark}"
    return _template(USUAL_FIELDS, source, "A licence that the archive offers, such as CC0 1.0 or CC BY 4.0")


def _template(fields: Iterable[FieldType], source: str, licences: str) -> str:
    fields = list(fields)
    lines = [line for field in fields if field.required for line in _field(field)]
    for block, optional in groupby((field for field in fields if not field.required), lambda field: field.block):
        lines += ["", f"# Optional, from the block '{printable(block)}':"]
        lines += [f"# {line}" for field in optional for line in _field(field)]
    head = _HEAD.format(source="\n".join(_comment(source)), licences="\n".join(_comment(licences)))
    return head + "\n".join(lines) + "\n"


def _field(field: FieldType) -> Iterator[str]:
    if not field.children:
        yield from _terms(field, "  ")
        if field.multiple:
            yield f"  {field.name}:{_remark(field)}"
            yield from _value(field, "    -", "")
        else:
            yield from _value(field, f"  {field.name}:", _remark(field))
        return
    yield f"  {field.name}:{_remark(field)}"
    indent = "      " if field.multiple else "    "
    for number, child in enumerate(sorted(field.children.values(), key=lambda child: not child.required)):
        start = "    - " if field.multiple and not number else indent
        optional = "# " if number and not child.required else ""
        yield from _terms(child, indent)
        yield from (optional + line for line in _value(child, f"{start}{child.name}:", _remark(child)))


def _value(field: FieldType, start: str, remark: str) -> list[str]:
    """Free text gets lines of its own, the one place where YAML gives no sign a meaning."""
    if field.type in _ONE_WORD or (field.vocabulary and all(map(_PLAIN.fullmatch, field.vocabulary))):
        return [f"{start} {PLACEHOLDER}{remark}"]
    depth = len(start) - len(start.lstrip(" -")) if start.endswith(":") else len(start) - 1
    return [f"{start} {'|-' if field.type == 'TEXTBOX' else '>-'}{remark}", f"{' ' * (depth + 2)}{PLACEHOLDER}"]


def _remark(field: FieldType) -> str:
    return printable(f"  # {': '.join(filter(None, [field.title or field.name, _HINTS.get(field.type)]))}")


def _terms(field: FieldType, indent: str) -> list[str]:
    terms = field.vocabulary
    if len(terms) > _MOST_TERMS:
        return _comment(f"For {field.name}, a term of Dataverse's list of {len(terms):,}, such as {terms[0]}", indent)
    return _comment(f"For {field.name}, choose from: {'; '.join(terms)}", indent) if terms else []


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(printable(text), 110, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
