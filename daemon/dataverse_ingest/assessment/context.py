"""What a deposit is assessed against."""

from asyncio import Future
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.journal.journal import Journal


@dataclass(frozen=True)
class Context:
    area: Area
    destination: Destination
    dataverse: Dataverse
    journal: Journal
    identities: Identities
    inspections: InspectionCache
    # Awaits work on files. The daemon lets another deposit have the slot meanwhile.
    wait_for: Callable[[Future[Any]], Awaitable[None]] = lambda work: work
