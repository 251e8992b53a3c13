"""What there is to tell."""

from collections.abc import Sequence
from typing import NamedTuple

# By kind. Subjects are made of these and of numbers, so nothing that a depositor wrote reaches a header.
SUBJECTS = {
    "rejected": "Needs mending",
    "waiting": "Waiting for approval",
    "declined": "Declined",
    "draft": "Saved as a draft",
    "link": "Preview link",
    "review": "Submitted for review",
    "returned": "Returned to the author",
    "confirm": "Confirm before publication",
    "unpublished": "Not published",
    "published": "Published",
    "deleted": "Draft deleted",
    "deaccessioned": "Deaccessioned",
    "failed": "Failed",
    "outage": "Dataverse cannot be used",
    "recovered": "Dataverse works again",
    "reminder": "Waiting too long",
    "fixity": "Checksum mismatch",
    "test": "Test message",
}


class Notice(NamedTuple):
    """One piece of news."""

    kind: str  # A key of SUBJECTS.
    about: str  # One line, such as a dataset's title.
    lines: Sequence[str] = ()  # What happened, and what to do.
    key: str | None = None  # An address gets one notice for each key, so it is safe to tell again after a crash.
    batch: str = ""  # A digest waits while deposits of this batch are under way.
