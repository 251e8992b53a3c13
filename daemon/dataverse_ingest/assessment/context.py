"""What a deposit is assessed against."""

from dataclasses import dataclass

from dataverse_ingest.assessment.identity import Identities
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.journal.journal import Journal


@dataclass(frozen=True)
class Context:
    area: Area
    destination: Destination
    dataverse: Dataverse
    journal: Journal
    identities: Identities
