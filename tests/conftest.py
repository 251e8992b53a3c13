"""Tests that ask only for `site` or `server` run against DATAVERSE_URL if that is set; those with `box` cannot."""

import os

import pytest

from dataverse_ingest.sandbox import Sandbox
from sandbox.caller import Caller
from support.server import Server
from support.site import Site

ACCOUNTS = {
    "ingest": ("DATAVERSE_TOKEN", "ingest-token"),
    "admin": ("DATAVERSE_ADMIN_TOKEN", "admin-token"),
    "contributor": ("DATAVERSE_CONTRIBUTOR_TOKEN", "user001-token"),
}


@pytest.fixture
def box():
    if os.environ.get("DATAVERSE_URL"):
        pytest.skip("needs the sandbox's own switches")
    with Sandbox(publish_seconds=0.02, index_seconds=0.01, ingest_seconds=0.05) as sandbox:
        yield sandbox


@pytest.fixture
def api(box):
    with Caller(box) as caller:
        yield caller


@pytest.fixture
def server(request):
    url = os.environ.get("DATAVERSE_URL", "").rstrip("/")
    tokens = {name: os.environ.get(variable, token) if url else token for name, (variable, token) in ACCOUNTS.items()}
    looker = Server(url or request.getfixturevalue("box").url, tokens)
    with looker.http:
        yield looker


@pytest.fixture
def site(tmp_path, server):
    site = Site(tmp_path / "site", server)
    if os.environ.get("DATAVERSE_URL"):
        site.repository["late_answer"] = "3s"
    return site
