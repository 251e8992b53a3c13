"""Sends what is queued: one message for each address, once its news has settled, and within the rate limits."""

import fcntl
import time
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from email.message import EmailMessage
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config.mail import Mail
from dataverse_ingest.logs import log
from dataverse_ingest.mail.message import compose
from dataverse_ingest.mail.queue import FILE, MailQueue, Recipient, mail_queue
from dataverse_ingest.mail.smtp import MailServerAway, MessageRefused, connected

_LOCK = "mail.lock"
_HOUR = 3600
_LONGEST_GATHERING = 4 * _HOUR
_MOST_NOTICES = 2000  # In one message.
_GIVE_UP_SECONDS = 5 * 86400  # On an address that a working server refuses.
_LONGEST_PAUSE = 600


class Sender:
    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._away_since: float | None = None
        self._retry_at = 0.0

    def send_due(self, mail: Mail, busy_batches: Collection[str] = (), *, gather: bool = True) -> None:
        """Without `gather`, it does not wait for more news."""
        if time.monotonic() < self._retry_at or not (self._state_dir / FILE).exists():
            return
        with open(self._state_dir / _LOCK, "ab") as lock, suppress(BlockingIOError):  # Another process is sending.
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._send_due(mail, busy_batches, gather)

    def _send_due(self, mail: Mail, busy_batches: Collection[str], gather: bool) -> None:
        with mail_queue(self._state_dir, writing=False) as queue:
            due = _due(queue, mail, busy_batches, gather)
        if not due:
            return
        try:
            with connected(mail) as send:
                for recipient in due:
                    self._send(mail, recipient, send)
        except (MailServerAway, SettingsError) as error:
            now = time.monotonic()
            if self._away_since is None:
                self._away_since = now
                log.warning("mail.unavailable", cause=str(error))
            self._retry_at = now + min(max(1, (now - self._away_since) / 2), _LONGEST_PAUSE)
        else:
            if self._away_since is not None:
                self._away_since = None
                log.info("mail.available")

    def try_at_once(self) -> None:
        """For new settings, which may have mended the cause."""
        self._retry_at = 0

    def _send(self, mail: Mail, recipient: Recipient, send: Callable[[EmailMessage], None]) -> None:
        address, domain = recipient.address, recipient.address.rpartition("@")[2]
        with mail_queue(self._state_dir, writing=False) as queue:
            notices = queue.waiting_for(address, _MOST_NOTICES)
        if not (_is_curator(mail, address) or mail.may_write_to(address)):
            with mail_queue(self._state_dir) as queue:
                queue.remove(notices)
            log.warning("mail.dropped", domain=domain, notices=len(notices), cause="the settings no longer list it")
            return
        try:
            send(compose(mail, address, notices))
        except MessageRefused as error:
            now = time.time()
            expired = [each for each in notices if now - each.queued > _GIVE_UP_SECONDS]
            with mail_queue(self._state_dir) as queue:
                queue.remove(expired)
                queue.put_off(address, now + min(max(60, now - recipient.oldest), 6 * _HOUR))
            if expired:
                log.warning("mail.dropped", domain=domain, notices=len(expired), cause=str(error))
            else:
                log.warning("mail.refused", domain=domain, cause=str(error))
        else:
            with mail_queue(self._state_dir) as queue:
                queue.mark_sent(address, notices)
            log.info("mail.sent", domain=domain, notices=len(notices))


def _due(queue: MailQueue, mail: Mail, busy_batches: Collection[str], gather: bool) -> list[Recipient]:
    """What is over a limit stays in the queue, and goes with a later digest."""
    now = time.time()
    sent = Counter(each for each in queue.sent_since(now - _HOUR) if not _is_curator(mail, each))
    due = []
    for each in queue.recipients():
        more_may_come = 0 <= now - each.newest < mail.digest or not each.batches.isdisjoint(busy_batches)
        if now < each.not_before or (gather and more_may_come and now - each.oldest < _LONGEST_GATHERING):
            continue
        if not _is_curator(mail, each.address):
            if sent[each.address.lower()] >= mail.per_address or sent.total() >= mail.per_hour:
                continue
            sent[each.address.lower()] += 1
        due.append(each)
    return due


def _is_curator(mail: Mail, address: str) -> bool:
    return address.lower() in map(str.lower, mail.curators)
