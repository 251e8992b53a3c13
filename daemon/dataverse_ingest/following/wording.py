"""Later events in words, for reports and mail."""

from dataverse_ingest.following.store import LaterEvent

_WHERE_THE_REASON_IS = (
    "Dataverse gives the reason only in its own mail to those who may edit the dataset. If you got none, ask the "
    "archive: it went to the account that made the deposit."
)
_SENTENCES = {
    "draft": "It is a draft again.",
    "review": "It was submitted for review.",
    "returned": "A curator has returned it, and it is still a draft.",
    "published": "It was published, as version {}.",
    "deleted": "The draft was deleted. If the dataset was never published, its DOI is void.",
    "deaccessioned": "Version {} was deaccessioned: its files are withdrawn, and its page says why.",
}


def sentences(event: LaterEvent) -> list[str]:
    said = [_SENTENCES[event.state].format(event.version)]
    if event.state == "returned":
        said += f"The reason: {event.reason}".splitlines() if event.reason else [_WHERE_THE_REASON_IS]
    return said
