"""News of an outage that lasts, and of its end."""

import time

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.common.units import local_moment, span
from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.mail.news.round import NewsRound
from dataverse_ingest.mail.notice import Notice

_PROBE_SECONDS = 30


def read_outages(news: NewsRound) -> None:
    """An outage is remembered here, since a restart forgets the pause but does not end its cause."""
    now, pauses, repositories = time.time(), news.book.pauses(), news.settings.repositories
    outages = news.marks.setdefault("outages", {})
    for name, (since, cause) in pauses.items():
        outage = outages.setdefault(name, {"since": since, "told": False, "probed": 0})
        if not outage["told"] and now - outage["since"] >= news.mail.outage_after:
            outage["told"] = True
            lines = [f"Since {local_moment(outage['since'])}: {cause}", "Its deposits wait, and go on by themselves."]
            news.tell_curators(Notice("outage", f"repository '{name}'", lines))
    for name, outage in list(outages.items()):
        if name not in repositories:
            del outages[name]
        elif name not in pauses and abs(now - outage["probed"]) > _PROBE_SECONDS:
            outage["probed"] = now
            if _answers(repositories[name]) and outages.pop(name)["told"]:
                lines = [f"It could not be used for {span(now - outage['since'])}."]
                news.tell_curators(Notice("recovered", f"repository '{name}'", lines))


def _answers(repository: Repository) -> bool:
    try:
        dataverse, loop = Dataverse(repository), BlockingLoop()
    except SettingsError:
        return False
    try:
        return loop.run(dataverse.probe()) is None
    finally:
        loop.close(dataverse.close)
