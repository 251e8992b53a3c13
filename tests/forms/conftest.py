import pytest

from forms.verdicts import use_direct_upload

SWITCHES = {
    "6.3": {"version": "6.3"},
    "6.6": {"version": "6.6", "checksum": "SHA-1"},
    "6.7": {"version": "6.7", "checksum": "SHA-256"},
    "6.11": {"version": "6.11", "checksum": "SHA-512"},
}


@pytest.fixture(params=["stock", "direct", "tabular", *SWITCHES])
def anywhere(request, site):
    """The site, on each kind of server and with each way of sending. The first three run on a real server too."""
    for name, value in SWITCHES.get(request.param, {}).items():
        setattr(request.getfixturevalue("box"), name, value)
    if request.param == "direct":
        use_direct_upload(site)
    site.area["tabular_ingest"] = request.param == "tabular"
    return site
