import pytest
import structlog

from dataverse_ingest.ingest import publication
from dataverse_ingest.scheduler import deliveries
from dataverse_ingest.scheduler import scheduler as engine
from faults.harness import Driver, Watchman


@pytest.fixture
def site(site, box, monkeypatch):
    """With all waits cut short, and a watch on the server's every state."""
    site.repository |= {"late_answer": "0.05s", "max_backoff": "0.01s"}
    box.publish_seconds = box.index_seconds = 0
    box.on_answer = Watchman(box)
    monkeypatch.setattr(publication, "_RELEASE_LAG_SECONDS", 0.05)
    monkeypatch.setattr(deliveries, "_RETRY_SECONDS", 0.05)
    monkeypatch.setattr(engine, "_JOURNAL_RETRY_SECONDS", 0.05)
    return site


@pytest.fixture
def driver(site):
    with structlog.testing.capture_logs() as log:
        driver = Driver(site, log)
        yield driver
        driver.stop()
