"""What lies in an inbox without being a deposit, and what its owner should be told. Nothing here writes."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.own_files import REPORT, TEMPLATE, beside
from dataverse_ingest.deposit.plain import is_dataset_file
from dataverse_ingest.spool.inbox import ARCHIVE, Scan
from dataverse_ingest.spool.outbox import FOLDERS
from dataverse_ingest.spool.report import heading, paragraph

NO_DEPOSIT = "This is not a deposit yet, and nothing is sent."
_MOST_IN_A_BATCH = 20
_SHEET = re.compile(r".+\.(xls[xm]?|ods|[ct]sv|numbers)", re.IGNORECASE | re.DOTALL)
_MEANT_AS_METADATA = re.compile(r"(data[ _-]?set|meta[ _-]?data)\b.*|.+\.ya?ml(\.\w+)?", re.IGNORECASE | re.DOTALL)
_FOR_MANY = "A spreadsheet that describes many datasets is loaded with `dataverse-ingest new --sheet`; ask the archive."


class Unused(NamedTuple):
    """A file or folder that is not taken, and the report that says so."""

    path: str  # From the inbox, as is `report`.
    report: str
    lines: tuple[str, ...]
    is_folder: bool = False


def unused_in(area: Area, scan: Scan) -> Iterator[Unused]:
    batches, folders = _batches(area, scan), set()
    for batch, names in sorted(scan.loose_files.items()):
        if batch in batches:
            advised = [(name, advice) for name in sorted(names) if (advice := _advice_on_file(name))]
            for name, advice in advised[:_MOST_IN_A_BATCH]:
                yield Unused(os.path.join(batch, name), os.path.join(batch, beside(name, REPORT)), _lines(name, advice))
            continue
        while (parent := os.path.dirname(batch)) not in batches:
            batch = parent
        folders.add(batch)
    for path in sorted(folders):
        advice = _advice_on_folder(scan.loose_files.get(path, []))
        yield Unused(path, os.path.join(path, REPORT), _lines(os.path.basename(path), advice), is_folder=True)


def _batches(area: Area, scan: Scan) -> set[str]:
    """The folders that hold deposits, or did: the outbox has a folder of the same name for each of those."""
    batches = scan.holding(scan.deposits)
    for batch in sorted(set(scan.batches) - batches):
        if os.path.dirname(batch) in batches and any(
            (area.outbox / batch / each).is_dir() for each in FOLDERS.values()
        ):
            batches.add(batch)
    return batches


def _advice_on_file(name: str) -> list[str]:
    as_folder = "Make a folder here with your files in it; it then gets a report and a template for its dataset.yml."
    if _SHEET.fullmatch(name):
        return ["A spreadsheet in the inbox is not read.", f"For one dataset: {as_folder}", _FOR_MANY]
    if ARCHIVE.fullmatch(name):
        return ["An archive is not opened. Unpack it here, or put it in a folder to publish it as it is."]
    return ["It describes no folder here. Put it at the top of the folder with your files."] * is_dataset_file(name)


def _advice_on_folder(names: list[str]) -> list[str]:
    advice = [
        "The folder has no dataset.yml at its top. That file gives the title, the authors and the licence.",
        f"Open {TEMPLATE} in this folder with an editor such as Notepad, fill it in, and rename it to "
        "dataset.yml. This report then tells what would be published.",
    ]
    for name in [name for name in sorted(names) if _MEANT_AS_METADATA.fullmatch(name)][:3]:
        unread = f"{quoted(name)} is not read: only a file named dataset.yml is."
        then = f"Copy what it says into the template. {_FOR_MANY}" if _SHEET.fullmatch(name) else ""
        advice.append(f"{unread} {then or 'If it is meant as that, rename it.'} If it stays, it is published as data.")
    return [*advice, "If this folder holds several datasets, give each of its subfolders a dataset.yml instead."]


def _lines(name: str, advice: list[str]) -> tuple[str, ...]:
    return (*heading("NOT READY", name), NO_DEPOSIT, *(line for each in advice for line in ("", *paragraph(each))))
