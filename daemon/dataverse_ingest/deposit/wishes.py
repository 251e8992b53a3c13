"""What a dataset.yml asks for beyond the deposit itself: whom to tell, when to publish, and a preview link."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import bare
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.deposit.label import dataset_file, described_places
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.model import StatedMetadata
from dataverse_ingest.deposit.publishing import read_when
from dataverse_ingest.deposit.sources import MOST_SOURCES, source_names
from dataverse_ingest.deposit.tags import tidy_path

_EMAIL_LINE = re.compile(r"""datasetContactEmail\W{1,9}([^\s"',}]{1,300})""", re.IGNORECASE)
_MOST_CONTACTS, _LONGEST = 50, 300


class Wishes(NamedTuple):
    contacts: tuple[str, ...] = ()  # E-mail addresses, as they were typed.
    reserved: bool = False  # Whether it asks to stay a draft, for now or until a day.
    publish_on: datetime.date | None = None
    preview_link: bool = False


def peek_wishes(folder: Folder) -> Wishes:
    """A quick look, also at a deposit that is broken. Only its last bag says when to publish."""
    with suppress(Exception):  # The full reading reports what is wrong.
        found = [_wishes_in(folder, place) for place in described_places(folder)]
        return found[0]._replace(contacts=next((each.contacts for each in found if each.contacts), ()))
    return Wishes()


def _wishes_in(folder: Folder, bag: str) -> Wishes:
    content = dataset_file(folder, bag, limits.INSTRUCTION_BYTES)
    root = parse_yaml("", content, Report(), slips=False)
    layers = list(_layers(folder, bag, root)) if root else []
    stated = [each for each in layers if isinstance(each, StatedMetadata)]
    when = next((read_when(each.publish) for each in stated if each.publish), "now")
    link = next((each.preview_link.flag() for each in stated if each.preview_link), False)
    # A depositor whose file is no valid YAML needs our mail most.
    typed = next(filter(None, map(_contacts, layers)), None) or _EMAIL_LINE.findall(Report().decode("", content) or "")
    contacts = tuple(each[:_LONGEST] for each in typed[:_MOST_CONTACTS] if each.isprintable())
    day = when if isinstance(when, datetime.date) else None
    return Wishes(contacts, when != "now", day, link)


def _layers(folder: Folder, bag: str, root: Node) -> Iterator[StatedMetadata | dict[str, Any]]:
    """The file itself and those under its `from`, the one that wins first. Other formats give their fields."""
    yield read_metadata(root)
    for name in map(tidy_path, reversed(source_names(root)[:MOST_SOURCES])):
        from dataverse_ingest.formats.reader import read_source  # Only now: few deposits need it.

        content = folder.peek(f"{bag}/{name}") or folder.peek(f"{bag}/data/{name}")
        if source := read_source("", content, Report()) if content else None:
            yield read_metadata(source) if isinstance(source, Node) else source.fields


def _contacts(layer: StatedMetadata | dict[str, Any]) -> list[str]:
    if isinstance(layer, StatedMetadata):
        fields = (each for each in layer.fields or () if bare(each.name) == "datasetcontact")
        rows = [row.plain() for each in fields for row in each.value.items()]
    else:
        rows = layer.get("datasetContact", [])
    parts = (part for row in rows if isinstance(row, dict) for part in row.items())
    return [text.strip() for name, text in parts if bare(name) == "datasetcontactemail" and isinstance(text, str)]
