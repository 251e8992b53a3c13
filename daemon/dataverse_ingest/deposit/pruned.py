"""The marks that `prune` leaves, and the refusal of any folder that has one.

In a new version a missing file means "delete it", so a pruned folder or a copy of it must never be sent. People
delete notes unread and file managers skip hidden folders, so there is a mark of each kind.
"""

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Listing

NOTE = "INGEST-PRUNED.txt"  # Where the payload was: at the top of a plain folder, or in a bag's data/.
HIDDEN_MARK = ".dataverse-ingest-pruned"  # Beside the note.


def is_prune_mark(path: str) -> bool:
    return path.rpartition("/")[2].lower() in (NOTE.lower(), HIDDEN_MARK)


def refuse_pruned(listing: Listing, report: Report) -> bool:
    """Reports a problem if the folder was pruned or holds a folder that was, and tells whether it did."""
    if mark := max(filter(is_prune_mark, listing.files), default=None):
        cause = (
            "the archive has removed this folder's files to save space, so sending it could delete them in Dataverse"
        )
        remedy = (
            "download the files again, or write 'mirror: false' in dataset.yml to keep those that are missing. "
            f"Then delete {NOTE} and the hidden file {HIDDEN_MARK}"
        )
        report.problem("pruned", mark, f"{cause}; {remedy}")
    return bool(mark)
