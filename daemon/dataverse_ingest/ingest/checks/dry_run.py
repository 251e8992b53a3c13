"""The daemon's verdict on a deposit, and its plan, without side effects."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dataverse_ingest.common.errors import Failed, Problem, Rejected
from dataverse_ingest.common.folder import Folder, Pulse
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Area, Destination, Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.deposit.deposit import Deposit, deposit_id, read_deposit
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.ingest.checks.checker import Checker, check_offline
from dataverse_ingest.ingest.checks.emit import emit
from dataverse_ingest.ingest.checks.reading import check_same_content, order_for, order_offline
from dataverse_ingest.ingest.checks.rehearsal import Checked
from dataverse_ingest.ingest.journal.database import Database, JournalUnavailable
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.plan.steps import describe, forecast
from dataverse_ingest.spool.inbox import scan

_FINISHES = {
    "major": "publish as a major version",
    "minor": "publish as a minor version",
    "migrated": "release with the earlier date",
    "review": "submit for review",
    "draft": "leave as a draft",
}


@dataclass
class Verdict:
    deposit: Path
    repository: str | None = None
    problems: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # For the operator to mend.
    plan: list[str] = field(default_factory=list)
    checked: Checked | None = None

    @property
    def status(self) -> str:
        return "rejected" if self.problems else "failed" if self.faults else "ok"

    def as_json(self) -> dict[str, Any]:
        return {
            "deposit": str(self.deposit),
            "repository": self.repository,
            "status": self.status,
            "problems": [each.as_json() for each in (*self.problems, *map(Problem, self.faults))],
            "warnings": [each.as_json() for each in self.warnings],
            "plan": self.plan,
        }

    def lines(self) -> Iterator[str]:
        words = {"ok": "no problems", "rejected": "would be rejected", "failed": "would fail"}[self.status]
        yield printable(f"{self.deposit}{f' in {self.repository}' if self.repository else ''}: {words}")
        yield from (printable(f"  problem: {each}") for each in (*self.problems, *self.faults))
        yield from (f"  warning: {each}" for each in self.warnings)
        yield from (printable(f"  plan: {each}") for each in self.plan)
        if not self.repository and self.status == "ok":
            yield "  Fields, licence and rights are the server's to judge: check those with --area."


def deposits_in(folder: Path) -> list[Path]:
    """The deposits of a batch, or the deposit of a bag; or else the folder itself, however wrong it is."""
    parent = folder.resolve().parent
    if os.path.lexists(folder / "bagit.txt") and os.path.lexists(parent / PROPERTIES):
        return [parent]
    if deposit_id(folder.resolve().name) or any(os.path.lexists(folder / name) for name in (PROPERTIES, "bagit.txt")):
        return [folder]
    found = [folder / path for path in sorted(scan(folder).deposits)]
    return found if any(os.path.lexists(each / PROPERTIES) for each in found) else [folder]


def check(
    deposit: Path,
    settings: Settings | None,
    area: str | None,
    emit_to: Path | None = None,
    *,
    pulse: Pulse = lambda _: None,
    offline: bool = False,
) -> list[Verdict]:
    """`offline` takes the area's settings, but asks no server. A deposit without problems can be emitted too."""
    folder = Folder(deposit.resolve(), pulse=pulse)
    if not (settings and area):
        verdicts = [_check_alone(folder, Area(Path(), Path(), "", ""))]
    elif offline:
        verdicts = [_check_alone(folder, settings.area(area))]
    else:
        verdicts = _check_in_area(folder, settings.area(area), settings)
    if emit_to and verdicts[0].status == "ok" and verdicts[0].checked:
        emit(verdicts[0].checked, emit_to)
    return verdicts


def _check_alone(folder: Folder, area: Area) -> Verdict:
    verdict = Verdict(folder.path)
    with _judging(verdict):
        deposit = _read(folder, area, verdict)
        if deposit.bags:
            verdict.checked = check_offline(order_offline(deposit, area), area, deposit.report)
    return verdict


def _check_in_area(folder: Folder, area: Area, settings: Settings) -> list[Verdict]:
    """One verdict for each of the area's repositories. Raises Deferred if one cannot be reached."""
    verdicts = []
    with closing(_journal_if_readable(settings)) as database:
        for destination in area.destinations:
            verdicts.append(verdict := Verdict(folder.path, destination.name))
            with closing(Dataverse(settings.repositories[destination.repository])) as dataverse, _judging(verdict):
                deposit = _read(folder, area, verdict, dataverse.site.algorithm())
                if deposit.bags:
                    _check(verdict, deposit, area, destination, dataverse, Journal(database))
    return verdicts


def _journal_if_readable(settings: Settings) -> Database:
    """Depositors may not read the journal. Their verdict then lacks what only the ledger knows."""
    with suppress(OSError, JournalUnavailable):
        return Database(settings.state_dir, read_only=True, brief=True)
    return Database(Path(os.devnull), read_only=True)


@contextmanager
def _judging(verdict: Verdict) -> Iterator[None]:
    try:
        yield
    except Rejected as rejection:
        verdict.problems += rejection.problems
    except Failed as failure:
        verdict.faults += str(failure).split("\n")
    except OSError as error:
        verdict.faults.append(f"cannot read {error.filename or 'the deposit'}: {error.strerror}")
    if verdict.problems:  # As for the daemon, a rejection comes first.
        verdict.faults = []
    verdict.problems, verdict.warnings = list(dict.fromkeys(verdict.problems)), list(dict.fromkeys(verdict.warnings))


def _read(folder: Folder, area: Area, verdict: Verdict, *algorithms: str) -> Deposit:
    deposit = read_deposit(folder, lenient=area.bags == "lenient", algorithms=algorithms)
    verdict.problems, verdict.warnings = deposit.report.problems, deposit.report.warnings
    return deposit


def _check(
    verdict: Verdict, deposit: Deposit, area: Area, destination: Destination, dataverse: Dataverse, journal: Journal
) -> None:
    work = journal.work(deposit.id, destination.name)
    if work.status == "accepted":
        check_same_content(deposit, work)
        verdict.plan = [] if verdict.problems else [f"nothing to do: it was accepted already, as {work.pid}"]
        return
    order = order_for(deposit, area, destination, dataverse, journal, work)
    checker = Checker(area, destination, dataverse, journal, work)
    verdict.checked = checked = checker.check(order, deposit.report, journal.bags(work))
    verdict.faults = list(dict.fromkeys(checked.faults))
    if verdict.status != "ok":
        return
    imported = f" under {order.import_as.pid}" if order.import_as else ""
    creating = f"create a dataset in '{destination.collection}'{imported}"
    verdict.plan = [f"update {checked.dataset.pid}" if checked.dataset else creating]
    needs_roles = checked.dataset and any(each.wanted.roles for each in checked.versions)
    roles = dataverse.roles(checked.dataset.dataset_id) if checked.dataset and needs_roles else []
    for number, planned in enumerate(checked.versions):
        before = planned.before if checked.dataset or number else Version(metadata=planned.wanted.metadata)
        lines = [describe(step) for step in forecast(planned.wanted, before, roles)]
        action = planned.instructions.finish.action
        if planned.makes_no_version():
            lines.append("no new version: nothing changes")
        else:
            lines.append(_FINISHES["major" if action == "minor" and planned.must_be_major else action])
        verdict.plan += [f"{planned.instructions.bag}: {line}" for line in lines]
