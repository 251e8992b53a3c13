import pytest

from dataverse_ingest.sandbox import Sandbox
from sandbox.caller import Caller


@pytest.fixture
def box():
    with Sandbox(publish_seconds=0, index_seconds=0, ingest_seconds=0) as running:
        yield running


@pytest.fixture
def admin(box):
    with Caller(box, "admin-token") as caller:
        yield caller


@pytest.fixture
def draft(api):
    return api.draft()
