import pytest

from dataverse_ingest.dataverse import retries
from dataverse_ingest.sandbox import Sandbox
from migrate.moving import Move


@pytest.fixture
def old(box):
    """The source. `box` is the target."""
    with Sandbox(publish_seconds=0, index_seconds=0, ingest_seconds=0) as sandbox:
        yield sandbox


@pytest.fixture
def move(old, site, tmp_path, monkeypatch):
    monkeypatch.setattr(retries, "DOWNLOAD_PAUSES", (0, 0))
    with Move(old, site, tmp_path) as made:
        yield made
