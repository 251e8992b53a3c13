"""The requests for approval and their answers. They lie in state_dir, so no file of a depositor can grant one."""

import shlex
from pathlib import Path
from typing import Any, Literal

import msgspec

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.state_file import state_file

FILE = "approvals.sqlite"
_MIGRATIONS = [
    "CREATE TABLE requests (deposit TEXT, destination TEXT, record BLOB, PRIMARY KEY (deposit, destination))"
]


class Decision(msgspec.Struct, frozen=True):
    word: Literal["approved", "declined"]
    by: str
    at: float
    reason: str = ""


class ApprovalRequest(msgspec.Struct, frozen=True):
    """One deposit's plan for one repository."""

    deposit: str
    destination: str
    area: str
    path: str  # From the inbox.
    content: str  # The deposit's fingerprint.
    digest: str  # Of the content, the plan and the reasons.
    findings: list[dict[str, Any]]  # All warnings, with those that ask for the approval.
    plan: list[str]
    since: float
    decision: Decision | None = None

    @property
    def reasons(self) -> list[Finding]:
        """Empty if only the area asks for it."""
        return [each for each in self.warnings if each.severity == "approval"]

    @property
    def warnings(self) -> list[Finding]:
        return list(map(Finding.from_json, self.findings))

    @property
    def command(self) -> str:
        return f"dataverse-ingest approve {shlex.quote(self.deposit)} --plan {self.digest}"


def requests(state_dir: Path, deposit: str | None = None) -> list[ApprovalRequest]:
    """All of them or one deposit's, the oldest first."""
    with state_file(state_dir / FILE, _MIGRATIONS, writing=False) as sql:
        rows = sql.execute("SELECT record FROM requests WHERE ?1 IS NULL OR deposit = ?1", (deposit,)).fetchall()
    return sorted(
        (msgspec.json.decode(record, type=ApprovalRequest) for (record,) in rows), key=lambda each: each.since
    )


def waiting(state_dir: Path) -> dict[str, ApprovalRequest]:
    """By deposit, the oldest request that has no answer."""
    return {each.deposit: each for each in reversed(requests(state_dir)) if not each.decision}


def answered(state_dir: Path) -> dict[str, bool]:
    """By deposit, whether all its requests have an answer. Quick, since the plans are not read."""
    query = "SELECT deposit, min(json_type(CAST(record AS TEXT), '$.decision') = 'object') FROM requests GROUP BY 1"
    with state_file(state_dir / FILE, _MIGRATIONS, writing=False) as sql:
        return {deposit: bool(done) for deposit, done in sql.execute(query)}


def ask(state_dir: Path, request: ApprovalRequest) -> None:
    """An earlier request of the deposit is void, and so is its answer."""
    with state_file(state_dir / FILE, _MIGRATIONS) as sql:
        values = request.deposit, request.destination, msgspec.json.encode(request)
        sql.execute("REPLACE INTO requests VALUES (?, ?, ?)", values)


def decide(state_dir: Path, shown: list[ApprovalRequest], decision: Decision) -> list[ApprovalRequest]:
    """Answers those of the requests that are still as they were shown, and returns them."""
    query = """UPDATE requests SET record = ? WHERE deposit = ? AND destination = ?
        AND json_extract(CAST(record AS TEXT), '$.digest') = ?"""
    decided = [msgspec.structs.replace(each, decision=decision) for each in shown]
    with state_file(state_dir / FILE, _MIGRATIONS) as sql:
        return [
            each
            for each in decided
            if sql.execute(query, (msgspec.json.encode(each), each.deposit, each.destination, each.digest)).rowcount
        ]


def forget(state_dir: Path, deposits: list[str]) -> None:
    if deposits and (state_dir / FILE).exists():
        with state_file(state_dir / FILE, _MIGRATIONS) as sql:
            sql.executemany("DELETE FROM requests WHERE deposit = ?", [(each,) for each in deposits])
