"""How often a draft is looked at: the longer nothing has happened, the more seldom."""

from dataverse_ingest.config import Repository
from dataverse_ingest.following.store import Followed

REQUEST_SECONDS = 1.5  # Between two requests, however many drafts are due.
_HOUR, _DAY = 3600, 86400
_AFTER_PUBLICATION = 90 * _DAY  # For so long a deaccession is still noticed.


def next_look(draft: Followed, repository: Repository, now: float) -> float | None:
    """None if nothing more is to be expected."""
    quiet = now - draft.changed
    if not (draft.is_open or (draft.state == "published" and quiet < _AFTER_PUBLICATION)):
        return None
    return now + max(repository.follow_every, min(quiet / 20, _HOUR if draft.is_open else _DAY))
