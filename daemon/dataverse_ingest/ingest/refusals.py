"""Who must act when Dataverse refuses a write, or does not keep what it was sent."""

import re
from collections.abc import Sequence

from dataverse_ingest.common.errors import Failed, IngestError, Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse import sentences
from dataverse_ingest.dataverse.errors import NotPermitted, RequestRefused
from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.plan.compare import comparable
from dataverse_ingest.plan.file_table import WantedFile
from dataverse_ingest.plan.terms import TERMS_OF_USE


class NotKept(Rejected):
    """Dataverse accepted the metadata, but stored something else."""

    def __init__(self, names: list[str], sent: DatasetMetadata, kept: DatasetMetadata, instructions: Instructions):
        was, has, messages = comparable(sent), comparable(kept), []
        if kept.licence and not sent.licence:
            terms = [f"{name} {quoted(sent.terms[name])}" for name in names if name in TERMS_OF_USE & sent.terms.keys()]
            lacking = f"terms of your own ({', '.join(terms)})" if terms else "dataset without a licence"
            cause = f"this Dataverse allows no {lacking}, and would use the licence '{kept.licence}'"
            messages.append(f"{cause}; give a 'license', or ask the archive")
            names = [name for name in names if name not in TERMS_OF_USE]
        for name in names:
            values = was.get(name), has.get(name)
            sent_as, kept_as = ("nothing" if each is None else quoted(str(each)) for each in values)
            messages.append(f"Dataverse stores {kept_as} for '{name}', not {sent_as}; change that, or ask the archive")
        super().__init__(*(Finding(message, _metadata_file(instructions), code="not-kept") for message in messages))


def final_verdict(
    refusal: RequestRefused, instructions: Instructions, sending: Sequence[WantedFile] = ()
) -> IngestError | None:
    """The error that ends the deposit; None if a lock or a race may be the cause, so that a retry can help."""
    told = refusal.message.rstrip(". ")
    if isinstance(refusal, NotPermitted):
        return Failed(f"{told}; give the account that right in Dataverse, and try again", code="not-permitted")
    if refusal.says(sentences.BAD_METADATA):
        reason = re.sub(r"^(Validation Failed|Error parsing (Json|dataset \w+)): ", "", told)
        refused = f"Dataverse refuses the metadata: {reason}; correct that"
        return Rejected(Finding(refused, _metadata_file(instructions), code="server-refuses"))
    if refusal.says(sentences.LANGUAGE_NEEDED):
        message = "the collection demands another metadata language; set metadataLanguage to a code that it allows"
        return Rejected(Finding(f"{message}, such as en", _metadata_file(instructions), code="metadata-language"))
    if refusal.says(sentences.PUBLIC_INSTALLATION):
        message = "files are restricted, but this Dataverse is a public installation"
        advice = "leave restricted files out, or make them open"
        return Rejected(Finding(f"{message}; {advice}", instructions.bag, code="public-installation"))
    if refusal.says(sentences.FILE_TOO_LARGE, sentences.MEMBER_TOO_LARGE) and sending:
        file = max(sending, key=lambda each: each.content.size)
        message = f"{quoted(file.path)} is over this Dataverse's size limit ({told}); split it, or ask the archive"
        return Rejected(Finding(message, file.content.location, code="file-too-large"))
    if refusal.says(sentences.NO_ROOM):
        message = f"the dataset has no room for the files ({told}); raise that limit, and try again"
        return Failed(message, code="no-room")
    if refusal.says(sentences.EMBARGO_REASON):
        message = "this Dataverse demands a reason for each embargo; give one as the embargo's 'reason'"
        return Rejected(Finding(message, instructions.bag, code="embargo-not-allowed"))
    if refusal.says(sentences.BAD_REQUEST, sentences.NOT_MINOR):
        return Rejected(Finding(f"Dataverse refuses: {told}; correct that", instructions.bag, code="server-refuses"))
    return None


def _metadata_file(instructions: Instructions) -> str:
    return instructions.metadata.place.file if instructions.metadata else instructions.bag
