"""The area that takes the deposits, where the settings can be read: its outbox, its checks and its Dataverse."""

import tempfile
import uuid
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.bagging.bags import timestamp, write_properties, write_tag_files
from dataverse_ingest.common.errors import Failed, SettingsError
from dataverse_ingest.common.text import quoted
from dataverse_ingest.compose.areas import KnownArea
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import DatasetJson, FileJson, VersionJson
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.listing import phrase, search
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.dataverse.visibility import Visibility
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.deposit.writing import write_file
from dataverse_ingest.migrate.plan import MigrationPlan, other_id
from dataverse_ingest.migrate.source import read_entry
from dataverse_ingest.migrate.versions import read_version, read_versions
from dataverse_ingest.spool.outbox import Outbox


class OutboxEntry(NamedTuple):
    """A deposit in the outbox."""

    status: str
    folder: Path
    pid: str | None
    problem: str


class TargetDataset(NamedTuple):
    """A dataset at the target."""

    entry: DatasetJson
    versions: list[VersionJson]  # Oldest first, and without a draft.


class TargetArea:
    def __init__(self, known: KnownArea) -> None:
        self.settings, self.area = known
        self._dry_run = DryRun(self.settings, self.area.name)
        self._measured: dict[tuple[int, str], str] = {}

    @cached_property
    def access(self) -> Access:
        return Access(self.settings.repositories[self.area.repository], patience=3600)

    def close(self) -> None:
        self._dry_run.close()
        if "access" in self.__dict__:
            self.access.close()

    def check_trust(self, *, keep_pid: bool) -> None:
        name, advice = f"area '{self.area.name}'", "migrate into an area of its own with 'trust: curator'"
        if self.area.trust == "depositor" and keep_pid:
            raise SettingsError(f"{name} has 'trust: depositor', so it refuses imported PIDs and dates; {advice}")
        if self.area.trust == "depositor" and self.area.publish in ("draft", "review"):
            raise SettingsError(f"{name} has 'trust: depositor', so it refuses deposits that publish; {advice}")

    def check_account(self, *, keep_pid: bool) -> None:
        self._dry_run.fields()  # Says in plain words if the collection is absent.
        if keep_pid and not (account := self.access.account()).superuser:
            who = f"{account.identifier}, the account of area '{self.area.name}'"
            raise Failed(f"--keep-pid takes a superuser's token at the target, and {who}, is none")

    def outcome(self, batch: Path, deposit: str) -> OutboxEntry | None:
        """What the outbox shows, which may have been cleared."""
        copies = Outbox(self.area.outbox).copies(batch, deposit)
        last = max(copies, key=lambda each: (each.status == "accepted", each.path.stat().st_ctime), default=None)
        if not last:
            return None
        receipt = last.receipt()
        problem = receipt.problems[0].message if receipt and receipt.problems else "see its receipt"
        return OutboxEntry(last.status, last.path, receipt.pid if receipt else None, problem)

    def find(self, pid: str) -> TargetDataset | None:
        try:
            entry = read_entry(self.access, pid)
        except NotFound:
            return None
        versions = read_versions(self.access, entry.id)
        return TargetDataset(entry, [each for each in versions if each.version_state != "DRAFT"])

    def find_by_other_id(self, old: str) -> TargetDataset | None:
        """In the area's collection, as far as the index knows."""
        hits = search(self.access.read, phrase("otherIdValue", old), subtree=self.area.collection)
        found = map(self.find, dict.fromkeys(hit.pid for hit in hits))
        copies = [copy for copy in found if copy and self._has_other_id(copy, old)]
        if len(copies) > 1:
            pids = " and ".join(copy.entry.pid for copy in copies)
            raise Failed(f"{pids} at the target all name it as their other id; remove all but one")
        return next(iter(copies), None)

    def version(self, copy: TargetDataset, number: str) -> PublishedVersion:
        return read_version(self.access, copy.entry, number)

    def is_public(self, copy: TargetDataset) -> bool:
        released = any(version.version_state == "RELEASED" for version in copy.versions)
        return released and not Visibility(self.access).is_locally_fair(copy.entry.pid)

    def pid_points_here(self, copy: TargetDataset) -> bool:
        """An import sets both times alike. The first moves whenever the provider accepts this site's address."""
        told = self.access.read(f"/datasets/{copy.entry.id}/timestamps")
        return told.get("globalIdCreateTime") not in (None, told.get("createTime"))

    def measure(self, file: FileJson, algorithm: str) -> str:
        """Downloads the file, for a target that keeps another kind of checksum than the source."""
        if (file.id, algorithm) not in self._measured:
            with tempfile.TemporaryDirectory(prefix="dataverse-ingest-") as folder:
                self.access.download(file.id, download := Path(folder, "file"))
                self._measured[file.id, algorithm] = checksums(download, algorithm)[algorithm]
        return self._measured[file.id, algorithm]

    def objections(self, plan: MigrationPlan) -> tuple[list[str], list[str]]:
        """What the daemon would refuse, and what only the server can judge. A few bytes stand in for each file."""
        with tempfile.TemporaryDirectory(prefix="dataverse-ingest-") as folder:
            deposit = Path(folder, str(uuid.uuid4()))
            for bag in plan.trial:
                data = deposit / bag.name / "data"
                write_tag_files(deposit, bag, {p: write_file(data / p, [b"%d" % id]) for p, id in bag.payload.items()})
            write_properties(deposit, {"creation.timestamp": timestamp(), **plan.origin})
            verdicts = self._dry_run.check(deposit)
        sure = [each.message for verdict in verdicts for each in verdict.problems]
        sure += [fault for verdict in verdicts for fault in verdict.faults]
        for uri, name in plan.licences.items():
            sure = [each.replace(quoted(uri), f"{quoted(name)} ({uri})") if uri and name else each for each in sure]
        planned = [version for verdict in verdicts if verdict.checked for version in verdict.checked.versions]
        terms = (term for version in planned for term in version.wanted.unlisted)
        doubt = "but may be another spelling of one"
        likely = [f"{quoted(term.text)} is not listed as a term of '{term.kind.name}', {doubt}" for term in terms]
        return list(dict.fromkeys(sure)), list(dict.fromkeys(likely))

    def _has_other_id(self, copy: TargetDataset, old: str) -> bool:
        """A draft counts too: it may be a deposit that is under way."""
        try:
            version = self.access.read(f"/datasets/{copy.entry.id}/versions/:latest", excludeFiles="true")
        except NotFound:
            return False
        fields = [field for block in version["metadataBlocks"].values() for field in block["fields"]]
        rows = [row for field in fields if field["typeName"] == "otherId" for row in field["value"]]
        return other_id(old) in [{name: part["value"] for name, part in row.items()} for row in rows]
