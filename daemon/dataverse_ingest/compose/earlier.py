"""Looks for an earlier deposit of the same content, so that `new` can warn of a second dataset."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.compose.areas import KnownArea
from dataverse_ingest.compose.parts import BAG, Contents
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.fingerprint import fingerprint, fingerprint_as_folder
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.tags import UPDATES, nfc
from dataverse_ingest.deposit.writing import manifest
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.spool.inbox import scan
from dataverse_ingest.spool.outbox import Outbox


def earlier_deposit(
    contents: Contents, deposit: Deposit, journal: Journal, inbox: Path | None, known: KnownArea | None
) -> str | None:
    """The PID of the dataset that it became, or else the folder that it lies in.

    Most depositors may not read the journal, so the inbox and the outbox are searched too.
    """
    if pid := journal.pid_of_content(fingerprint(deposit)):
        return pid
    if not contents.parts.updates and (pid := journal.pid_of_content(fingerprint_as_folder(deposit.bags[0]))):
        return pid
    payload = deposit.bags[0].payload
    checksums = {f"data/{path}": payload[nfc(path)].checksum("sha256") for path in contents.payload}
    signs = {"manifest-sha256.txt": manifest(checksums)}
    if contents.updates or not payload:  # The same files may well come again, with other metadata.
        signs |= {name: document.content for name, document in contents.instructions.items()}
    target = f"{UPDATES}: {contents.parts.updates}\n".encode() if contents.parts.updates else b""
    for folder in _deposits(inbox, known):
        with suppress(OSError):
            same = all(folder.peek(f"{BAG}/{name}", len(content)) == content for name, content in signs.items())
            if same and target in (folder.peek(f"{BAG}/bag-info.txt") or b""):
                doi = Properties(folder.peek(PROPERTIES) or b"").get("identifier.doi")
                return f"{folder.path} ({doi})" if doi else str(folder.path)
    return None


def _deposits(inbox: Path | None, known: KnownArea | None) -> Iterator[Folder]:
    """The deposits that wait, failed or are done. A rejected one is meant to come again."""
    if not (inbox := known.area.inbox if known else inbox):
        return
    with suppress(OSError):
        yield from (Folder(inbox, path) for path in scan(inbox).deposits)
    with suppress(OSError):  # Without the settings, the outbox is looked for where it usually is.
        outbox = Outbox(known.area.outbox if known else inbox.resolve().parent / "outbox")
        yield from (each for each in outbox.deposits() if each.status != "rejected")
