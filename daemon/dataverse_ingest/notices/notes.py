"""The note that a plain folder leaves in its place when it moves to the outbox."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.limits import MANIFEST_BYTES
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.own_files import NOTE, beside, remove_signed, signed_name, write_signed
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.spool.inbox import Scan
from dataverse_ingest.spool.receipt import StoredReceipt, parse_receipt, receipt_in
from dataverse_ingest.spool.report import dataset_lines, heading, outcome_word, paragraph
from dataverse_ingest.spool.submission import Submission

KEPT_DAYS = 7
_WENT_WRONG = "what went wrong, and what to do"


def leave_note(submission: Submission, _status: str) -> None:
    """Programs make bags, and may wait for an empty inbox, so a bag leaves none."""
    if not (isinstance(submission, PlainSubmission) and submission.delivered):
        return
    area, place, (batch, name) = submission.area, submission.delivered[0], os.path.split(submission.path)
    moved = Folder(area.outbox, str(place.relative_to(area.outbox)))
    with suppress(OSError, IngestError):  # The report in the folder says all of it too.
        receipt = parse_receipt(moved.peek(receipt_in(place), MANIFEST_BYTES) or b"", place)
        write_signed(Folder(area.inbox, batch), _lines(name, receipt, moved), beside(name, NOTE))


def clear_notes(area: Area, scan: Scan) -> None:
    """Removes the old notes, and those that call a folder rejected or failed which is back in the inbox."""
    back = {os.path.join(os.path.dirname(path), beside(os.path.basename(path), NOTE)) for path in scan.plain}
    for path in scan.notices:
        if NOTE.removesuffix(".txt") in path:
            batch, name = os.path.split(path)
            with suppress(OSError):
                if os.lstat(area.inbox / path).st_mtime < time.time() - KEPT_DAYS * 86400:
                    remove_signed(Folder(area.inbox, batch), name)
                elif path in back:
                    remove_signed(Folder(area.inbox, batch), name, saying=_WENT_WRONG)


def _lines(name: str, receipt: StoredReceipt, moved: Folder) -> Iterator[str]:
    yield from heading(outcome_word(receipt), name)
    yield f"The folder has moved to {Path(moved.base.name, moved.relative)}"
    then = "the whole outcome" if receipt.status == "accepted" else _WENT_WRONG
    yield f"Its {signed_name(moved)} tells {then}."
    yield from dataset_lines(receipt)
    yield from ("", *paragraph(f"This note is removed after {KEPT_DAYS} days. You may delete it sooner."))
