"""receipt.json, in the terms of the PASS deposit model. docs/receipts.md describes it."""

import json
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Finding, Severity
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import RECEIPT
from dataverse_ingest.deposit.own_files import RECORDS, records_name
from dataverse_ingest.deposit.properties import PROPERTIES

_FORMAT = 1


class _Json(msgspec.Struct, rename="camel"):
    """A key that is added later needs a default, so that older receipts can still be read."""


class ReceiptFile(_Json):
    path_in_bag: str | None
    path: str
    id: int
    size: int
    checksum: dict[str, str | None]  # type and value
    restricted: bool
    embargoed_until: str | None


class ReceiptVersion(_Json):
    bag: str
    state: str  # published, draft, review, unchanged or earlier.
    version: str | None
    time: str | None
    files: list[ReceiptFile]


class RepositoryCopy(_Json):
    external_ids: list[str]
    access_url: str
    copy_status: str


class RepositoryRecord(_Json, kw_only=True):
    """What became of a deposit in one repository."""

    id: str
    submission: str
    title: str | None = None
    citation: str | None = None
    repository: str
    deposit_status: Literal["submitted", "accepted", "rejected", "failed"]
    deposit_status_ref: str | None
    repository_copy: RepositoryCopy | None
    collection: str
    versions: list[ReceiptVersion]
    problem_list: list[dict[str, Any]] = msgspec.field(name="problems")
    warning_list: list[dict[str, Any]] = msgspec.field(name="warnings")
    times: dict[str, str | None]  # arrived and ended
    approval: dict[str, str] | msgspec.UnsetType = msgspec.UNSET  # by and at. Only if a curator approved it.

    @property
    def destination(self) -> str:
        return self.id.partition("/")[2] or self.repository

    @property
    def pid(self) -> str | None:
        return self.repository_copy.external_ids[0] if self.repository_copy else None

    @property
    def url(self) -> str | None:
        return self.repository_copy.access_url if self.repository_copy else None

    @property
    def version(self) -> str | None:
        return self.versions[-1].version if self.versions else None


class StoredReceipt(RepositoryRecord, kw_only=True, dict=True):
    """What became of a deposit. With several repositories, `pid`, `url` and `version` are those of the first."""

    status: str = msgspec.field(name="aggregatedDepositStatus")
    depositor: str | None = None
    source: str | None = None
    provenance: dict[str, str] = {}
    receipt_format: int = _FORMAT
    deposits: list[RepositoryRecord] | msgspec.UnsetType = msgspec.UNSET  # Only with several repositories.

    @property
    def records(self) -> list[RepositoryRecord]:
        return self.deposits or [self]

    @property
    def problems(self) -> list[Finding]:
        return list(self._findings("problem"))

    @property
    def warnings(self) -> list[Finding]:
        return list(self._findings("warning"))

    @cached_property
    def data(self) -> dict[str, Any]:
        """All that the file holds."""
        return dict(msgspec.to_builtins(self))

    def lines(self, severity: Severity) -> list[str]:
        """The problems or the warnings. One that only some repositories have starts with their names."""
        found, everywhere = self._findings(severity).items(), len(self.records)
        return [f"{', '.join(names)}: {each}" if len(names) < everywhere else str(each) for each, names in found]

    def _findings(self, severity: Severity) -> dict[Finding, list[str]]:
        found = defaultdict(list)
        for record in self.records:
            for each in record.problem_list if severity == "problem" else record.warning_list:
                found[Finding.from_json(each, severity)].append(record.destination)
        return found


def aggregated_status(statuses: Iterable[str]) -> str:
    found = set(statuses)
    status = next((each for each in ("submitted", "failed", "rejected") if each in found), "accepted")
    return "in-progress" if status == "submitted" else status


def load_receipt(path: Path) -> StoredReceipt:
    """`path` is the file or the deposit's folder."""
    file = path / receipt_in(path) if path.is_dir() else path
    return parse_receipt(file.read_bytes(), file)


def receipt_in(folder: Path) -> str:
    """Its path from the deposit's folder. At the top of a plain folder, a receipt.json is the depositor's own data."""
    records = RECORDS if not (folder / RECORDS).exists() else records_name(Folder(folder))
    return f"{records}/{RECEIPT}" if (folder / records).is_dir() and not (folder / PROPERTIES).exists() else RECEIPT


def parse_receipt(content: bytes, file: Path) -> StoredReceipt:
    try:
        data = json.loads(content)
        if data["receiptFormat"] > _FORMAT:
            raise Failed(f"{file} has format {data['receiptFormat']}; install a newer release to read it")
        receipt = msgspec.convert(data, StoredReceipt)
        receipt.data, _ = data, (receipt.pid, receipt.problems, receipt.warnings)  # Damage shows now, not later.
    except (ValueError, msgspec.ValidationError, LookupError, TypeError, RecursionError):
        raise Failed(f"{file} is not a receipt, or is damaged; name a deposit's folder in the outbox") from None
    return receipt
