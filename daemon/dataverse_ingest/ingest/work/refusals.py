"""Who must act when Dataverse refuses a write."""

from dataverse_ingest.common.errors import Failed, IngestError, Problem, Rejected
from dataverse_ingest.dataverse.errors import NotPermitted, Refused
from dataverse_ingest.deposit.model import Instructions

_BAD_METADATA = ("Validation Failed", "Error parsing", "Terms of Use and Access are invalid", "valid license")
_BAD_REQUEST = ("Cannot find role", "Assignee not found", "Date available", "at least one data file", "Re-try as major")


def final_verdict(refusal: Refused, instructions: Instructions) -> IngestError | None:
    """None if the refusal may have come from a lock or a race, so that looking and trying again can help."""
    if isinstance(refusal, NotPermitted):
        return Failed(f"{refusal.message} Give the account that right in Dataverse, and try again")
    if refusal.mentions(*_BAD_METADATA):
        file = instructions.metadata.place.file if instructions.metadata else instructions.bag
        reason = refusal.message.removeprefix("Validation Failed: ").removeprefix("Error parsing ")
        reason = reason.removeprefix("Json: ").removeprefix("dataset version: ").rstrip(". ")
        return Rejected(Problem(f"Dataverse refuses the metadata: {reason}; correct that", file))
    if refusal.mentions(*_BAD_REQUEST):
        return Rejected(Problem(f"Dataverse refuses: {refusal.message.rstrip('. ')}; correct that", instructions.bag))
    return None
