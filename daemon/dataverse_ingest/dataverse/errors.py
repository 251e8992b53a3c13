"""What a call can end in, other than success."""

from dataverse_ingest.common.errors import Deferred, Failed


class Outage(Deferred):
    """The server is away, busy, or does not take our token."""

    def __init__(self, cause: str, *, unsure: bool = False, retry_after: float = 0, passing: bool = False) -> None:
        super().__init__(cause)
        self.unsure = unsure  # The request may have taken effect, or may still do so.
        self.over = False  # Dataverse itself has answered, so what has not happened yet will not.
        self.retry_after = retry_after
        self.passing = passing  # An immediate second try may well work.


class Throttled(Outage):
    """HTTP 429: the server wants fewer requests."""


class ServerFault(Outage):
    """HTTP 500, or an answer like it: either the server is ill, or this one request upsets it."""

    def __init__(self, cause: str, *, over: bool = False) -> None:
        super().__init__(cause, unsure=True, passing=True)
        self.over = over


class Refused(Failed):
    """Dataverse understood, and said no. A caller that knows who is at fault raises something else instead."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"Dataverse answered {status}: {message}")
        self.status, self.message = status, message

    def mentions(self, *phrases: str) -> bool:
        return any(phrase.lower() in self.message.lower() for phrase in phrases)


class NotFound(Refused):
    pass


class NotPermitted(Refused):
    """The token is good, but its account lacks a right."""


class NoSuchCall(Refused):
    """The server is too old for this call."""
