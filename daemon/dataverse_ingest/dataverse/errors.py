"""What a call can end in, other than success."""

import re

from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.dataverse import sentences


class Outage(Deferred):
    """The server is away, busy, or does not take our token."""

    def __init__(
        self, cause: str, *, outcome_unknown: bool = False, retry_after: float = 0, transient: bool = False
    ) -> None:
        super().__init__(cause)
        self.outcome_unknown = outcome_unknown  # The request may have taken effect, or may still do so.
        self.server_finished = False  # Dataverse itself has answered, so what has not happened yet will not.
        self.retry_after = retry_after
        self.transient = transient  # An immediate second try may well work.


class Throttled(Outage):
    """The server wants fewer requests."""


class ServerFault(Outage):
    """HTTP 500, or an answer like it: either the server is ill, or this one request upsets it."""

    def __init__(self, cause: str, *, server_finished: bool = False) -> None:
        super().__init__(cause, outcome_unknown=True, transient=True)
        self.server_finished = server_finished


class StoreAway(Outage):
    """The S3 store cannot be reached, or is busy."""


class StoreFault(ServerFault):
    """The S3 store answers, but does not keep what we send."""


class Replan(Exception):
    """Nothing was written, but the answer showed that the request must take another form, such as a smaller zip."""


class RequestRefused(Failed):
    """Dataverse understood, and said no. A caller that knows who is at fault raises something else instead."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(cause := f"Dataverse answered {status}: {message}", code="server-refuses")
        # Only a receipt gets the remedy: callers quote the cause in their own words.
        remedy = "see the server's log, and try again"
        self.faults = [Finding.at("server-refuses", "", f"{cause.rstrip('. ')}; {remedy}", "fault")]
        self.status, self.message = status, message

    def says(self, *reasons: str) -> re.Match[str] | None:
        """Whether the server's reason is one of these patterns from `sentences`."""
        return sentences.find("|".join(reasons), self.message)


class NotFound(RequestRefused):
    pass


class NotPermitted(RequestRefused):
    """The token is good, but its account lacks a right."""


class NoSuchCall(RequestRefused):
    """Dataverse itself says that it has no such call. It may be too old for it."""


class GuestbookRequired(RequestRefused):
    """The file may be downloaded only after a response to the dataset's guestbook."""
