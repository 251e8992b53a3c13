"""Keeps areas apart: which UUIDs and datasets are an area's own, as far as the journal tells."""

from dataverse_ingest.assessment.reserved import unfinished_drafts
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.config import Area, Destination
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import JournalEntry


def uuid_is_foreign(deposit: str, area: Area, journal: Journal) -> bool:
    """Whether another area has begun or accepted a deposit with this UUID."""
    begun = [entry for entry in journal.entries(deposit) if entry.pid or entry.creating]
    names = {each.name for each in area.destinations}
    # An earlier release let several areas use one UUID, each in its own repository.
    here = [entry for entry in begun if entry.destination in names]
    return not all(journal.areas.owns(area, entry) for entry in here or begun)


def insist_on_own_uuid(deposit: str, area: Area, journal: Journal) -> None:
    if uuid_is_foreign(deposit, area, journal):
        entry = next(w for w in journal.entries(deposit) if (w.pid or w.creating) and not journal.areas.owns(area, w))
        state = "accepted" if entry.status == "accepted" else "begun"
        taken = f"this UUID belongs to a deposit that another area has {state}, in collection '{entry.collection}'"
        message = f"{taken}; put it in that area's inbox, or give it a new UUID to make a dataset of its own"
        raise Rejected(message, code="uuid-of-another-area")


def own_entry(deposit: str, area: Area, destination: Destination, journal: Journal) -> JournalEntry:
    """The journal's record of a deposit; an empty one if its UUID is another area's."""
    foreign = uuid_is_foreign(deposit, area, journal)
    return JournalEntry(deposit, destination.name) if foreign else journal.entry(deposit, destination.name)


def made_by(area: Area, pid: str, journal: Journal) -> bool:
    return any(journal.areas.owns(area, entry) for entry in journal.makers(pid))


def may_update(area: Area, key: str, journal: Journal) -> bool | None:
    """Whether the area may update the dataset with this PID or sword token. None if only the server can tell."""
    if area.updates == "any":
        return True
    if area.updates == "none":  # Its new dataset is finished only when the draft is.
        return made_by(area, key, journal) and bool(unfinished_drafts(key, journal.database.path.parent))
    if key.startswith("sword:"):
        verdicts = {may_update(area, pid, journal) for pid in journal.pids_of_token(key)}
        return True if True in verdicts else False if verdicts == {False} else None
    if area.updates == "area":
        return made_by(area, key, journal)
    collections = {alias.lower() for each in area.destinations for alias in area.collections_in(each)}
    return any(entry.collection.lower() in collections for entry in journal.makers(key)) or None
