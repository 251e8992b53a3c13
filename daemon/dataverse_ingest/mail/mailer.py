"""The daemon's round of mail: read the news into the queue, and send what is due."""

import copy
from collections.abc import Callable, Iterable
from contextlib import closing

from dataverse_ingest.config import Settings
from dataverse_ingest.config.mail import Mail
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.mail.news.deposits import batch_of, read_holdups, read_outcomes, read_unready
from dataverse_ingest.mail.news.drafts import read_later_events
from dataverse_ingest.mail.news.outages import read_outages
from dataverse_ingest.mail.news.reminders import read_reminders
from dataverse_ingest.mail.news.round import NewsRound
from dataverse_ingest.mail.queue import mail_queue
from dataverse_ingest.mail.sender import Sender

_ROUND_SECONDS = 2
_MARKED = (read_outcomes, read_holdups, read_unready, read_later_events)


class Mailer:
    def __init__(self, settings: Settings) -> None:
        self._sender, self._settings = Sender(settings.state_dir), settings

    def prepare(self, settings: Settings) -> None:
        """Before any deposit starts. When mail is turned on, what happened until then is not told."""
        with mail_queue(settings.state_dir, writing=False) as queue:
            is_on = bool(queue.marks())
        if settings.mail and not is_on:
            _read_news(settings, settings.mail, _MARKED)
        elif is_on and not settings.mail:
            with mail_queue(settings.state_dir) as queue:
                queue.set_marks({})

    def finish(self, settings: Settings) -> None:
        """For the end of `run --once`, when no more news will come."""
        self.step(settings, gather=False)

    def step(self, settings: Settings, *, gather: bool = True) -> float:
        """Returns the seconds until the next."""
        if not settings.mail:
            return float("inf")
        if settings is not self._settings:
            self._settings = settings
            self._sender.try_at_once()
        busy = _read_news(settings, settings.mail, (*_MARKED, read_outages, read_reminders), gather)
        self._sender.send_due(settings.mail, busy, gather=gather)
        return _ROUND_SECONDS


def _read_news(
    settings: Settings, mail: Mail, readers: Iterable[Callable[[NewsRound], None]], gather: bool = True
) -> set[str]:
    """Returns the batches of which deposits are under way."""
    with mail_queue(settings.state_dir, writing=False) as queue:
        marks = queue.marks()
    with closing(Database(settings.state_dir, read_only=True)) as database:
        news = NewsRound(settings, mail, Logbook(database), copy.deepcopy(marks), gather)
        busy = set(map(batch_of, news.book.arrivals("status = 'submitted' AND running")))
        for read in readers:
            read(news)
    if news.found or news.marks != marks:
        with mail_queue(settings.state_dir) as queue:
            for addresses, notice in news.found:
                queue.add(addresses, notice)
            queue.set_marks(news.marks)
    return busy
