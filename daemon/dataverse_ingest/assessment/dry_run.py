"""The daemon's verdict on a deposit, and its plan, without side effects."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from dataverse_ingest.assessment.checker import Checker, check_offline
from dataverse_ingest.assessment.emit import emit
from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.assessment.ownership import insist_on_own_uuid
from dataverse_ingest.assessment.planning import Checked
from dataverse_ingest.assessment.preview import access_notes
from dataverse_ingest.assessment.reading import (
    check_same_content,
    check_same_state,
    fingerprint,
    spec_for,
    spec_offline,
)
from dataverse_ingest.common.errors import Failed, Rejected, SettingsError
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder, OnProgress
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import Area, Destination, Settings
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, FieldType, Licence
from dataverse_ingest.deposit.deposit import Deposit, deposit_id, is_plain_folder, read_deposit
from dataverse_ingest.deposit.folder_record import inode_of, read_record
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.journal.database import Database, JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.plan.steps import describe, forecast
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
    """What would become of one deposit in one repository."""

    deposit: Path
    repository: str | None = None  # None if no server was asked.
    problems: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # For the operator to mend.
    plan: list[str] = field(default_factory=list)
    checked: Checked | None = field(default=None, repr=False)  # For our own commands.

    @property
    def status(self) -> str:
        """One of ok, rejected and failed."""
        return "rejected" if self.problems else "failed" if self.faults else "ok"

    def as_json(self) -> dict[str, Any]:
        return {
            "deposit": str(self.deposit),
            "repository": self.repository,
            "status": self.status,
            "problems": [each.as_json() for each in (*self.problems, *map(Finding, self.faults))],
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
    with suppress(OSError):  # The check itself says what cannot be read.
        if is_plain_folder(Folder(folder)):
            return [folder]
    scanned = scan(folder, folders=True)
    found = [folder / path for path in sorted(scanned.deposits)]
    return found if scanned.plain or any(os.path.lexists(each / PROPERTIES) for each in found) else [folder]


class DryRun:
    """Checks any number of deposits for one area, or for none.

    It keeps its connections, and what each server has said of itself, from one deposit to the next. All its methods
    block. Those that ask a server raise Deferred if it cannot be reached, and SettingsError if there is no token.
    """

    def __init__(self, settings: Settings | None, area: str | None, *, offline: bool = False) -> None:
        """`offline` takes the area's settings, but asks no server."""
        self.area = settings.area(area) if settings and area else Area(Path(), Path(), "", "")
        self._settings = settings if area else None
        self.online = bool(self._settings) and not offline
        self._servers: dict[str, Dataverse] = {}
        self._loop = BlockingLoop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._loop.close(*(server.close for server in self._servers.values()))

    def check(self, deposit: Path, on_progress: OnProgress = lambda _: None) -> list[Verdict]:
        """One verdict for each of the area's repositories, or a single one if no server is asked."""
        folder, lenient = Folder(deposit.resolve(), on_progress=on_progress), self.area.bags == "lenient"
        return self.check_read(
            folder.path,
            lambda also: read_deposit(folder, lenient=lenient, algorithms=also, folders=True),
            as_it_is=True,
        )

    def check_read(
        self, path: Path, read: Callable[[Collection[str]], Deposit], *, as_it_is: bool = False
    ) -> list[Verdict]:
        """Like `check`, for a deposit that need not be on disk yet.

        `read` is called once for each verdict, with the checksum algorithms that the check will need.
        `as_it_is`: a plain folder is to go into the inbox itself, and not into a bag.
        """
        if not self.online:
            with _judging(verdict := Verdict(path)):
                if (deposit := _reporting_to(verdict, read(()))).bags:
                    verdict.checked = check_offline(spec_offline(deposit, self.area), self.area, deposit.report)
            return [verdict]
        verdicts = []
        with self.journal() as journal:
            for destination in self.area.destinations:
                verdicts.append(verdict := Verdict(path, destination.name))
                dataverse = self._server(destination.repository)
                with _judging(verdict):
                    if (deposit := _reporting_to(verdict, read([self._loop.run(dataverse.site.algorithm())]))).bags:
                        self._loop.run(_check(verdict, deposit, self.area, destination, dataverse, journal, as_it_is))
        return verdicts

    def fields(self, dataset_type: str = DEFAULT_TYPE) -> dict[str, FieldType]:
        """The metadata fields of the area's own collection and of a dataset type, by name."""
        site = self._server(self.area.repository).site
        self._loop.run(site.collection(self.area.collection))  # If it is absent, this says so in plain words.
        return self._loop.run(site.fields(self.area.collection, dataset_type))

    def licences(self) -> list[Licence]:
        """The licences that the area's own repository offers."""
        return self._loop.run(self._server(self.area.repository).site.licences())

    @contextmanager
    def journal(self) -> Iterator[Journal]:
        """The daemon's journal, to read. It seems empty to an account that may not read it."""
        with closing(_journal_if_readable(self._settings)) as database:
            yield Journal(database)

    def _server(self, name: str) -> Dataverse:
        if not (self._settings and self.online):
            raise SettingsError("no server can be asked without an area; name one with --area")
        if name not in self._servers:
            self._servers[name] = Dataverse(self._settings.repositories[name])
        return self._servers[name]


