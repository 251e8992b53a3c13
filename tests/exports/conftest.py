import pytest

from exports.curating import Curator


@pytest.fixture
def curator(site, tmp_path):
    return Curator(site, tmp_path)
