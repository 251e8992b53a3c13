"""Whether our account may do what a deposit asks, and whether the roles that the deposit names are there."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import NotPermitted
from dataverse_ingest.dataverse.records import Assignment
from dataverse_ingest.deposit.model import RoleGrant

_ADVICE = "use one, or leave that out"


async def rights_faults(dataverse: Dataverse, dataset: int, versions: list[Planned]) -> list[Finding]:
    rights, account = await dataverse.rights(dataset), (await dataverse.site.account()).identifier
    publishes = any(each.publishes for each in versions)
    needs = {
        "edit the dataset": not rights.edit and bool(versions),
        "publish": not rights.publish and publishes,
        # Without this right Dataverse begins the publication, and leaves the dataset locked.
        "manage the dataset's permissions, which publishing takes": publishes
        and rights.publish
        and not rights.manage_roles,
        "grant or revoke roles": not rights.manage_roles and any(each.wanted.roles for each in versions),
    }
    advice = "give it the curator role on the collection, or ask for a draft or a review instead"
    faults = (f"{account} is not permitted to {need}; {advice}" for need, lacking in needs.items() if lacking)
    return [Finding.at("not-permitted", "", each, "fault") for each in faults]


async def check_rights(dataverse: Dataverse, plan: Plan, alias: str) -> None:
    account, collection, report = await dataverse.site.account(), await dataverse.site.collection(alias), plan.report
    publishes = any(each.publishes for each in plan.versions)
    if publishes and not collection.released:
        message = f"collection '{alias}' is not published, so its datasets cannot be; publish it first"
        report.fault("collection-unusable", message)
    if any(each.instructions.finish.action == "migrated" for each in plan.versions) and not account.superuser:
        message = f"releaseMigrated takes a superuser's token, and {account.identifier} is none; {_ADVICE}"
        report.fault("not-permitted", message)
    if plan.dataset:
        report.faults += await rights_faults(dataverse, plan.dataset.dataset_id, plan.versions)
        return
    if not collection.may_add:
        message = f"{account.identifier} may not add datasets to '{alias}'; give it the curator role there"
        report.fault("not-permitted", message)
    elif publishes and (refused := dataverse.publishing_refused_on.get(alias)) and await dataverse.find(refused):
        # Only a dataset shows this right, so the one that showed it last is asked again.
        report.faults += await rights_faults(dataverse, refused, plan.versions)
    if import_as := plan.spec.import_as:
        if not account.superuser:
            cause = f"importing {import_as.pid} takes a superuser's token, and {account.identifier} is none"
            report.fault("not-permitted", f"{cause}; {_ADVICE}")
        elif await dataverse.find(import_as.pid):
            message = f"{import_as.pid} exists already; to update it, name it in Updates-Dataset instead"
            plan.report.problem("pid-taken", import_as.place, message)


class RoleChecker:
    """Follows the dataset's roles from bag to bag. `alias` is the area's collection."""

    def __init__(self, dataverse: Dataverse, plan: Plan, alias: str) -> None:
        self.dataverse, self.site, self.plan, self.alias = dataverse, dataverse.site, plan, alias
        self.report, self.dataset = plan.report, plan.dataset
        self.edited: dict[tuple[str, str], bool] = {}
        self._listed: dict[str, list[Assignment] | None] = {}

    async def check(self, planned: Planned, *, under_way: bool, exists: bool) -> None:
        """`under_way`: the bag's expectations were met when it was begun, and its edits may have been made."""
        instructions = planned.instructions
        if not under_way:
            if role := instructions.expect_collection_role:
                await self._expect_on_collection(role, instructions.bag)
            if (role := instructions.expect_dataset_role) and exists and await self._holds(role) is False:
                self._lacks(role, self.dataset.pid if self.dataset else "the dataset")
        for role in instructions.revoke:
            if await self._is_known(role) and not under_way and planned.wanted.roles[role.assignee, role.role] is False:
                await self._check_revocation(role)
        for role in instructions.grant:
            if await self._is_known(role) and role.role == "admin" and not await self._is_admin():
                account = (await self.site.account()).identifier
                message = f"{account} may not grant the role 'admin', which it lacks; give it that on '{self.alias}'"
                self.report.fault("not-permitted", message)
        self.edited |= planned.wanted.roles

    async def _on_collection(self) -> list[Assignment] | None:
        return await self._roles("collection", partial(self.site.collection_roles, self.alias))

    async def _on_dataset(self) -> list[Assignment] | None:
        if not self.dataset:
            return None
        return await self._roles("dataset", partial(self.dataverse.roles, self.dataset.dataset_id))

    async def _roles(self, where: str, ask: Callable[[], Awaitable[list[Assignment]]]) -> list[Assignment] | None:
        """Asked once. None if our account may not see them."""
        if where not in self._listed:
            self._listed[where] = None
            with suppress(NotPermitted):
                self._listed[where] = await ask()
        return self._listed[where]

    async def _is_admin(self) -> bool:
        """Granting a role takes all of its permissions, and listing a collection's roles takes one of admin's."""
        account = await self.site.account()
        held = _has(await self._on_dataset() or [], account.identifier, "admin")
        return account.superuser or held or await self._on_collection() is not None

    async def _is_known(self, role: RoleGrant) -> bool:
        if await self.site.lacks_role(role.role):
            message = f"unknown role {quoted(role.role)}; use its alias, as in curator"
            self.report.problem("role-unknown", role.place, message)
        elif not role.assignee.startswith(("@", "&", ":", "#")):
            message = f"unknown assignee {quoted(role.assignee)}; write a user as '@name'"
            self.report.problem("assignee-unknown", role.place, message)
        elif await self.site.lacks_assignee(role.assignee):
            message = f"unknown assignee {quoted(role.assignee)}; check the name in Dataverse"
            self.report.problem("assignee-unknown", role.place, message)
        else:
            return True
        return False

    async def _holds(self, role: RoleGrant) -> bool | None:
        """On the dataset, at this bag. None if that shows only once the dataset exists."""
        edited = self.edited.get((role.assignee, role.role))
        if edited:
            return True
        if (on_dataset := await self._on_dataset()) is not None:
            held = [each for each in on_dataset if each.inherited or edited is None]
            return _has(held, role.assignee, role.role)
        if self.dataset or role.assignee == (await self.site.account()).identifier:
            return None
        on_collection = await self._on_collection()
        return None if on_collection is None else _has(on_collection, role.assignee, role.role)

    async def _expect_on_collection(self, role: RoleGrant, bag: str) -> None:
        held = await self._on_collection()
        if held is None and self.dataset and self.dataset.collections[:1] == [self.alias]:
            on_dataset = await self._on_dataset()
            held = on_dataset and [each for each in on_dataset if each.inherited]  # These a curator may see.
        if held is None:
            account = (await self.site.account()).identifier
            advice = f"give it the admin role on '{self.alias}'"
            message = f"{bag} expects a role, but {account} may not list roles; {advice}"
            self.report.fault("not-permitted", message)
        elif not (_has(held, role.assignee, role.role) or _has(held, ":authenticated-users", role.role)):
            self._lacks(role, f"collection '{self.alias}'")

    async def _check_revocation(self, role: RoleGrant) -> None:
        on_dataset = await self._on_dataset() or []
        held = [each for each in on_dataset if (each.assignee, each.role) == (role.assignee, role.role)]
        own = self.edited.get((role.assignee, role.role), any(not each.inherited for each in held))
        if held and not own and all(each.inherited for each in held):
            message = f"{role.assignee} has the role '{role.role}' on a collection, not on the dataset; revoke it there"
            self.report.problem("role-inherited", role.place, message)
        elif not own and (self.dataset or role.assignee != (await self.site.account()).identifier):
            message = f"{role.assignee} has no role '{role.role}' on the dataset to revoke; check the names"
            self.report.warn("role-not-held", role.place, message)

    def _lacks(self, role: RoleGrant, where: str) -> None:
        message = f"{role.assignee} lacks the role '{role.role}' on {where}; ask for it"
        self.report.problem("role-expected", role.place, message)


def _has(held: list[Assignment], assignee: str, role: str) -> bool:
    return any(each.assignee == assignee and each.role == role for each in held)
