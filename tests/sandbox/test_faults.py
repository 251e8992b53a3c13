"""The faults and switches that other tests rely on."""

import hashlib
import socket
import time
from pathlib import Path

import httpx
import pytest

from dataverse_ingest.sandbox import Fault, Sandbox
from sandbox.caller import Caller, data, refused, until, zipped

LOST = None


def status_of(send):
    try:
        return send().status_code
    except httpx.TransportError:
        return LOST


@pytest.mark.parametrize(
    ("kind", "status", "made"),
    [
        ("refuse", LOST, 0),
        ("stall", LOST, 0),
        ("drop", LOST, 1),
        ("500", 500, 0),
        ("429", 429, 0),
        *((f"{code}-before", code, 0) for code in (502, 503, 504)),
        *((f"{code}-after", code, 1) for code in (502, 503, 504)),
    ],
)
def test_fault_strikes_once_before_or_after_the_work(box, api, kind, status, made):
    box.inject(Fault(kind, seconds=0.01))
    assert (status_of(api.create), len(box.datasets), box.requests[0].fault) == (status, made, kind)
    assert status_of(api.create) == 201


def test_proxy_answers_in_html_and_429_says_how_long(box, api):
    box.inject(Fault("502-before"))
    box.inject(Fault("429", seconds=7))
    assert api.get("/info/version").text.startswith("<html>")
    assert api.get("/info/version").headers["Retry-After"] == "7"


def test_stall_outlasts_the_client(box, api):
    box.inject(Fault("stall", seconds=600))
    with pytest.raises(httpx.ReadTimeout):
        api.get("/info/version", timeout=0.05)


def test_late_upload_is_stored_after_its_answer_was_lost(box, draft):
    box.inject(Fault("late", seconds=0.2))
    began = time.monotonic()
    assert status_of(lambda: draft.add("a.txt", b"late")) is LOST
    until(lambda: draft.paths)
    assert time.monotonic() - began >= 0.2
    assert draft.entry("a.txt").read() == b"late"


def test_fault_counts_only_requests_that_match(box, api):
    box.inject(Fault("500", method="POST", path="/datasets$", body=b"Ebb", skip=1, times=2))
    data(api.get("/info/version"))
    titles = ["Ebb", "Flood", "Ebb", "Flood", "Ebb", "Ebb"]
    assert [api.create(title=title).status_code for title in titles] == [201, 201, 500, 201, 500, 201]


def test_chance_follows_the_seed_until_the_fault_is_cleared():
    def statuses(seed):
        with Sandbox(seed=seed) as box, Caller(box) as api:
            box.inject(Fault("500", times=None, chance=0.5))
            seen = [api.get("/info/version").status_code for _ in range(20)]
            box.clear_faults()
            assert all(api.get("/info/version").is_success for _ in range(10))
            return seen

    assert statuses(1) == statuses(1) != statuses(2)


def test_unknown_fault_is_refused():
    with pytest.raises(ValueError, match="502-after"):
        Fault("502")


def test_failed_publication_leaves_a_numbered_draft(box, draft):
    box.inject(Fault("publication-fails"))
    data(draft.ask_to_publish())
    until(lambda: not draft.state.locks)
    told = data(draft.api.get(f"{draft.url}/versions/:latest"))
    assert (told["versionState"], told["versionNumber"]) == ("DRAFT", 1)
    draft.publish()
    assert draft.state.latest.number == (1, 0)


def test_lock_goes_before_the_state_changes(box, api):
    slow, quick = api.draft(), api.draft()
    box.inject(Fault("lock-goes-early", path=slow.url, seconds=600))
    box.inject(Fault("lock-goes-early", path=quick.url, seconds=0.01))
    data(slow.ask_to_publish())
    quick.publish()
    until(lambda: not slow.state.locks)
    assert slow.state.latest.state == "DRAFT"