def check(
    deposit: Path,
    settings: Settings | None,
    area: str | None,
    emit_to: Path | None = None,
    *,
    on_progress: OnProgress = lambda _: None,
    offline: bool = False,
) -> list[Verdict]:
    """Checks one deposit. If it has no problems, its explicit form can be written to `emit_to` too."""
    with DryRun(settings, area, offline=offline) as dry_run:
        verdicts = dry_run.check(deposit, on_progress)
    if emit_to and verdicts[0].status == "ok" and verdicts[0].checked:
        emit(verdicts[0].checked, emit_to)
    return verdicts


def _journal_if_readable(settings: Settings | None) -> Database:
    """Depositors may not read the journal. Their verdict then lacks what only the ledger knows."""
    if settings:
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


def _reporting_to(verdict: Verdict, deposit: Deposit) -> Deposit:
    verdict.problems, verdict.warnings = deposit.report.problems, deposit.report.warnings
    return deposit


async def _check(
    verdict: Verdict,
    deposit: Deposit,
    area: Area,
    destination: Destination,
    dataverse: Dataverse,
    journal: Journal,
    as_it_is: bool,
) -> None:
    identities, record = Identities(area, journal), None
    if deposit.is_plain and as_it_is and area.folders:
        record = identities.foresee(read_record(deposit.folder), inode_of(deposit.folder), fingerprint(deposit))
    known_as = record.id if record else deposit.id
    insist_on_own_uuid(known_as, area, journal)
    entry = journal.entry(known_as, destination.name)
    if entry.status == "accepted":
        check_same_content(deposit, entry)
        await check_same_state(deposit, area, entry, dataverse, journal)
        verdict.plan = [] if verdict.problems else [f"nothing to do: it was accepted already, as {entry.pid}"]
        return
    spec = await spec_for(deposit, area, destination, dataverse, journal, entry)
    checker = Checker(area, destination, dataverse, journal, entry)
    verdict.checked = checked = await checker.check(spec, deposit.report, journal.bags(entry))
    if record and not entry.pid:
        identities.check_new_dataset(record, checked, destination)
    verdict.faults = list(dict.fromkeys(map(str, checked.report.faults)))
    if verdict.status != "ok":
        return
    imported = f" under {spec.import_as.pid}" if spec.import_as else ""
    creating = f"create a dataset in '{destination.collection}'{imported}"
    verdict.plan = [f"update {checked.dataset.pid}" if checked.dataset else creating]
    needs_roles = checked.dataset and any(each.wanted.roles for each in checked.versions)
    roles = await dataverse.roles(checked.dataset.dataset_id) if checked.dataset and needs_roles else []
    for number, planned in enumerate(checked.versions):
        before = planned.before if checked.dataset or number else Version(metadata=planned.wanted.metadata)
        lines = [describe(step) for step in forecast(planned.wanted, before, roles)]
        lines += access_notes(planned)
        action = planned.instructions.finish.action
        if planned.makes_no_version():
            lines.append("no new version: nothing changes")
        else:
            lines.append(_FINISHES["major" if action == "minor" and planned.must_be_major else action])
        verdict.plan += [f"{bag}: {line}" if (bag := planned.instructions.bag) else line for line in lines]
