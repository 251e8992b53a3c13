"""Reads receipt.json, which docs/receipts.md describes."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Finding, Severity
from dataverse_ingest.deposit.deposit import RECEIPT
from dataverse_ingest.deposit.plain import RECORDS
from dataverse_ingest.deposit.properties import PROPERTIES

_FORMAT = 1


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
    file = Path(path)
    if file.is_dir():
        # At the top of a plain folder, a receipt.json is the depositor's own data.
        is_plain = (file / RECORDS).is_dir() and not (file / PROPERTIES).exists()
        file = file / RECORDS / RECEIPT if is_plain else file / RECEIPT
    try:
        data = json.loads(file.read_bytes())
        if data["receiptFormat"] > _FORMAT:
            raise Failed(f"{file} has format {data['receiptFormat']}; install a newer release to read it")
        return _receipt(data)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise Failed(f"{file} is not a receipt, or is damaged; name a deposit's folder in the outbox") from None


def _receipt(data: dict[str, Any]) -> Receipt:
    def findings(key: str, severity: Severity) -> list[Finding]:
        found = (each for record in data.get("deposits") or [data] for each in record[key])
        return list(dict.fromkeys(Finding.from_json(each, severity) for each in found))

    copy, versions = data["repositoryCopy"], data["versions"]
    return Receipt(
        id=data["submission"],
        status=data["aggregatedDepositStatus"],
        title=data.get("title"),
        depositor=data.get("depositor"),
        pid=copy["externalIds"][0] if copy else None,
        url=copy["accessUrl"] if copy else None,
        version=versions[-1]["version"] if versions else None,
        problems=findings("problems", "problem"),
        warnings=findings("warnings", "warning"),
        data=data,
    )
