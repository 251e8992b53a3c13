import pytest

from dataverse_ingest.ingest import publication


@pytest.fixture
def site(site, box, monkeypatch):
    """On Dataverse 6.11 with its admin API closed, as most sites have it, and with all waits cut short."""
    box.version, box.admin_api = "6.11", False
    box.publish_seconds = box.index_seconds = 0
    site.repository |= {"late_answer": "0.05s", "max_backoff": "0.01s"}
    monkeypatch.setattr(publication, "_RELEASE_LAG_SECONDS", 0.05)
    return site


@pytest.fixture
def sent(box):
    """The daemon's writes to calls of this name."""
    return lambda call: [each for each in box.requests if each.method != "GET" and each.path.endswith(f"/{call}")]
