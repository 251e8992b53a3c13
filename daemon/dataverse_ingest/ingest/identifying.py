"""Gives a plain folder its id before anything is sent. checks/identity.py has the rules."""

import os
import uuid
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.assessment.identity import Identities, subject
from dataverse_ingest.assessment.planning import Checked
from dataverse_ingest.assessment.reading import fingerprint
from dataverse_ingest.common.errors import Changed, Deferred, Failed
from dataverse_ingest.common.text import printable
from dataverse_ingest.deposit.deposit import RECEIPT, Deposit
from dataverse_ingest.deposit.folder_record import FolderRecord, inode_of, read_record, write_record
from dataverse_ingest.deposit.plain import RECORDS
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import FolderEntry


class Identified(Deferred):
    """The folder turns out to be this deposit, and must get its turn anew."""

    def __init__(self, deposit: str) -> None:
        self.deposit = deposit


def identify_by_record(ingest: Ingest) -> None:
    """The folder may have been replaced since it was first seen, so its record is read again."""
    try:
        record, inode = read_record(ingest.folder), inode_of(ingest.folder)
    except FileNotFoundError:
        raise Changed("it is gone") from None
    identities, present = _identities(ingest), ingest.submission.id
    if deposit := identities.by_record(record, inode):
        new = record if record.inode == inode else FolderRecord(deposit, inode, record.made_from)
    else:
        unused = present != record.id and not ingest.journal.entries(present)
        new = FolderRecord(present if unused else str(uuid.uuid4()), inode, identities.origin(record))
    # Whatever this turn ends in, the report that it has is then out of date.
    _become(ingest, record, replace(new, reported=""))


def identify_by_content(ingest: Ingest, deposit: Deposit) -> None:
    submission, content = ingest.submission, fingerprint(deposit)
    found, record = _identities(ingest).by_content(submission.id, content), read_record(ingest.folder)
    if found is None:
        new = FolderRecord(str(uuid.uuid4()), inode_of(ingest.folder), submission.id, reused=True)
        _become(ingest, record, replace(new, used_submit=record.used_submit))
    elif submission.is_only_checked:
        ingest.same_as = found
    elif found != submission.id:
        _become(ingest, record, FolderRecord(found, inode_of(ingest.folder)))
    elif (key := f"content:{submission.area.name}:{content}") not in submission.keys:
        # The journal does not know an equal folder that is still being checked, so the two take turns.
        submission.keys |= {key}
        if any(key in each.keys for each in ingest.others()):
            raise Identified(submission.id)


def identify_by_draft(ingest: Ingest, checked: Checked) -> None:
    """For a folder that has not been begun under its present id."""
    identities, record = _identities(ingest), read_record(ingest.folder)
    if identities.begun(ingest.same_as or ingest.submission.id):
        return
    if found := identities.by_draft(_name(ingest), record, checked):
        _become(ingest, record, FolderRecord(found, inode_of(ingest.folder)))
    identities.check_new_dataset(record, checked, ingest.destination)


def folder_entry(ingest: Ingest, deposit: Deposit, checked: Checked) -> FolderEntry:
    return FolderEntry(fingerprint(deposit), _name(ingest), subject(checked))


def _name(ingest: Ingest) -> str:
    return printable(os.path.basename(ingest.submission.path))


def _identities(ingest: Ingest) -> Identities:
    return Identities(ingest.area, ingest.journal, lambda deposit: any(each.id == deposit for each in ingest.others()))


def _become(ingest: Ingest, old: FolderRecord, new: FolderRecord) -> None:
    """The id is in the folder before the journal or the server hears of it."""
    try:
        if new.id != old.id and ingest.journal.entries(old.id):
            # These are another deposit's. If the journal is lost they stay, as the only sign of its dataset.
            with ingest.folder.descriptor(RECORDS) as records:
                for name in (PROPERTIES, RECEIPT):
                    with suppress(FileNotFoundError):
                        os.unlink(name, dir_fd=records)
        if new != old:
            write_record(ingest.folder, new)
    except FileNotFoundError:
        raise Changed("it is gone") from None
    except OSError as error:
        advice = "mend the disk, or let the service's group write to the folder"
        raise Failed(f"cannot write {RECORDS} into the folder ({error.strerror}); {advice}", code="disk") from None
    if new.id != ingest.submission.id:
        raise Identified(new.id)
