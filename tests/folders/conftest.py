import pytest

from dataverse_ingest.folders import waiting
from faults.conftest import driver, site  # noqa: F401


@pytest.fixture(autouse=True)
def plain_folders(site, monkeypatch):  # noqa: F811
    site.area["folders"] = True
    monkeypatch.setattr(waiting, "_POLL_SECONDS", 0.01)
