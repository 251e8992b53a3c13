"""The files of datasets in one repository. Nothing here counts as a download or a view."""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Self

from dataverse_ingest.common.errors import Failed, IngestError
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import RawObject, VersionJson, checksum_type, files_of
from dataverse_ingest.dataverse.client import locate
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, Outage, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import datasets_in, search
from dataverse_ingest.dataverse.site import segment
from dataverse_ingest.fixity.ledger import StoredItem

_VERSIONS_AT_ONCE = 10
_REPAIR = "have the repository's administrator restore the stored file"


class StoredFiles:
    def __init__(self, access: Access) -> None:
        self._access = access

    def datasets(self, alias: str, on_unreadable: Callable[[str, IngestError], None]) -> set[str]:
        """The PIDs in a collection and those below it. A harvested dataset has its files elsewhere."""
        try:
            top = self._access.read(f"/dataverses/{segment(alias)}")
        except (NotFound, NotPermitted) as error:
            raise Failed(f"the collection {quoted(alias)} cannot be read ({error.message}); check its alias") from None
        harvested = set()
        with suppress(RequestRefused, ServerFault):
            hits = search(self._access.read, "*", subtree=top["alias"], fq="isHarvested:true")
            harvested = {hit.pid.lower() for hit in hits}
        listed = datasets_in(self._access.read, top["id"], on_unreadable)
        return {entry.pid for entry, _ in listed if entry.pid.lower() not in harvested}

    def own_pid(self, pid: str) -> str:
        """As the server spells it."""
        try:
            newest = next(self._versions(pid), None)
        except NotFound:
            raise Failed(f"{self._access.repository.url} has no dataset {pid}; check the PID") from None
        return VersionJson.parse(newest).dataset_persistent_id or pid if newest else pid

    def items(self, holder: str) -> list[StoredItem]:
        """The files of all versions that the token may see, each under its newest path."""
        found: dict[int, StoredItem] = {}
        with suppress(NotFound):
            for file in itertools.chain.from_iterable(map(files_of, self._versions(holder))):
                if file.id not in found and not file.retention_ended:
                    checksum = f"{file.algorithm}:{file.checksum.value.lower()}" if file.algorithm else ""
                    name, path = self._access.repository.name, file.deposited_path
                    found[file.id] = StoredItem(name, holder, str(file.id), path, file.size, checksum, file.tabular)
        return list(found.values())

    def mismatch(self, item: StoredItem, on_progress: OnProgress) -> str | None:
        """What is wrong with the stored bytes. Raises Failed if they cannot be read, Outage if the server is away."""
        algorithm, _, expected = item.checksum.partition(":")
        if not expected:
            raise Failed("Dataverse has no checksum for it that can be checked; have its administrator add one")
        digest = _Digest(algorithm)
        try:
            self._access.download(int(item.id), digest, original=item.is_table, on_progress=on_progress)
        except RequestRefused as error:
            if error.status == 404:
                return f"its bytes are missing; {_REPAIR}"
            raise Failed(f"{error.message}; use a token that may edit the dataset") from None
        except Outage as error:
            self.check_alive()
            raise Failed(f"it cannot be downloaded ({error}); see the server's log") from None
        if (found := digest.value.hexdigest()) == expected:
            return None
        return f"its {digest.size():,} bytes have the {checksum_type(algorithm)} {found}, not {expected}; {_REPAIR}"

    def check_alive(self) -> None:
        self._access.read("/info/version")

    def _versions(self, pid: str) -> Iterator[RawObject]:
        """Newest first. Unlike asking for one version, listing them is not logged for Make Data Count."""
        path, params = locate(pid)
        previous = None
        for offset in itertools.count(0, _VERSIONS_AT_ONCE):
            options = {"limit": _VERSIONS_AT_ONCE, "offset": offset, "excludeMetadataBlocks": "true"}
            page = self._access.read(f"{path}/versions", list[RawObject], **options, **params)
            yield from page
            if len(page) != _VERSIONS_AT_ONCE or page[0]["id"] == previous:  # Before 6.1 each page has them all.
                return
            previous = page[0]["id"]


class _Digest:
    """Takes a download without keeping it."""

    def __init__(self, algorithm: str) -> None:
        self._algorithm = algorithm
        self.open(append=False)

    def size(self) -> int:
        return self._size

    def open(self, *, append: bool) -> AbstractContextManager[Self]:
        if not append:
            self.value, self._size = hashlib.new(self._algorithm, usedforsecurity=False), 0
        return nullcontext(self)

    def write(self, chunk: bytes) -> None:
        self.value.update(chunk)
        self._size += len(chunk)
