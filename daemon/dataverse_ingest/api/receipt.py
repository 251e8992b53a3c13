"""The part of a receipt that programs are promised."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.spool.receipt import load_receipt


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """What became of a deposit. With several repositories, `pid`, `url` and `version` are those of the first."""

    id: str
    status: str  # accepted, rejected or failed; in-progress while one of several repositories is unfinished.
    title: str | None  # None if the receipt does not tell, as is `depositor`.
    depositor: str | None
    pid: str | None
    url: str | None  # The dataset's landing page.
    version: str | None  # Such as "2.0". None for a draft.
    problems: list[Finding]
    warnings: list[Finding]
    data: dict[str, Any] = field(repr=False)  # All that the file holds.


def read_receipt(path: str | Path) -> Receipt:
    """Reads the receipt of this or an earlier release, given the file or the deposit's folder.

    Raises FileNotFoundError if there is none yet, and Failed if the file is no receipt.
    """
    stored = load_receipt(Path(path))
    values = {each.name: getattr(stored, each.name) for each in fields(Receipt) if each.name != "id"}
    return Receipt(id=stored.submission, **values)
