import pytest

from support.sheets import Steward


@pytest.fixture
def steward(site, tmp_path):
    return Steward(site, tmp_path / "project")
