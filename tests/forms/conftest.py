import os
import zlib

import pytest

from forms.verdicts import use_direct_upload
from support.slices import in_turn

SWITCHES = {
    "6.3": {"version": "6.3"},
    "6.6": {"version": "6.6", "checksum": "SHA-1"},
    "6.7": {"version": "6.7", "checksum": "SHA-256"},
    "6.11": {"version": "6.11", "checksum": "SHA-512"},
}
PLACES = ["stock", "direct", "tabular", *SWITCHES]


def pytest_generate_tests(metafunc):
    """The tests that ask for `anywhere` share out the places, and move on to others with each slice."""
    if "anywhere" in metafunc.fixturenames:
        own = in_turn(PLACES, 2, shift=zlib.crc32(metafunc.function.__name__.encode()))
        metafunc.parametrize("anywhere", PLACES if os.environ.get("DATAVERSE_URL") else own, indirect=True)


@pytest.fixture
def anywhere(request, site):
    """The site, on each kind of server and with each way of sending. The first three run on a real server too."""
    for name, value in SWITCHES.get(request.param, {}).items():
        setattr(request.getfixturevalue("box"), name, value)
    if request.param == "direct":
        use_direct_upload(site)
    site.area["tabular_ingest"] = request.param == "tabular"
    return site
