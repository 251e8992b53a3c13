"""The Java service's control API."""

import gzip
import json
import socket

import pytest
import yaml

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config.http import Http
from dataverse_ingest.sandbox import Fault
from support.deposits import bag, first_bag, metadata
from support.server import eventually


@pytest.fixture(autouse=True)
def on_request(site):
    site.area["mode"] = "on-request"


def start(api, path, **options):
    return api.post("/ingest", json={"path": str(path), **options})


def ended(api, path):
    def probe():
        [job] = api.get("/ingest", params={"path": path}).json()
        return job["status"] in ("DONE", "FAILED") and job

    return eventually(probe)


def test_jobs_take_what_is_asked_for_and_nothing_else(site, serving):
    good, bad = site.drop(first_bag({"a.txt": "a"}), batch="march"), site.drop(bag(), batch="march/late")
    single, neighbour = site.drop(first_bag(), batch="march-2"), site.drop(first_bag(), batch="march-2")
    with serving() as api:
        assert api.get("/").text.startswith("Dataverse Ingest Service v")
        assert api.get("/ingest").json() == []
        answer = start(api, site.inbox / "march")
        assert answer.status_code == 200
        assert answer.json().keys() == {"path", "singleObject", "status", "message"}
        assert (answer.json()["path"], answer.json()["singleObject"]) == ("march", False)
        assert ended(api, "march")["message"] == "Import job completed: 1 accepted, 1 rejected"
        assert (site.result(good).outcome, site.result(bad).outcome) == ("processed", "rejected")

        assert start(api, single, singleObject=True).json()["path"] == f"march-2/{single.name}"
        assert ended(api, "march-2")["status"] == ended(api, str(single))["status"] == "DONE"
        assert site.result(single).outcome == "processed"

        more = site.drop(first_bag(), batch="march")
        start(api, site.inbox / "march")
        job = ended(api, "march")
        assert job["status"] == "FAILED" and "continueBatch" in job["message"] and more.exists()
        body = gzip.compress(json.dumps({"path": str(site.inbox / "march"), "continueBatch": True}).encode())
        api.post("/ingest", content=iter([body[:9], body[9:]]), headers={"Content-Encoding": "gzip"})  # As Java does.
        assert ended(api, "march")["status"] == "DONE" and site.result(more).outcome == "processed"
        assert len(api.get("/ingest").json()) == 2
        assert "waiting for a request" in site.cli("status", neighbour.name).stdout
    assert neighbour.exists()


