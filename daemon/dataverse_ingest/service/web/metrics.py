"""/metrics, for Prometheus. Counters start at zero with the process; gauges come from the journal when asked."""

import time
from contextlib import suppress
from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from dataverse_ingest.common.errors import IngestError
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.connection import Exchange
from dataverse_ingest.fixity.ledger import PACKAGES, FixityLedger
from dataverse_ingest.journal.database import JournalUnavailable
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.monitoring.overview import Overview
from dataverse_ingest.scheduler.scheduler import Scheduler
from dataverse_ingest.spool.outbox import FOLDERS
from dataverse_ingest.spool.submission import Submission

_SECONDS = (0.01, 0.05, 0.25, 1, 5, 30, 120, 600, 3600)


class Metrics:
    """Counts requests and outcomes, and writes them in Prometheus's text format."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"dataverse_ingest_{name}", text, labels, registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"dataverse_ingest_{name}", text, labels, registry=registry)

        self._depth = gauge("queue_depth", "Deposits in an inbox.", "area", "state")
        self._age = gauge("queue_age_seconds", "How long the oldest deposit has been in an inbox.", "area")
        self._unsent = gauge("unsent_bytes", "What the running uploads have yet to send.", "area")
        self._paused = gauge("repository_paused", "1 while a repository is away or refuses the token.", "repository")
        self._mismatches = gauge("fixity_mismatches", "Files or packages that are damaged.", "kind", "repository")
        self._audited = gauge("fixity_last_run_timestamp_seconds", "When their last check ran.", "kind", "repository")
        self._outcomes = counter("outcomes_total", "Deposits moved to the outbox.", "area", "outcome")
        self._bytes = counter("accepted_bytes_total", "The size of the files of accepted deposits.", "area")
        self._pauses = counter("pauses_total", "Times that a repository was paused.", "repository")
        self._requests = counter("requests_total", "Requests to Dataverse; 0: no answer.", "repository", "status")
        name, text = "dataverse_ingest_request_duration_seconds", "How long requests to Dataverse took."
        self._times = Histogram(name, text, ["repository", "method"], registry=registry, buckets=_SECONDS)
        self._pausing: set[str] = set()
        self._scheduler: Scheduler | None = None

    def follow(self, scheduler: Scheduler) -> None:
        if scheduler is not self._scheduler:
            self._scheduler = scheduler
            scheduler.deliveries.listeners.append(partial(self._delivered, scheduler.journal))
            for each in scheduler.repositories.values():
                each.dataverse.connection.listeners.append(self._answered)

    def note_pauses(self, scheduler: Scheduler) -> None:
        pausing = set(scheduler.paused)
        for name in pausing - self._pausing:
            self._pauses.labels(name).inc()
        self._pausing = pausing

    def _delivered(self, journal: Journal, submission: Submission, status: str) -> None:
        area = submission.area
        if status == "accepted":
            with suppress(JournalUnavailable):
                bags = journal.bags(journal.entry(submission.id, area.destinations[0].name))
                files = (f for bag in bags if bag.after for f in bag.after.files if f.path in bag.bag_paths)
                self._bytes.labels(area.name).inc(sum(file.size for file in files))
        self._outcomes.labels(area.name, status).inc()

    def _answered(self, exchange: Exchange) -> None:
        self._requests.labels(exchange.repository, exchange.status).inc()
        self._times.labels(exchange.repository, exchange.method).observe(exchange.seconds)

    def render(self, settings: Settings, book: Overview) -> str:
        """A series that is zero is there too, so that an alert on it can fire at its first rise."""
        for gauge in (self._depth, self._age, self._unsent, self._paused):
            gauge.clear()
        depths, paused, now = book.depths(), book.pauses(), time.time()
        for area in settings.areas:
            own = [each for each in depths if each.area == area]
            for state in ("waiting", "running"):
                self._depth.labels(area, state).set(sum(each.deposits for each in own if each.state == state))
            self._age.labels(area).set(max((now - each.oldest for each in own if each.oldest), default=0))
            self._unsent.labels(area).set(sum(each.bytes_left for each in own))
            self._bytes.labels(area)
            for outcome in FOLDERS:
                self._outcomes.labels(area, outcome)
        for repository in settings.repositories:
            self._paused.labels(repository).set(repository in paused)
            self._pauses.labels(repository)
        with suppress(IngestError):  # `audit` tells what is wrong with its file.
            self._note_fixity(settings)
        return generate_latest(self._registry).decode()

    def _note_fixity(self, settings: Settings) -> None:
        ledger = FixityLedger(settings.state_dir)
        damaged, runs = [each.item.repository for each in ledger.mismatches()], ledger.last_runs()
        for name in (*settings.repositories, PACKAGES):
            labels = "packages" if name == PACKAGES else "files", name
            self._mismatches.labels(*labels).set(damaged.count(name))
            if name in runs:
                self._audited.labels(*labels).set(runs[name])
