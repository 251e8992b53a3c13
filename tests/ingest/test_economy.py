"""Dataverse sets the pace, so speed comes down to how many requests are made, and which."""

from collections import Counter

import pytest

from dataverse_ingest.dataverse import batches
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.ingest import publication
from support.deposits import bag, first_bag


@pytest.fixture
def ours(box):
    """The daemon's successful requests since the last call, as {"POST add": 1, ...}."""

    def since_last_call(*, writes=True):
        requests, box.requests[:] = list(box.requests), []
        return Counter(
            f"{each.method} {each.path.rpartition('/')[2]}"
            for each in requests
            if each.token == "ingest-token" and 0 < each.status < 300 and (each.method != "GET") == writes
        )

    return since_last_call


def numbered(count, content="{}"):
    return {f"part{n // 100}/{n}.txt": content.format(n) for n in range(count)}


def test_small_deposit_takes_three_writes(site, ours):
    site.ingest(first_bag(numbered(5)))
    assert ours() == {"POST datasets": 1, "POST add": 1, "POST :publish": 1}


@pytest.mark.parametrize("seconds", [0, 0.5])
def test_publication_that_is_likely_to_be_over_is_asked_for_before_its_lock(site, box, monkeypatch, seconds):
    monkeypatch.setattr(publication, "_USUAL_SECONDS", 0)
    box.publish_seconds = seconds
    assert box.dataset(site.ingest(first_bag()).pid).latest.state == "RELEASED"
    asked = next(n for n, each in enumerate(box.requests) if each.path.endswith(":publish") and each.status == 200)
    assert box.requests[asked + 1].path.endswith("/versions/:latest")


def test_what_the_site_says_of_itself_is_asked_once(site, ours):
    for _ in range(4):
        site.drop(first_bag(numbered(2)))
    assert site.run() == 0
    reads = ours(writes=False)
    assert {reads[f"GET {call}"] for call in ("licenses", "metadatablocks", "fixityAlgorithm", "version")} == {1}


def test_files_go_in_zips_of_a_thousand_and_are_listed_once(site, box, ours):
    site.ingest(first_bag(numbered(2001)))
    versions = [each for each in box.requests if "/versions/" in each.path and not each.path.endswith("/citation")]
    listings = [each for each in versions if "excludeFiles" not in each.query]
    assert len(listings) == 1
    assert ours() == {"POST datasets": 1, "POST add": 3, "POST :publish": 1}


def test_descriptions_are_set_in_one_call(site, server, ours):
    files = numbered(300)
    result = site.ingest(first_bag(files, files=[{"path": path, "description": f"On {path}"} for path in files]))
    assert ours() == {"POST datasets": 1, "POST add": 1, "POST metadata": 1, "POST :publish": 1}
    assert {path: entry["description"] for path, entry in server.entries(result.pid).items()} == {
        path: f"On {path}" for path in files
    }


def test_large_file_goes_bare(site, box, monkeypatch):
    monkeypatch.setattr(batches, "LARGE", 1000)
    site.ingest(first_bag({"large.bin": bytes(1001), **numbered(2)}))
    assert [b"large.bin" in each.body for each in box.requests if each.path.endswith("/add")] == [True, False]


@pytest.mark.parametrize(("switch", "value"), [("zip_limit", 7), ("max_upload_bytes", 9000)])
def test_refused_zip_is_made_smaller_and_the_limit_is_remembered(site, server, box, switch, value):
    setattr(box, switch, value)
    site.repository["concurrency"] = 1
    files = {path: content.encode() for path, content in numbered(20, "{:1000}").items()}
    deposits = [site.drop(first_bag(files)) for _ in range(2)]
    assert site.run() == 0
    refused = [each.path for each in box.requests if each.path.endswith("/add") and each.status != 200]
    assert len(set(refused)) == 1
    assert [server.contents(site.result(each).pid) for each in deposits] == [files, files]


def test_update_sends_only_what_changed_and_deletes_in_one_call(site, ours):
    files = numbered(500)
    pid = site.ingest(first_bag(files)).pid
    ours()
    deletions = [{"action": "DELETE", "filename": files.popitem()[0]} for _ in range(50)]
    site.ingest(bag(files | numbered(10, "changed {}"), updates=pid, edit={"fileActions": deletions}))
    assert ours() == {"PUT deleteFiles": 1, "POST replace": 10, "POST :publish": 1}


def test_payload_is_read_once_to_check_it_and_once_to_send_it(site, monkeypatch):
    readings, chunks = Counter(), Payload.chunks
    monkeypatch.setattr(Payload, "chunks", lambda file, *span: readings.update([file.name]) or chunks(file, *span))
    site.ingest(first_bag(numbered(3)))
    assert [times for name, times in readings.items() if name.startswith("data/")] == [2, 2, 2]


@pytest.mark.parametrize("cap", [1, 3])
def test_publications_overlap_up_to_the_cap(site, box, cap, monkeypatch):
    monkeypatch.setattr(publication, "_USUAL_SECONDS", 60)  # So that the lock is asked for first.
    site.repository["max_publications"] = cap
    pending, polls = [], []

    def hold_until_the_cap_is_reached(request):
        # A lock of the test's own keeps each publication pending, however slow this machine is.
        held = [dataset for dataset in box.datasets.values() if "Workflow" in dataset.locks]
        if request.path.endswith(":publish") and request.status == 200:
            box.lock(int(request.path.split("/")[-3]), "Workflow")
            pending.append(len(held) + 1)
        elif held and request.path.endswith("/locks") and (len(held) >= cap or len(pending) == 5):
            polls.append(request)
            if len(polls) % 3 == 0 or len(pending) == 5:  # Not at once, which leaves time to go over the cap.
                box.unlock(held[0].id, "Workflow")

    box.on_answer = hold_until_the_cap_is_reached
    for _ in range(5):
        site.drop(first_bag())
    assert site.run() == 0
    assert max(pending) == cap
