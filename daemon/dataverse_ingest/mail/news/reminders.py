"""Reminds curators of what has waited too long for them."""

import os
import time
from collections.abc import Iterator

from dataverse_ingest.approval.store import waiting
from dataverse_ingest.common.units import span
from dataverse_ingest.following.store import following_store
from dataverse_ingest.mail.news.deposits import name_of
from dataverse_ingest.mail.news.round import NewsRound
from dataverse_ingest.mail.notice import Notice

_DAY = 86400


def read_reminders(news: NewsRound) -> None:
    """At most once a day, so that all go in one message."""
    now, after = time.time(), news.mail.remind_after
    if not after or abs(now - news.marks.get("reminded", 0)) < min(after, _DAY):
        return
    news.marks["reminded"] = now
    for name, since, title, line in _waiting(news):
        if periods := int(max(0, now - since) // after):
            lines = [f"For {span(now - since)} it has waited {line}"]
            news.tell_curators(Notice("reminder", title, lines, f"reminder/{name}/{since}/{periods}"))


def _waiting(news: NewsRound) -> Iterator[tuple[str, float, str, str]]:
    """Each with a name, since when it waits, its title, and for what."""
    book = news.book
    for deposit, request in waiting(news.settings.state_dir).items():
        for each in book.arrivals("deposit = ? AND status = 'submitted'", deposit):
            yield deposit, request.since, name_of(each), f"for approval: dataverse-ingest approve --dry-run {deposit}"
    last = "number = (SELECT max(number) FROM arrivals AS same WHERE same.deposit = arrivals.deposit)"
    for each in book.arrivals(f"status = 'failed' AND {last}"):
        if each.ended and each.folder and os.path.lexists(each.folder):
            yield each.deposit, each.ended, name_of(each), f"for a retry: dataverse-ingest status {each.deposit}"
    with following_store(news.settings.state_dir, writing=False) as store:
        reviews = [(each, store.deposits(each)[-1].title) for each in store.drafts("state = 'review' AND checked")]
    for draft, title in reviews:
        yield draft.pid, draft.changed, title or draft.pid, f"for review in Dataverse: {draft.pid}"
