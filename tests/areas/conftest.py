import pytest

from faults.harness import Watchman
from support.site import Site


@pytest.fixture
def site(site, box):
    box.publish_seconds = box.index_seconds = 0
    site.repository |= {"late_answer": "0.05s", "max_backoff": "0.01s"}
    box.on_answer = Watchman(box)
    return site


@pytest.fixture
def other(site):
    """A second area of the same installation, with the same collection."""
    other = Site(site.root / "other", site.server)
    other.area |= {"inbox": str(other.inbox), "outbox": str(other.outbox)}
    site.settings["areas"]["other"] = other.area
    other.cli = site.cli
    return other
