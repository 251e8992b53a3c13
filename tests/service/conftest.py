import contextlib
import threading

import httpx
import pytest


@pytest.fixture
def serving(site):
    """`with serving() as api` runs the daemon on a free port. `api.process` is the daemon."""

    @contextlib.contextmanager
    def serve(**http):
        site.settings["http"] = {"listen": "127.0.0.1:0", **http}
        with site.daemon() as process:
            url = site.daemon_log("http.listening")[-1]["url"]
            with httpx.Client(base_url=url, trust_env=False, verify=False, timeout=60) as api:
                api.process = process
                yield api
        assert not [event for event in site.daemon_log() if "exception" in event]

    return serve


class Gate:
    """Keeps the sandbox from answering an upload, which to the daemon is a long one."""

    def __init__(self):
        self.reached, self.opened = threading.Event(), threading.Event()

    def __call__(self, record):
        if record.path.endswith("/add"):
            self.reached.set()
            self.opened.wait(60)


@pytest.fixture
def gate(box):
    box.on_request = gate = Gate()
    yield gate
    gate.opened.set()
