"""How the server cites a version of a dataset."""

import html
from datetime import datetime

from . import unf
from .model import Dataset, DatasetVersion


def citation_date(dataset: Dataset) -> datetime | None:
    """A dataset that was first published under embargo is cited as of the embargo's end."""
    return dataset.published and max(dataset.published, dataset.embargo_ends or dataset.published)


def version_unf(version: DatasetVersion) -> str | None:
    tables = [each.file.table.unf for each in version.files.values() if each.file.table]
    return unf.combine(tables) if tables else None


def cite(dataset: Dataset, version: DatasetVersion, *, as_html: bool) -> str:
    """It names the major version only."""
    authors, title, link = "; ".join(version.metadata.texts("authorName")), version.metadata.title, dataset.url
    if as_html:
        authors, title = (html.escape(each, quote=False).replace('"', "&quot;") for each in (authors, title))
        link = f'<a href="{link}" target="_blank">{link}</a>'
    parts = [
        authors,
        str((citation_date(dataset) or version.updated).year),
        f'"{title}"',
        link,
        "Root",
        f"V{version.number[0]}" if version.number and version.state != "DRAFT" else "DRAFT VERSION",
        "DEACCESSIONED VERSION" if version.state == "DEACCESSIONED" else "",
        f"{fingerprint} [fileUNF]" if (fingerprint := version_unf(version)) else "",
    ]
    return ", ".join(filter(None, parts))
