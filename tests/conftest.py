"""Tests that ask only for `site` or `server` run against DATAVERSE_URL if that is set; those with `box` cannot."""

import gc
import os
import tempfile

import pytest

import dataverse_ingest.service.daemon  # noqa: F401  Or each fork would import it anew.
from dataverse_ingest.sandbox import Sandbox
from sandbox.caller import Caller
from support.server import Server
from support.site import Site

ACCOUNTS = {
    "ingest": ("DATAVERSE_TOKEN", "ingest-token"),
    "admin": ("DATAVERSE_ADMIN_TOKEN", "admin-token"),
    "contributor": ("DATAVERSE_CONTRIBUTOR_TOKEN", "user001-token"),
}
MEMORY, ROOM = "/dev/shm", 2 << 30


def pytest_configure(config):
    gc.set_threshold(20_000)
    # Compiling the product again would double the cost of each process that a test starts.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if not os.environ.get("DATAVERSE_URL"):  # The system's certificates take long to load, and no test needs them.
        os.environ["SSL_CERT_FILE"] = os.devnull
    cache = tempfile.TemporaryDirectory(prefix="tests-cache-", ignore_cleanup_errors=True)  # Not the developer's own.
    config.add_cleanup(cache.cleanup)
    os.environ["XDG_CACHE_HOME"] = cache.name
    # Set TMPDIR to test on a disk, or to look at what a failed test has left.
    if "TMPDIR" not in os.environ and memory_will_do():
        folder = tempfile.TemporaryDirectory(prefix="tests-", dir=MEMORY, ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.chmod(folder.name, 0o1777)  # As /tmp is, for the tests that change user.
        os.environ["TMPDIR"] = tempfile.tempdir = folder.name


def memory_will_do():
    if not os.access(MEMORY, os.W_OK):
        return False
    found = os.statvfs(MEMORY)
    return found.f_bavail * found.f_frsize > ROOM and not found.f_flag & os.ST_NOEXEC


def pytest_collection_modifyitems(items):
    """The demo takes longest and mostly waits. At the end of a run, all the other workers would wait for it."""
    items.sort(key=lambda item: item.path.name != "test_demo.py")


def pytest_collection_finish():
    """The modules and tests stay to the end, so the garbage collector need not go through them again and again."""
    gc.freeze()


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
