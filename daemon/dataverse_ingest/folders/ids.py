"""Writes a plain folder's id into it, before the journal or the server hears of it.

assessment/identity.py has the rules for which id that is.
"""

import os
import uuid
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.assessment.context import Context
from dataverse_ingest.common.errors import Changed, Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.deposit import RECEIPT
from dataverse_ingest.deposit.folder_record import FORMAT, FolderRecord, inode_of, read_record, write_record
from dataverse_ingest.deposit.own_files import RECORDS, records_name
from dataverse_ingest.deposit.properties import PROPERTIES


def id_by_record(folder: Folder, known_as: str, context: Context) -> str:
    """The id that the folder's record gives it. The folder may have been replaced since it was `known_as` one."""
    try:
        record, inode = read_record(folder), inode_of(folder)
    except FileNotFoundError:
        raise Changed("it is gone") from None
    if record.format > FORMAT:
        raise Failed(f"its {RECORDS} was written by a newer dataverse-ingest; install that", code="format-too-new")
    identities = context.identities
    if deposit := identities.by_record(record, inode):
        new = record if record.inode == inode else FolderRecord(deposit, inode, record.made_from)
    else:
        unused = known_as != record.id and not context.journal.entries(known_as)
        new = FolderRecord(known_as if unused else str(uuid.uuid4()), inode, identities.origin(record))
    # Whatever this turn ends in, the report that it has is then out of date.
    return _replace_record(folder, record, replace(new, reported=""), context)


def id_by_assessment(folder: Folder, assessed: FolderRecord, context: Context, *, sending: bool) -> str:
    """The id that its content gives it. It takes that of another deposit only when it is to be sent."""
    record = read_record(folder)
    if assessed.made_from == record.id:  # It has changed since it made a version.
        new = replace(record, id=str(uuid.uuid4()), made_from=record.id, reused=True, taken="", sent_back=False)
    elif sending and assessed.id and assessed.id != record.id:
        new = replace(record, id=assessed.id, made_from="", reused=False)
    else:
        new = record
    return _replace_record(folder, record, new, context)


def _replace_record(folder: Folder, old: FolderRecord, new: FolderRecord, context: Context) -> str:
    try:
        if new.id != old.id and context.journal.entries(old.id):
            # These are another deposit's. If the journal is lost they stay, as the only sign of its dataset.
            with folder.descriptor(records_name(folder)) as records:
                for name in (PROPERTIES, RECEIPT):
                    with suppress(FileNotFoundError):
                        os.unlink(name, dir_fd=records)
        if new != old:
            write_record(folder, new)
    except FileNotFoundError:
        raise Changed("it is gone") from None
    except OSError as error:
        advice = "mend the disk, or let the service's group write to the folder"
        raise Failed(f"cannot write {RECORDS} into the folder ({error.strerror}); {advice}", code="disk") from None
    return new.id
