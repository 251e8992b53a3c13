"""Assesses deposits for the commands, which block and have no daemon to ask."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from dataverse_ingest.assessment.assess import ONLY_BAGS, AlreadyAccepted, Assessment, assess, assess_offline
from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.effects import Effect, digest, effects
from dataverse_ingest.assessment.emit import emit
from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.assessment.planning import Plan
from dataverse_ingest.assessment.steps import step_lines
from dataverse_ingest.common.errors import Failed, SettingsError
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder, OnProgress
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import Area, Settings
from dataverse_ingest.curation.cache import InspectionCache, users_cache
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, FieldType, Licence
from dataverse_ingest.deposit.deposit import Deposit, deposit_id, is_plain_folder, read_deposit
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.journal.database import Database, JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.spool.access import unreadable_fault
from dataverse_ingest.spool.inbox import scan


@dataclass
class Verdict:
    """What would become of one deposit in one repository."""

    deposit: Path
    repository: str | None = None  # None if no server was asked.
    problems: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # For the operator to mend.
    plan: list[str] = field(default_factory=list)
    checked: Plan | None = field(default=None, repr=False)  # For our own commands.
    refusals: list[Finding] = field(default_factory=list, repr=False)  # The problems, or else the faults.
    changes: list[Effect] = field(default_factory=list)  # To what the dataset holds, with the old and new values.
    digest: str | None = None  # Of the plan. A bag that carries it is rejected if its plan differs.

    def take(self, assessment: Assessment) -> None:
        asked = assessment.questions if assessment.deposit.is_plain else []
        self.warnings, self.checked = [each for each in assessment.warnings if each not in asked], assessment.plan
        self.refuse(assessment.problems)
        self.refusals, self.problems = self.refusals + asked, self.problems + asked
        if isinstance(assessment, AlreadyAccepted):
            self.plan = [f"nothing to do: it was accepted already, as {assessment.entry.pid}"]
        elif self.repository and assessment.plan and not assessment.problems:
            self.digest = digest(effects(assessment.plan))
            self.changes = [each for each in effects(assessment.plan) if assessment.plan.dataset and each.is_change]

    def refuse(self, findings: list[Finding]) -> None:
        self.refusals, self.problems = findings, [each for each in findings if each.severity != "fault"]
        self.faults = [str(each) for each in findings if each.severity == "fault"]

    @property
    def status(self) -> str:
        """One of ok, rejected and failed."""
        return "rejected" if self.problems else "failed" if self.faults else "ok"

    def as_json(self) -> dict[str, Any]:
        return {
            "deposit": str(self.deposit),
            "repository": self.repository,
            "status": self.status,
            "problems": [each.as_json() for each in self.refusals],
            "warnings": [each.as_json() for each in self.warnings],
            "plan": self.plan,
            "changes": [each._asdict() for each in self.changes],
            "digest": self.digest,
        }

    def lines(self) -> Iterator[str]:
        words = {"ok": "no problems", "rejected": "would be rejected", "failed": "would fail"}[self.status]
        yield printable(f"{self.deposit}{f' in {self.repository}' if self.repository else ''}: {words}")
        for each in self.refusals:
            yield printable(f"  {'question' if each.severity == 'question' else 'problem'}: {each}")
        yield from (f"  {'approval' if each.severity == 'approval' else 'warning'}: {each}" for each in self.warnings)
        yield from (printable(f"  plan: {each}") for each in self.plan)
        with_values = (each for each in self.changes if each.kind in ("set", "change", "remove", "describe"))
        yield from (printable(f"  value: {each}") for each in with_values)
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

    def __init__(self, settings: Settings | None, area: str | None) -> None:
        self.area = settings.area(area) if settings and area else Area(Path(), Path(), "", "")
        self._settings = settings if area else None
        self.online = bool(self._settings)
        self._servers: dict[str, Dataverse] = {}
        self._loop, self._inspections = BlockingLoop(), InspectionCache(users_cache())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._inspections.close()
        self._loop.close(*(server.close for server in self._servers.values()))

    def check(self, deposit: Path, on_progress: OnProgress = lambda _: None) -> list[Verdict]:
        """One verdict for each of the area's repositories, or a single one if no server is asked."""
        folder, lenient = Folder(deposit.resolve(), on_progress=on_progress), self.area.bags == "lenient"
        read = partial(read_deposit, folder, lenient=lenient, folders=True)
        return self.check_read(folder.path, lambda also: read(algorithms=also))

    def check_read(self, path: Path, read: Callable[[Collection[str]], Deposit]) -> list[Verdict]:
        """Like `check`, for a deposit that need not be on disk yet.

        `read` is called once for each verdict, with the checksum algorithms that the check will need.
        """
        if not self.online:
            with self._noting_faults(verdict := Verdict(path)):
                verdict.take(assess_offline(read(()), self.area, self._inspections))
            return [verdict]
        verdicts = []
        with self.journal() as journal:
            identities = Identities(self.area, journal, partial(_in_inbox, self.area, journal, path))
            for destination in self.area.destinations:
                server = self._server(destination.repository)
                context = Context(self.area, destination, server, journal, identities, self._inspections)
                with self._noting_faults(verdict := Verdict(path, destination.name)):
                    deposit = read([self._loop.run(context.dataverse.site.algorithm())])
                    verdict.take(self._loop.run(assess(deposit, context)))
                    if verdict.checked and verdict.status == "ok":
                        verdict.plan = self._loop.run(step_lines(verdict.checked, context))
                verdicts.append(verdict)
        return verdicts

    def fields(self, dataset_type: str = DEFAULT_TYPE, collection: str = "") -> dict[str, FieldType]:
        """The metadata fields of a collection, by default the area's own, and of a dataset type, by name."""
        site = self._server(self.area.repository).site
        # If the collection is absent, this says so in plain words.
        self._loop.run(site.collection(collection or self.area.collection))
        return self._loop.run(site.fields(collection or self.area.collection, dataset_type))

    def licences(self) -> list[Licence]:
        """The licences that the area's own repository offers."""
        return self._loop.run(self._server(self.area.repository).site.licences())

    @contextmanager
    def journal(self) -> Iterator[Journal]:
        """The daemon's journal, to read. It seems empty to an account that may not read it."""
        with closing(_journal_if_readable(self._settings)) as database:
            yield Journal(database)

    @contextmanager
    def _noting_faults(self, verdict: Verdict) -> Iterator[None]:
        try:
            yield
        except Failed as failure:
            verdict.refuse(failure.faults)
        except OSError as error:
            verdict.refuse([unreadable_fault(self.area, error)])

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
    on_progress: OnProgress = lambda _: None,
    *,
    to_be_bagged: bool = False,
) -> list[Verdict]:
    """Checks one deposit. If it has no problems, its explicit form can be written to `emit_to` too."""
    with DryRun(settings, area) as dry_run:
        outside = not deposit.resolve().is_relative_to(dry_run.area.inbox.resolve())
        if waived := to_be_bagged and outside and area and not dry_run.area.folders:
            dry_run.area = replace(dry_run.area, folders=True)
        verdicts = dry_run.check(deposit, on_progress)
    for verdict in verdicts if waived and is_plain_folder(Folder(deposit)) else ():
        verdict.warnings.append(ONLY_BAGS.replace(severity="warning"))
    if emit_to and verdicts[0].status == "ok" and verdicts[0].checked:
        emit(verdicts[0].checked, emit_to)
    return verdicts


def _journal_if_readable(settings: Settings | None) -> Database:
    """Depositors may not read the journal. Their verdict then lacks what only the ledger knows."""
    if settings:
        with suppress(OSError, JournalUnavailable):
            return Database(settings.state_dir, read_only=True, brief=True)
    return Database(Path(os.devnull), read_only=True)


def _in_inbox(area: Area, journal: Journal, besides: Path, deposit: str) -> bool:
    """Whether the daemon last saw another folder with this id in the area's inbox."""
    stays = Logbook(journal.database).arrivals("deposit = ? AND area = ? AND status = 'submitted'", deposit, area.name)
    folders = (area.inbox / each.path for each in stays)
    return any(each.exists() and each.resolve() != besides for each in folders)