def test_corrupt_waits_for_an_upload_and_changes_one_member(box, draft):
    box.inject(Fault("corrupt"))
    data(draft.put())
    first, second = data(draft.add("a.zip", zipped({"a": b"one", "b": b"two"})))["files"]
    assert first["dataFile"]["md5"] == hashlib.md5(draft.entry("a").read()).hexdigest()
    assert (draft.entry("a").read() == b"one", second["dataFile"]["md5"]) == (False, hashlib.md5(b"two").hexdigest())


@pytest.mark.parametrize(("cut", "paths"), [(0, ["a.txt"]), (1, []), (30, [])])
@pytest.mark.parametrize("size", [1, 3 << 20])
def test_only_a_complete_request_is_stored_when_the_client_is_gone(box, draft, size, cut, paths):
    request = draft.api.build_request("POST", f"{draft.url}/add", files={"file": ("a.txt", b"x" * size)})
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    whole = f"POST {request.url.path} HTTP/1.1\r\n{head}\r\n".encode() + request.read()
    with socket.create_connection((request.url.host, request.url.port)) as connection:
        connection.sendall(whole[: len(whole) - cut])
        connection.shutdown(socket.SHUT_WR)
        while connection.recv(65536):
            pass
    folder = Path(box.site.store.new().parts[0]).parent
    until(lambda: len(list(folder.iterdir())) == len(paths))
    assert draft.paths == paths


def test_requests_are_recorded_and_called_back_around_the_work(box, api):
    seen = []
    box.on_request = box.on_answer = lambda record: seen.append((record.status, len(box.datasets)))
    answer = api.create()
    [record] = box.requests
    assert seen == [(0, 0), (201, 1)]
    assert (record.method, record.path, record.storage) == ("POST", "/api/dataverses/stock/datasets", False)
    assert (record.token, record.bytes_in) == ("ingest-token", len(answer.request.content))
    assert answer.headers["Date"].endswith("GMT")


def test_failure_in_a_callback_fails_the_test():
    with pytest.raises(ZeroDivisionError), Sandbox(on_answer=lambda _: 1 / 0) as box, Caller(box) as api:
        api.get("/info/version")


def test_token_expires_and_is_renewed(box, api):
    box.expire_token("ingest-token")
    assert refused(api.get("/users/:me"), 401, "Bad API key")
    box.set_token("@ingest", "fresh")
    assert data(api.get("/users/:me", headers={"X-Dataverse-key": "fresh"}))["identifier"] == "@ingest"


def test_outage_refuses_connections_and_keeps_the_state(box, api, draft):
    box.down()
    assert status_of(lambda: api.get(draft.url)) is LOST
    with pytest.raises(httpx.ConnectError):
        api.get(draft.url)
    box.up()
    assert data(api.get(draft.url))["id"] == draft.id


def test_lock_stays_until_it_is_lifted(box, draft):
    box.lock(draft.state.pid, "Workflow")
    assert refused(draft.add("a.txt"), 400, "Failed to add file")
    box.unlock(draft.id)
    data(draft.add("a.txt"))


def test_index_lags_for_publishing_and_search(box, api):
    box.index_seconds = 600
    draft = api.draft()
    assert refused(draft.ask_to_publish(assureIsIndexed="true"), 409, "awaiting indexing")
    assert data(api.get("/search", params={"q": "*"}))["total_count"] == 0
    assert [each["id"] for each in data(api.get("/dataverses/stock/contents"))] == [draft.id]


def test_closed_admin_api_looks_like_an_outage(box, api):
    assert refused(api.get("/admin/assignee/@nobody"), 404, "not found")
    box.admin_api = False
    assert refused(api.get("/admin/authenticatedUsers/user001"), 503, "blocked")


def test_pace_follows_the_file_count_and_shows_the_edit_lock(box, draft):
    data(draft.add("a.zip", zipped({f"{n}.txt": b"" for n in range(1000)})))
    assert box.site.pace.seconds("add", draft.state) == 0
    box.pace = "real"
    assert box.site.pace.seconds("add", draft.state) == pytest.approx(3.5)
    draft.api.timeout = httpx.Timeout(30, read=0.05)
    assert status_of(lambda: draft.add("b.txt")) is LOST
    until(lambda: "EditInProgress" in draft.state.locks)
    assert "b.txt" not in draft.paths
