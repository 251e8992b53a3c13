"""One installation: its accounts, roles, licences and collections, and the datasets in them."""

import asyncio
import copy
import itertools
import re
import time
from collections.abc import Coroutine, Iterable
from typing import Any

from .blobs import Store
from .blocks import BUILT_IN, Block, DatasetFieldType, built_in
from .faults import Faults
from .limits import RateLimiter, remaining_quota
from .model import (
    DataFile,
    Dataset,
    DatasetType,
    DatasetVersion,
    DataverseCollection,
    DataverseRole,
    RoleAssignment,
    StandardLicence,
    User,
    UserNotification,
    now,
)
from .pace import Pace
from .s3 import Bucket
from .settings import SiteSettings

TOKENS = {"dataverseAdmin": "admin-token", **{name: f"{name}-token" for name in ("ingest", "user001", "user002")}}
GROUPS = (":AllUsers", ":authenticated-users")
_EDIT = "ViewUnpublishedDataset EditDataset DownloadFile DeleteDatasetDraft"
_CURATE = (
    f"{_EDIT} PublishDataset ManageDatasetPermissions ManageFilePermissions"
    " AddDataverse AddDataset ViewUnpublishedDataverse"
)
ROLES = [
    ("admin", "Admin", f"{_CURATE} EditDataverse ManageDataversePermissions PublishDataverse DeleteDataverse"),
    ("fileDownloader", "File Downloader", "DownloadFile"),
    ("fullContributor", "Dataverse + Dataset Creator", "AddDataverse AddDataset"),
    ("dvContributor", "Dataverse Creator", "AddDataverse"),
    ("dsContributor", "Dataset Creator", "AddDataset"),
    ("contributor", "Contributor", _EDIT),
    ("curator", "Curator", _CURATE),
    ("member", "Member", "ViewUnpublishedDataset ViewUnpublishedDataverse DownloadFile"),
]
LICENCES = [
    ("CC0 1.0", "http://creativecommons.org/publicdomain/zero/1.0", "CC0-1.0"),
    ("CC BY 4.0", "http://creativecommons.org/licenses/by/4.0", "CC-BY-4.0"),
    ("MIT", "http://opensource.org/licenses/MIT", None),
    ("CC-BY-NC-SA-3.0", "http://creativecommons.org/licenses/by-nc-sa/3.0", None),
]


def parse_pid(text: str, release: tuple[int, ...]) -> str | None:
    """The PID as the server spells it, or None if it is no DOI, handle or PermaLink."""
    text = re.sub(r"^https?://(dx\.)?doi\.org/", "doi:", text)
    text = re.sub(r"^https?://hdl\.handle\.net/", "hdl:", text)
    if re.fullmatch(r"doi:10\.[^/]+/.+", text):
        return f"doi:{text[4:].upper()}" if release >= (6, 5) else text
    return text if re.fullmatch(r"hdl:[^/]+/.+|perma:.+", text) else None


