import pytest

from dataverse_ingest.dataverse import retries
from dataverse_ingest.preserve.steps import formats
from preserve.packages import Vault
from preserve.replay import Replay


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(retries, "DOWNLOAD_PAUSES", (0, 0, 0))


@pytest.fixture
def no_signatures(monkeypatch):
    """Loading PRONOM's signatures is most of the time that a small package takes."""
    monkeypatch.setattr(formats, "COMMAND", ["sh", "-c", """while read -r _; do echo '["none", null]'; done"""])


@pytest.fixture
def box(box):
    box.publish_seconds = box.index_seconds = box.ingest_seconds = 0
    return box


@pytest.fixture
def vault(box, tmp_path):
    """Settings for the sandbox."""
    return Vault(tmp_path, box.url)


@pytest.fixture
def replay(tmp_path):
    """A server that says what a test tells it to, with settings for it in `replay.vault`."""
    with Replay() as running:
        running.vault = Vault(tmp_path, running.url)
        yield running
