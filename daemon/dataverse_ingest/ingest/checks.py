"""Finds, before the first write, every fault that can be foreseen in any bag of a deposit."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dataverse_ingest.common.errors import Failed, Place, Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotPermitted
from dataverse_ingest.dataverse.records import Assignment, Version
from dataverse_ingest.dataverse.site import OLDEST
from dataverse_ingest.deposit.model import Instructions, Order, Role
from dataverse_ingest.ingest.compare import differences
from dataverse_ingest.ingest.file_table import FileRules
from dataverse_ingest.ingest.journal import Journal
from dataverse_ingest.ingest.records import BagRecord, Work
from dataverse_ingest.ingest.wanted import Rules, Wanted, wanted

PUBLISHING = ("major", "minor", "migrated")


class Planned(NamedTuple):
    instructions: Instructions
    before: Version  # For all but the first, a forecast.
    wanted: Wanted
    must_be_major: bool


@dataclass
class Checked:
    order: Order
    report: Report
    rules: Rules
    versions: list[Planned] = field(default_factory=list)  # Those still to be made.
    dataset: Version | None = None  # None if it is yet to be created.
    faults: list[str] = field(default_factory=list)  # For the operator to mend.

    def raise_verdict(self) -> None:
        self.report.raise_problems()
        if self.faults:
            raise Failed("\n".join(dict.fromkeys(self.faults)))


def check_offline(order: Order, area: Area, report: Report) -> Checked:
    """What can be told without a server."""
    updates = bool(order.updates or order.sword_token)
    checked = Checked(order, report, Rules(FileRules(area.names == "repair", area.tabular_ingest, forgiving=updates)))
    _plan(checked, order.versions, Version(), new=not updates, known=not updates)
    return checked


class Checker:
    """Checks an order against one destination. It only reads."""

    def __init__(
        self, area: Area, destination: Destination, dataverse: Dataverse, journal: Journal, work: Work
    ) -> None:
        self.area, self.destination, self.dataverse, self.journal, self.work = (
            area,
            destination,
            dataverse,
            journal,
            work,
        )
        self.site = dataverse.site

    def check(self, order: Order, report: Report, records: list[BagRecord], most: int | None = None) -> Checked:
        """`records` tell how far the deposit has come; `most` bounds the number of bags that are checked."""
        done = [record for record in records if record.outcome]
        begun = records[-1] if records and not records[-1].outcome else None
        for record in done:
            if record.position >= len(order.versions) or order.versions[record.position].digest != record.digest:
                message = f"went into {self.work.pid} already, and has changed since; put it back as it was"
                report.problem(record.bag, f"{message}, and make the change in a further bag")
        todo = [each for each in order.versions[len(done) :] if not each.done][:most]
        files = FileRules(self.area.names == "repair", self.area.tabular_ingest)
        files.clears_categories, files.last_embargo_day = (
            self.dataverse.empties_file_metadata(),
            self.site.last_embargo_day(),
        )
        checked = Checked(order, report, Rules(files, None, self.site.licences(), self.site.algorithm()))
        self.site.collection(self.destination.collection)
        updates = bool(self.work.pid or order.updates)
        if updates:
            checked.dataset = self._dataset(checked, with_files=not begun)
        dataset = checked.dataset
        collection = dataset.collections[0] if dataset and dataset.collections else self.destination.collection
        checked.rules.fields = self.site.fields(collection)
        files.forgiving = updates and not dataset
        before = begun.before if begun and begun.before else dataset or Version()
        new = not updates or bool(self.work.created and not any(each.outcome == "published" for each in done))
        _plan(checked, todo, before, new=new, known=not files.forgiving, begun=begun)
        if not files.forgiving:
            self._check_rights(checked, collection)
            if dataset and todo and not begun:
                self._check_room(checked, dataset)
            self._check_expectations(checked, begun)
        return checked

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

    def _check_rights(self, checked: Checked, alias: str) -> None:
        account, collection, faults = self.site.account(), self.site.collection(alias), checked.faults
        finishes = {each.instructions.finish.action for each in checked.versions}
        publishes = not finishes.isdisjoint(PUBLISHING)
        if self.site.version() < OLDEST:
            faults.append(f"this Dataverse is older than {'.'.join(map(str, OLDEST))}; upgrade it")
        if publishes and not collection.released:
            faults.append(f"collection '{alias}' is not published, so its datasets cannot be; publish it first")
        if "migrated" in finishes and not account.superuser:
            faults.append(f"releaseMigrated takes a superuser's token, and {account.identifier} is none")
        if checked.dataset:
            faults += rights_faults(self.dataverse, checked.dataset.dataset_id, checked.versions)
        elif not collection.may_add:
            faults.append(f"{account.identifier} may not add datasets to '{alias}'; give it the curator role there")
        elif publishes and (refused := self.dataverse.publishing_refused_on.get(alias)):
            # Only a dataset shows this right, so the one that showed it last is asked again.
            if self.dataverse.find(refused):
                faults += rights_faults(self.dataverse, refused, checked.versions)
        if not checked.dataset and (import_as := checked.order.import_as):
            if not account.superuser:
                faults.append(
                    f"importing under {import_as.pid} takes a superuser's token; {account.identifier} is none"
                )
            elif self.dataverse.find(import_as.pid):
                message = f"{import_as.pid} exists already; to update it, name it in Updates-Dataset instead"
                checked.report.problem(import_as.place, message)
        for planned in checked.versions:
            if collection.requires_files and planned.instructions.finish.action != "draft" and not planned.wanted.files:
                checked.report.problem(planned.instructions.bag, f"collection '{alias}' demands files; add one")
            for role in planned.instructions.grant:
                if self.site.lacks_role(role.role):
                    checked.report.problem(
                        role.place, f"unknown role {quoted(role.role)}; use its alias, as in curator"
                    )
                if self.site.lacks_assignee(role.assignee):
                    checked.report.problem(
                        role.place, f"unknown assignee {quoted(role.assignee)}; write a user as @name"
                    )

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
        dataset, granted = checked.dataset, dict[tuple[str, str], bool]()
        for number, (instructions, before, wanted_version, _) in enumerate(checked.versions):
            if not (instructions.resumed or (begun and number == 0)):
                exists = bool(dataset or number)
                state = ("released" if before.released else "draft") if exists else "new"
                if instructions.expect_state not in (None, state.replace("new", "draft")):
                    expects = f"bag {quoted(instructions.bag)} expects a dataset that is {instructions.expect_state}"
                    checked.faults.append(
                        f"{expects}, but it is {state}; publish, open or discard a draft, and try again"
                    )
                elif number == 0 and dataset and state == "draft" and not instructions.expect_state:
                    self._check_draft(checked, dataset)
                self._check_roles(checked, instructions, granted, exists)
            granted |= wanted_version.roles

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

    def _check_roles(
        self, checked: Checked, instructions: Instructions, granted: dict[tuple[str, str], bool], exists: bool
    ) -> None:
        def demand(role: Role, where: str, held: list[Assignment], *others: str) -> None:
            if not any(each.role == role.role and each.assignee in (role.assignee, *others) for each in held):
                checked.report.problem(
                    role.place, f"{role.assignee} lacks the role '{role.role}' on {where}; ask for it"
                )

        alias, dataset = self.destination.collection, checked.dataset
        try:
            if role := instructions.expect_collection_role:
                demand(role, f"collection '{alias}'", self.site.collection_roles(alias), ":authenticated-users")
            if (role := instructions.expect_dataset_role) and exists and not granted.get((role.assignee, role.role)):
                if dataset:  # A dataset that an earlier bag creates is checked when it exists.
                    demand(role, dataset.pid, self.dataverse.roles(dataset.dataset_id))
        except NotPermitted:
            checked.faults.append(
                f"{instructions.bag} expects a role, but {self.site.account().identifier} may not list roles; "
                f"give it the admin role on '{alias}'"
            )


def rights_faults(dataverse: Dataverse, dataset: int, versions: list[Planned]) -> list[str]:
    rights, account = dataverse.rights(dataset), dataverse.site.account().identifier
    needs = {
        "edit the dataset": not rights.edit,
        "publish": not rights.publish and any(each.instructions.finish.action in PUBLISHING for each in versions),
        "grant or revoke roles": not rights.manage_roles and any(each.wanted.roles for each in versions),
    }
    advice = "give it the curator role on the collection, or ask for a draft or a review instead"
    return [
        f"{account} is not permitted to {need}; {advice}" for need, lacking in needs.items() if lacking and versions
    ]


def _plan(
    checked: Checked,
    todo: list[Instructions],
    before: Version,
    *,
    new: bool,
    known: bool,
    begun: BagRecord | None = None,
) -> None:
    """`new`: no version is published yet. `known`: `before` is what the dataset really holds."""
    report = checked.report
    major = new or any(not file.released for file in before.files)
    for number, instructions in enumerate(todo):
        version = wanted(before, instructions, checked.rules, report, begun.unpacked if begun and not number else None)
        kept = [file for file in version.files.values() if file.origin and not file.payload]
        major = major or not len(kept) == len(version.files) == len(before.files)
        finish, place = (
            instructions.finish,
            Place(instructions.metadata.place.file if instructions.metadata else instructions.bag),
        )
        publishes = finish.action in PUBLISHING
        if instructions.unreadable or not known:
            pass
        elif new and not number and not before.metadata.fields and not instructions.metadata:
            message = "is missing; a new dataset needs it (or, for an update, add Updates-Dataset to bag-info.txt)"
            report.problem(f"{instructions.bag}/dataset.yml", message, half_copied=True)
        else:
            if publishes and not (version.metadata.licence or version.metadata.terms.get("termsOfUse")):
                report.problem(place, "has no licence, and Dataverse publishes nothing without; add 'license'")
            if not version.metadata.allows_restriction and any(file.restricted for file in version.files.values()):
                report.problem(place, "files are restricted, so set fileAccessRequest: true, or add termsOfAccess")
            if finish.action == "minor" and finish.place and major:
                report.problem(finish.place, "a first version, or one with other files, cannot be minor; write major")
        checked.versions.append(Planned(instructions, before, version, major))
        if number + 1 < len(todo):
            before = version.outcome(checked.rules.algorithm, released=publishes)
            major = major and not publishes
