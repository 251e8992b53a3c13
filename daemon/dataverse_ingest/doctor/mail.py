"""Checks the mail settings by sending a message."""

import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.common.text import counted
from dataverse_ingest.common.units import span
from dataverse_ingest.config import Settings
from dataverse_ingest.doctor.results import Diagnosis, from_error, ok, warning
from dataverse_ingest.mail.message import compose
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.queue import Queued, mail_queue
from dataverse_ingest.mail.smtp import connected

_OVERDUE_SECONDS = 6 * 3600


def mail_findings(settings: Settings) -> Iterator[Diagnosis]:
    if not (mail := settings.mail):
        return
    if not (mail.curators or mail.depositor_domains):
        yield warning("mail", "nobody gets any", "list addresses under 'curators', or set 'depositor_domains'")
    addresses = mail.curators or [mail.sender_address]
    notice = Notice("test", f"mail from {socket.gethostname()} works", ["Someone ran dataverse-ingest doctor there."])
    try:
        with connected(mail) as send:
            for address in addresses:
                send(compose(mail, address, [Queued(uuid.uuid4().hex, notice, time.time())]))
        yield ok("mail", f"a test message went to {', '.join(addresses)}")
    except IngestError as error:
        yield from_error("mail", error)
    with suppress(IngestError, OSError), mail_queue(settings.state_dir, writing=False) as queue:
        if late := [each for each in queue.recipients() if time.time() - each.oldest > _OVERDUE_SECONDS]:
            waits = f"mail for {counted(len(late), 'recipient')} has waited up to {span(time.time() - late[0].oldest)}"
            yield warning("mail", waits, "see the events mail.unavailable and mail.refused in the log")