def test_bad_requests_start_nothing(site, serving):
    deposit = site.drop(first_bag(), batch="march")
    (site.root / "inbox-2").mkdir()
    (site.inbox / "link").symlink_to(site.root / "inbox-2")
    with serving() as api:
        for path in ("march", site.root, f"{site.inbox}-2", f"{site.inbox}/../staging", site.inbox / "link", "/\0"):
            assert start(api, path).status_code == 400, path
        assert "no folder" in start(api, site.inbox / "april").text
        assert "onlyConvert`" in start(api, site.inbox / "march", onlyConvert=True).text
        for body in (b"", b"[]", b"{}", b'{"path": 1}', b"\xff\xfe{", b"[" * 50_000):
            assert api.post("/ingest", content=body).status_code == 400, body
        assert api.post("/ingest", content=b" " * 1_000_000).status_code == 413
        assert [api.get("/absent").status_code, api.get("/ingest/cancel").status_code] == [404, 405]
        address = api.base_url.host, api.base_url.port
        with socket.create_connection(address), socket.create_connection(address) as garbled:  # The first is silent.
            garbled.sendall(b"no HTTP at all\r\n\r\n")
            assert garbled.recv(100).split()[1] == b"400"
        assert api.get("/ingest", params={"path": "april"}).status_code == 400
        assert api.post("/ingest/cancel", params={"path": "april"}).status_code == 400
        for headers in ({"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
            assert api.post("/ingest", json={"path": str(site.inbox)}, headers=headers).status_code == 403
            assert api.post("/ingest/cancel", headers=headers).status_code == 403
        assert api.get("/status", headers={"Host": "other.example"}).status_code == 403
        assert api.post("/ingest/cancel", headers={"Origin": str(api.base_url).rstrip("/")}).status_code == 202
        assert api.get("/ingest").json() == []

        start(api, deposit)
        assert "set singleObject" in ended(api, str(deposit))["message"]
        start(api, deposit.parent, singleObject=True)
        assert "is no deposit" in ended(api, "march")["message"]
    assert deposit.exists()


def test_cancel_stops_after_the_running_deposit(site, serving, gate):
    site.repository["concurrency"] = 1
    first, second = site.drop(first_bag({"a.txt": "a"}), batch="b"), site.drop(first_bag(), batch="b")
    with serving() as api:
        start(api, site.inbox / "b")
        assert gate.reached.wait(60)
        assert "still pending or running" in start(api, site.inbox / "b").text
        answer = api.post("/ingest/cancel")
        assert (answer.status_code, [job["path"] for job in answer.json()]) == (202, ["b"])
        gate.opened.set()
        job = ended(api, "b")
    assert (job["status"], job["message"]) == ("DONE", "Import job cancelled: 1 accepted, 1 left")
    assert site.result(first).outcome == "processed" and second.exists()


def test_what_a_job_began_is_finished_after_a_crash(site, serving, gate, box):
    first, second = site.drop(first_bag({"a.txt": "a"})), site.drop(first_bag())
    with serving() as api:
        start(api, first, singleObject=True)
        assert gate.reached.wait(60)
        api.process.kill()
    gate.opened.set()
    site.finish(first)
    assert second.exists() and len(box.datasets) == 1


def test_job_behind_a_failed_deposit_ends_and_says_why(site, serving, box):
    site.area["mode"] = "watch"
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    site.area["mode"] = "on-request"
    box.inject(Fault("500", method="POST", path="/add$", times=None))
    failing, later = (site.drop(bag({name: name}, updates=pid), batch="b") for name in ("b.txt", "c.txt"))
    with serving() as api:
        start(api, site.inbox / "b")
        job = ended(api, "b")
    assert job["status"] == "FAILED"
    assert f"{later.name} is waiting for deposit {failing.name}" in job["message"]


def test_only_convert_writes_beside_the_outcomes_and_sends_nothing(site, serving, box):
    good = site.drop(first_bag({"a.txt": "a"}), batch="b")
    bad = site.drop(first_bag(dataset=metadata(license="Beerware")), batch="b")
    before = sorted(site.inbox.rglob("*"))
    with serving() as api:
        start(api, site.inbox / "b", onlyConvertDansBag=True)
        job = ended(api, "b")
    assert job["status"] == "DONE" and f"1 converted, 1 not converted; {bad.name}" in job["message"]
    edits = yaml.safe_load((site.outbox / "b/converted" / good.name / "edit-files.yml").read_text())
    assert edits["editFiles"]["addUnrestrictedFiles"] == ["a.txt"]
    assert sorted(site.inbox.rglob("*")) == before
    assert {request.method for request in box.requests} == {"GET"}


def test_a_token_guards_every_page(site, serving):
    (site.root / "http-token").write_text("s3cret\n")
    with serving(token_file="http-token") as api:
        for path in ("/", "/ingest", "/health", "/metrics", "/status"):
            assert api.get(path).status_code == 401
            assert api.get(path, headers={"Authorization": "Bearer s3cret"}).status_code == 200
        for wrong in (b"Bearer s3cre", b"Bearer ingest-token", b"Basic !", b"Bearer \xff"):
            assert api.get("/", headers={"Authorization": wrong}).status_code == 401
        assert api.get("/status", auth=("curator", "s3cret")).status_code == 200
    assert "s3cret" not in (site.root / "daemon.log").read_text()


def test_other_addresses_need_a_token_and_a_taken_port_is_told(site):
    assert [Http(listen).token() for listen in ("20360", "localhost:1", "[::1]:1", "127.0.0.2:1")] == [None] * 4
    for listen in ("0.0.0.0:20360", "[::]:20360", "archive.example:80"):
        with pytest.raises(SettingsError, match="has no token"):
            Http(listen).token()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.settings["http"] = {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}
        assert site.start("run").wait(60) == 78
    assert "Address already in use" in (site.root / "daemon.log").read_text()
