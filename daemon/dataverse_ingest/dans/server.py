"""The Dataverse that a DANS bag is read for. Some rules of the profile need it."""

from collections.abc import Callable
from typing import NamedTuple

from dataverse_ingest.dataverse.client import Dataverse


class Server(NamedTuple):
    dataverse: Dataverse
    collection: str
    pid_of_token: Callable[[str], str | None]  # By our ledger, leaving out the deposit that is being read.
