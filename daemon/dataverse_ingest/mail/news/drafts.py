"""News of what was done to a draft in Dataverse."""

import os

from dataverse_ingest.following.store import following_store
from dataverse_ingest.following.wording import sentences
from dataverse_ingest.mail.news.deposits import cite
from dataverse_ingest.mail.news.round import NewsRound
from dataverse_ingest.mail.notice import Notice


def read_later_events(news: NewsRound) -> None:
    with following_store(news.settings.state_dir, writing=False) as store:
        last = store.last_event()
        for number, draft, event in store.events_since(min(news.marks.get("later", last), last)):
            if event.deposit or not event.is_news:  # A deposit's own outcome is told.
                continue
            latest = store.deposits(draft)[-1]
            published = event.state == "published"
            lines = [*sentences(event), *cite(draft.citation if published else None), draft.pid]
            key = f"published/{draft.pid}/{event.version}" if published else f"later/{draft.pid}/{number}"
            notice = Notice(
                event.state, latest.title or draft.pid, [*lines, f"Folder: {os.fsdecode(latest.folder)}"], key
            )
            news.tell_depositor(latest.area, store.contacts(draft), notice)
            if event.state == "review":
                news.tell_curators(notice)
    news.marks["later"] = last