class Installation:
    def __init__(self, settings: SiteSettings, store: Store, faults: Faults, blocks: Iterable[Block]) -> None:
        self.settings, self.store, self.faults = settings, store, faults
        self.pace, self.bucket, self.rate_limiter = Pace(settings), Bucket(settings), RateLimiter(settings)
        # Collections, datasets and files share one sequence.
        self.object_ids, self.version_ids, self._assignment_ids = (itertools.count(1) for _ in range(3))
        self.users = {name: User(n, name, name == "dataverseAdmin") for n, name in enumerate(TOKENS, 1)}
        self.tokens = {token: self.users[name] for name, token in TOKENS.items()}
        self.roles: dict[str, DataverseRole] = {}
        self.licences: list[StandardLicence] = []
        self.blocks: dict[str, Block] = {}
        self.fields: dict[str, DatasetFieldType] = {}
        self.collections: dict[str, DataverseCollection] = {}
        self.assignments: dict[int, RoleAssignment] = {}
        self.datasets: dict[int, Dataset] = {}
        self.pids: dict[str, Dataset] = {}
        self.files: dict[int, DataFile] = {}
        self.dataset_types: dict[str, DatasetType] = {}
        self.guestbooks: dict[int, dict[str, Any]] = {}
        self.notifications: list[UserNotification] = []
        self.database_settings: dict[str, str] = {}  # as the admin API was told them
        self._jobs: set[asyncio.Task[None]] = set()
        for alias, name, permissions in ROLES:
            self.add_role(alias, name, permissions.split())
        for licence in LICENCES:
            self.add_licence(*licence)
        self.install(map(built_in, BUILT_IN))
        self.add_dataset_type("dataset", (), ())
        root = self.add_collection("root", None, [])
        for alias in ("stock", "direct", "dans"):
            made = self.add_collection(alias, root, blocks if alias == "dans" else [])
            made.direct_upload = alias == "direct"
            self.assign(made, "@ingest", "curator")
            if alias != "dans":
                self.assign(made, "@user001", "dsContributor")

    def add_role(self, alias: str, name: str, permissions: Iterable[str]) -> DataverseRole:
        self.roles[alias] = DataverseRole(len(self.roles) + 1, alias, name, frozenset(permissions))
        return self.roles[alias]

    def add_licence(self, name: str, uri: str, spdx: str | None, active: bool = True) -> StandardLicence:
        self.licences.append(StandardLicence(len(self.licences) + 1, name, uri, spdx, active))
        return self.licences[-1]

    @property
    def active_licences(self) -> dict[str, StandardLicence]:
        """By name and by URI."""
        return {key: each for each in self.licences if each.active for key in (each.name, each.uri)}

    def install(self, blocks: Iterable[Block]) -> list[str]:
        """Make the blocks known, and return their names. A block that is known already stays as it is."""
        known = [self.blocks.setdefault(block.name, block) for block in blocks]
        self.fields.update({field.name: field for block in known for field in block.fields})
        return list(dict.fromkeys(block.name for block in known))

    def add_dataset_type(self, name: str, blocks: Iterable[str], licences: Iterable[str]) -> DatasetType:
        made = DatasetType(len(self.dataset_types) + 1, name, name.capitalize(), list(blocks), list(licences))
        self.dataset_types[name] = made
        return made

    def add_guestbook(self, collection: DataverseCollection, properties: dict[str, Any]) -> dict[str, Any]:
        number = len(self.guestbooks) + 1
        self.guestbooks[number] = {"id": number, **properties, "dataverseId": collection.id}
        return self.guestbooks[number]

    def block_names(self, collection: DataverseCollection, dataset_type: str) -> list[str]:
        kind = self.dataset_types.get(dataset_type) if self.settings.release >= (6, 6) else None
        return list(dict.fromkeys([*collection.blocks, *(kind.blocks if kind else ())]))

    def metadata_languages(self, collection: DataverseCollection) -> dict[str, str]:
        """A collection's own language binds only itself, not those below it."""
        known, own = self.settings.metadata_languages, collection.metadata_language
        return {own: known.get(own, own)} if own else known

    def enforced_quota(self, dataset: Dataset) -> int | None:
        """The bytes that the dataset may still take."""
        return remaining_quota(self.datasets.values(), dataset) if self.settings.storage_quotas else None

    def add_collection(
        self, alias: str, parent: DataverseCollection | None, blocks: Iterable[Block]
    ) -> DataverseCollection:
        made = DataverseCollection(next(self.object_ids), alias, parent, self.install([built_in("citation"), *blocks]))
        self.collections[alias] = made
        self.assign(made, "@dataverseAdmin", "admin")
        return made

    def assign(self, target: DataverseCollection | Dataset, assignee: str, role: str) -> RoleAssignment:
        made = RoleAssignment(next(self._assignment_ids), assignee, self.roles[role], target)
        target.assignments.append(made)
        self.assignments[made.id] = made
        return made

    def knows_assignee(self, name: str) -> bool:
        return name in GROUPS or (name.startswith("@") and name[1:] in self.users)

    def permissions(self, user: User | None, target: DataverseCollection | Dataset) -> frozenset[str]:
        """A dataset inherits from its own collection only: each collection is a permission root."""
        if user and user.superuser:
            return self.roles["admin"].permissions
        names = self.identifiers(user)
        held = target.assignments + (target.collection.assignments if isinstance(target, Dataset) else [])
        return frozenset().union(*(each.role.permissions for each in held if each.assignee in names))

    def identifiers(self, user: User | None) -> tuple[str, ...]:
        """The assignees that stand for a caller."""
        if not user:
            return GROUPS[:1]
        return (user.identifier, *(GROUPS[:1] if user.is_preview else GROUPS))

    def holders(self, permission: str, dataset: Dataset) -> set[User]:
        return {user for user in self.users.values() if permission in self.permissions(user, dataset)}

    def notify(self, kind: str, dataset: Dataset, users: Iterable[User]) -> None:
        for user in users:
            number = len(self.notifications) + 1
            self.notifications.append(UserNotification(number, kind, user, dataset, dataset.latest))

    def end_preview(self, dataset: Dataset) -> None:
        if preview := dataset.preview:
            dataset.preview = None
            self.tokens.pop(preview.token, None)
            dataset.assignments.remove(self.assignments.pop(preview.assignment.id))

    def open_draft(self, dataset: Dataset) -> DatasetVersion:
        """The version that a write changes. Call it only when the write can no longer be refused."""
        self.touch(dataset)
        if draft := dataset.draft:
            draft.revision, draft.updated = draft.revision + 1, now()
        else:
            latest = dataset.latest
            dataset.versions.append(DatasetVersion(next(self.version_ids), latest.metadata, dict(latest.files)))
        return dataset.latest

    def discard(self, file: DataFile) -> None:
        del self.files[file.id], file.dataset.files[file.id]
        self.bucket.objects.pop(file.dataset.object_key(file.storage_id), None)
        file.blob.delete()
        if file.table:
            file.table.rows.delete()

    def destroy(self, dataset: Dataset) -> None:
        self.end_preview(dataset)
        for file in list(dataset.files.values()):
            self.discard(file)
        del self.datasets[dataset.id], self.pids[dataset.pid]

    def discard_draft(self, dataset: Dataset) -> None:
        if len(dataset.versions) == 1:
            self.destroy(dataset)
            return
        self.touch(dataset)
        self.end_preview(dataset)
        for file in [each for each in dataset.files.values() if not each.published]:
            self.discard(file)
        dataset.versions.pop()

    def touch(self, dataset: Dataset) -> None:
        """Note a change, which the index learns a little later."""
        self.catch_up(dataset)
        dataset.index_due = time.monotonic() + self.settings.index_seconds + self.pace.indexing(dataset)

    def catch_up(self, dataset: Dataset) -> bool:
        """Bring the index up to date if its time has come; tells whether it is."""
        if dataset.exporting or not dataset.index_due or time.monotonic() < dataset.index_due:
            return False
        current = [version for version in (dataset.released, dataset.draft) if version] or [dataset.latest]
        dataset.indexed = [copy.copy(version) for version in current]
        return True

    def start(self, job: Coroutine[Any, Any, None]) -> None:
        """Run what the server goes on with after it has answered."""
        task = asyncio.create_task(job)
        self._jobs.add(task)
        task.add_done_callback(self._jobs.discard)
