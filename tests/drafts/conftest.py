import pytest

from dataverse_ingest.following import schedule
from support.smtp import Mailbox


@pytest.fixture
def site(site, box, monkeypatch):
    """It takes plain folders, and each run looks at every draft."""
    site.area["folders"], site.repository["follow_every"] = True, "1ms"
    box.publish_seconds = box.index_seconds = 0
    monkeypatch.setattr(schedule, "REQUEST_SECONDS", 0)
    return site


@pytest.fixture
def mailbox(site):
    with Mailbox() as mailbox:
        site.settings["mail"] = mailbox.settings(per_address=100)
        yield mailbox
