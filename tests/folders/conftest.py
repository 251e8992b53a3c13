import pytest

from dataverse_ingest.spool import waiting
from faults.conftest import driver, site  # noqa: F401


@pytest.fixture(autouse=True)
def plain_folders(site, monkeypatch):  # noqa: F811
    site.area["folders"] = True
    monkeypatch.setattr(waiting, "_LEAST_REST_SECONDS", 0.01)
    monkeypatch.setattr(waiting, "_REST_PER_WORK", 0)
