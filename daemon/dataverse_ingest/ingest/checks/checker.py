"""Finds, before the first write, every fault that can be foreseen in any bag of a deposit."""

from dataverse_ingest.common.errors import Failed, Place, Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.dataverse.site import OLDEST
from dataverse_ingest.deposit.model import Instructions, Order
from dataverse_ingest.ingest.checks.rehearsal import PUBLISHING, Checked, rehearse
from dataverse_ingest.ingest.checks.rights import RoleChecker, check_rights
from dataverse_ingest.ingest.journal.journal import Journal
from dataverse_ingest.ingest.journal.records import BagRecord, Work
from dataverse_ingest.ingest.plan.compare import differences
from dataverse_ingest.ingest.plan.file_table import FileRules
from dataverse_ingest.ingest.plan.wanted import Rules


def check_offline(order: Order, area: Area, report: Report) -> Checked:
    """What can be told without a server."""
    updates = bool(order.updates or order.sword_token)
    checked = Checked(order, report, Rules(FileRules(area.names == "repair", area.tabular_ingest, forgiving=updates)))
    rehearse(checked, order.versions, Version(), major=not updates)
    return checked


class Checker:
    """Checks an order against one destination. It only reads."""

    def __init__(
        self, area: Area, destination: Destination, dataverse: Dataverse, journal: Journal, work: Work
    ) -> None:
        self.area, self.destination, self.journal, self.work = area, destination, journal, work
        self.dataverse, self.site = dataverse, dataverse.site

    def check(self, order: Order, report: Report, records: list[BagRecord], most: int | None = None) -> Checked:
        """`records` tell how far the deposit has come; `most` bounds the number of bags that are checked."""
        done = [record for record in records if record.outcome]
        begun = records[-1] if records and not records[-1].outcome else None
        for record in done:
            if record.position >= len(order.versions) or order.versions[record.position].digest != record.digest:
                message = f"went into {self.work.pid} already, and has changed since; put it back as it was"
                report.problem(record.bag, f"{message}, and make the change in a further bag")
        todo = [each for each in order.versions[len(done) :] if not each.done][:most]
        checked = Checked(order, report, self._rules())
        updates = bool(self.work.pid or order.updates)
        checked.dataset = dataset = self._dataset(checked, with_files=not begun) if updates else None
        collection = dataset.collections[0] if dataset and dataset.collections else self.destination.collection
        checked.rules.fields = self.site.fields(collection)
        checked.rules.files.forgiving = updates and not dataset
        before = begun.before if begun and begun.before else dataset or Version()
        rehearse(checked, todo, before, major=self._must_be_major(before, todo), begun=begun)
        if updates and not dataset:
            return checked
        check_rights(self.dataverse, checked, collection)
        self._check_site(checked, collection)
        if dataset and todo and not begun:
            self._check_room(checked, dataset)
        self._check_expectations(checked, begun)
        return checked

    def _rules(self) -> Rules:
        self.site.collection(self.destination.collection)  # An area without its collection fails here, in plain words.
        files = FileRules(
            repair_names=self.area.names == "repair",
            tab_ingest=self.area.tabular_ingest,
            clears_categories=self.dataverse.empties_file_metadata(),
            last_embargo_day=self.site.last_embargo_day(),
        )
        return Rules(files, None, self.site.licences(), self.site.algorithm())

    def _must_be_major(self, before: Version, todo: list[Instructions]) -> bool:
        """Whether the dataset is unpublished, or has a draft with other files than its last version."""
        if before.released:
            return False
        if not before.id or any(not file.released for file in before.files):
            return True
        if not any(each.finish.action == "minor" for each in todo):
            return False
        try:
            published = self.dataverse.version(before.dataset_id, ":latest-published", size=len(before.files))
        except NotFound:
            return True
        return len(published.files) != len(before.files)

    def _dataset(self, checked: Checked, with_files: bool) -> Version | None:
        target, report = checked.order.updates, checked.report
        pid, place = self.work.pid or (target.pid if target else ""), target.place if target else Place()
        if self.area.updates == "none" and not self.work.created:
            report.problem(place, f"this inbox takes new datasets only, not updates of {pid}; ask the archive")
            return None
        try:
            found = self.dataverse.find(pid, files=with_files)
        except NotPermitted:
            report.problem(place, f"{pid} is not open to this inbox's account; check the PID, or ask the archive")
            return None
        if found is None and self.work.pid:
            raise Failed(f"{pid} no longer exists; put the deposit back in the inbox to start anew")
        if found is None:
            report.problem(place, f"this Dataverse has no dataset {pid}, or it is deaccessioned; check the PID")
        elif self.area.updates == "collection" and not self.work.created:
            if self.destination.collection.lower() not in [alias.lower() for alias in found.collections]:
                outside = f"lies outside the collection '{self.destination.collection}' of this inbox"
                report.problem(place, f"{pid} {outside}; check the PID, or use the inbox of its own collection")
                return None
        return found

    def _check_site(self, checked: Checked, alias: str) -> None:
        if self.site.version() < OLDEST:
            checked.faults.append(f"this Dataverse is older than {'.'.join(map(str, OLDEST))}; upgrade it")
        if self.site.collection(alias).requires_files:
            for instructions, _, version, _ in checked.versions:
                if instructions.finish.action != "draft" and not version.files and not instructions.unreadable:
                    checked.report.problem(instructions.bag, f"collection '{alias}' demands files; add one")

    def _check_room(self, checked: Checked, dataset: Version) -> None:
        files_left, bytes_left = self.dataverse.files_left(dataset.dataset_id)
        more_files = max(len(each.wanted.files) for each in checked.versions) - len(dataset.files)
        more_bytes = sum(f.payload.size for each in checked.versions for f in each.wanted.files.values() if f.payload)
        if files_left is not None and more_files > files_left:
            checked.faults.append(
                f"{dataset.pid} may take {files_left:,} more files, not {more_files:,}; raise the limit"
            )
        if bytes_left is not None and more_bytes > bytes_left:
            checked.faults.append(f"{dataset.pid} has {bytes_left:,} bytes of quota left, not {more_bytes:,}; raise it")

    def _check_expectations(self, checked: Checked, begun: BagRecord | None) -> None:
        dataset, roles = checked.dataset, RoleChecker(self.dataverse, checked, self.destination.collection)
        for number, planned in enumerate(checked.versions):
            instructions, exists = planned.instructions, bool(dataset or number)
            under_way = instructions.resumed or bool(begun and not number)
            roles.check(planned, under_way=under_way, exists=exists)
            if under_way:
                continue
            state = "released" if planned.before.released else "draft"
            if instructions.expect_state not in (None, state):
                expects = f"bag {quoted(instructions.bag)} expects a dataset that is {instructions.expect_state}"
                found = f"it is {state}; publish, open or discard a draft" if exists else "it is new; name the dataset"
                checked.faults.append(f"{expects}, but {found}, and try again")
            elif dataset and not number and state == "draft" and not instructions.expect_state:
                self._check_draft(checked, dataset)

    def _check_draft(self, checked: Checked, draft: Version) -> None:
        left = self.journal.last_left(draft.pid)
        if left and left.id == draft.id and not differences(left, draft):
            return
        versions = checked.order.versions
        position = versions.index(checked.versions[0].instructions)
        if position and versions[position - 1].done and versions[position - 1].finish.action not in PUBLISHING:
            return
        advice = "publish or discard it and try again, or set expect.state: draft in init.yml"
        checked.faults.append(f"{draft.pid} has a draft that is not ours, or that someone has edited; {advice}")
