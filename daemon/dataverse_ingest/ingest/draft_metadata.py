"""The metadata that a draft must show, allowing for the server's changes of spelling and for nothing else."""

from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.journal.records import BagRecord
from dataverse_ingest.plan.compare import hides_emails, metadata_digest, respelt, visible_changes
from dataverse_ingest.plan.wanted import Wanted


def answer_to(wanted: Wanted, record: BagRecord) -> DatasetMetadata | None:
    """What the server made of the wanted metadata, if it was sent them and its answer arrived."""
    return record.tidied if record.tidied_from == metadata_digest(wanted.metadata) else None


def deposited(wanted: Wanted, record: BagRecord) -> DatasetMetadata:
    """The wanted metadata, in the server's spelling once it has answered."""
    answer = answer_to(wanted, record)
    return respelt(wanted.metadata, answer, wanted.other_spellings) if answer else wanted.metadata


def not_kept(wanted: Wanted, record: BagRecord) -> list[str]:
    """The names of the fields and terms that the server's answer shows otherwise than they were sent."""
    answer = answer_to(wanted, record)
    return visible_changes(deposited(wanted, record), answer) if answer else []


def expected(wanted: Wanted, record: BagRecord, before: DatasetMetadata, shown: DatasetMetadata) -> DatasetMetadata:
    """What the draft must show. Addresses that cannot be seen are taken on trust, once they have been sent."""
    metadata = deposited(wanted, record)
    unseen = answer_to(wanted, record) and hides_emails(shown)
    unknown = hides_emails(before) and hides_emails(metadata)
    return shown if (unseen or unknown) and not visible_changes(metadata, shown) else metadata
