"""Whether everyone may see a published dataset. Since 6.11 a Locally FAIR collection shows its own to chosen users."""

import re
from contextlib import suppress
from functools import cached_property

from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.client import locate
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import search


class Visibility:
    def __init__(self, access: Access) -> None:
        self._access = access

    def is_locally_fair(self, pid: str) -> bool:
        """Its JSON has no mark of it, so we ask for it without the token."""
        if self._release and self._release < (6, 11):
            return False
        path, params = locate(pid)
        try:
            self._access.public.read(f"{path}/versions", limit=1, excludeFiles="true", **params)
        except (NotFound, NotPermitted):
            return True
        return bool(self._release) and pid.lower() in self._marked_in_index

    @cached_property
    def _release(self) -> tuple[int, ...]:
        """Empty if the server tells no number, and then it may be a new one."""
        told = str(self._access.read("/info/version").get("version"))
        return tuple(map(int, re.findall(r"\d+", told)[:2]))

    @cached_property
    def _marked_in_index(self) -> set[str]:
        """The chosen users may be an IP group that we are in, and then we see the dataset without a token too."""
        with suppress(RequestRefused, ServerFault):
            return {hit.pid.lower() for hit in search(self._access.read, "*", fq="locallyFair_b:true")}
        return set()
