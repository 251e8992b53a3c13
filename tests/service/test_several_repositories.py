"""`also`: one submission goes to several repositories."""

import json

import pytest

from dataverse_ingest.sandbox import Fault, Sandbox
from support.deposits import bag, first_bag, metadata
from support.server import eventually


@pytest.fixture
def mirror(site, box):
    with Sandbox(publish_seconds=0.02, index_seconds=0.01, checksum="SHA-256") as sandbox:
        sandbox.add_collection("copies")
        site.settings["repositories"]["mirror"] = site.repository | {"url": sandbox.url}
        site.area["also"] = [{"repository": "mirror", "collection": "copies"}]
        yield sandbox


def statuses(receipt):
    return receipt["aggregatedDepositStatus"], {
        each["repository"]: each["depositStatus"] for each in receipt["deposits"]
    }


def pids(result):
    return [record["repositoryCopy"]["externalIds"][0] for record in result.receipt["deposits"]]


def held(sandbox, pid):
    return [{path: entry.read() for path, entry in each.paths.items()} for each in sandbox.dataset(pid).versions]


def test_each_repository_gets_the_deposit_a_record_and_the_update(site, box, mirror):
    result = site.ingest(first_bag({"a.txt": "a"}))
    assert statuses(result.receipt) == ("accepted", {"main": "accepted", "mirror": "accepted"})
    here, there = pids(result)
    assert result.pid == here != there
    records = result.receipt["deposits"]
    assert len({each["id"] for each in records}) == 2 and {each["submission"] for each in records} == {
        result.folder.name
    }
    assert records[1]["depositStatusRef"].startswith(mirror.url)
    assert records[1]["versions"][0]["files"][0]["checksum"]["type"] == "SHA-256"

    assert pids(site.ingest(bag({"b.txt": "b"}, updates=here))) == [here, there]
    assert pids(site.ingest(bag({"a.txt": "A"}, updates=there))) == [here, there]
    wanted = [{"a.txt": b"a"}, {"a.txt": b"a", "b.txt": b"b"}, {"a.txt": b"A", "b.txt": b"b"}]
    assert held(box, here) == held(mirror, there) == wanted
    assert site.cli("audit").stdout.endswith("6 receipts: 6 ok, 0 with differences, 0 unchecked.\n")
    mirror.down()
    audit = site.cli("audit", result.folder.name, "--json")
    assert (audit.exit_code, [each["status"] for each in json.loads(audit.stdout)]) == (75, ["ok", "unchecked"])


def test_one_rejects_and_the_other_accepts(site, box, mirror):
    box.add_licence("House licence", "https://example.org/licence")
    result = site.ingest(first_bag(dataset=metadata(license="House licence")), expect="rejected")
    assert statuses(result.receipt) == ("rejected", {"main": "accepted", "mirror": "rejected"})
    assert result.description.startswith("mirror: ") and result.receipt["deposits"][1]["repositoryCopy"] is None
    assert box.dataset(result.pid).latest.state == "RELEASED" and not mirror.datasets


def test_failed_outweighs_rejected(site, mirror):
    mirror.add_licence("House licence", "https://example.org/licence")
    mirror.site.collections["copies"].released = False
    result = site.ingest(first_bag(dataset=metadata(license="House licence")), expect="failed")
    assert statuses(result.receipt) == ("failed", {"main": "rejected", "mirror": "failed"})


def test_retry_touches_only_the_unfinished_repository(site, box, mirror):
    mirror.inject(Fault("500", method="POST", path="/add$", times=None))
    deposit = site.drop(first_bag({"a.txt": "a"}))
    assert statuses(site.finish(deposit, "failed").receipt) == ("failed", {"main": "accepted", "mirror": "failed"})
    mirror.clear_faults()
    box.requests.clear()
    assert site.cli("retry", deposit.name).exit_code == 0
    result = site.finish(deposit)
    assert box.requests == []
    assert len(mirror.datasets) == 1 and held(mirror, pids(result)[1]) == [{"a.txt": b"a"}]


@pytest.mark.parametrize("silent", ["main", "mirror"])
def test_one_that_hangs_holds_up_the_other_for_one_timeout(site, box, mirror, silent):
    ill, well = (box, mirror) if silent == "main" else (mirror, box)
    site.settings["repositories"][silent] = site.settings["repositories"][silent] | {
        "timeout": "0.5s",
        "concurrency": 1,
    }
    ill.inject(Fault("stall", times=None, seconds=30))
    deposits = [site.drop(first_bag({"a.txt": str(number)})) for number in range(3)]
    with site.daemon():
        eventually(lambda: all((deposit / "receipt.json").exists() for deposit in deposits))
        for deposit in deposits:
            whole, each = statuses(json.loads((deposit / "receipt.json").read_text()))
            assert (whole, each.pop(silent), *each.values()) == ("in-progress", "submitted", "accepted")
        assert [dataset.latest.state for dataset in well.datasets.values()] == ["RELEASED"] * 3
        # All other requests are probes.
        assert len([request for request in ill.requests if not request.path.endswith("/users/:me")]) == 1
        ill.clear_faults()
        assert [site.await_result(deposit).outcome for deposit in deposits] == ["processed"] * 3
    assert len(ill.datasets) == len(well.datasets) == 3


def test_update_keeps_its_order_in_a_repository_that_was_down(site, box, mirror):
    mirror.down()
    first = site.drop(first_bag({"a.txt": "a"}))
    with site.daemon():
        eventually((first / "receipt.json").exists)
        [dataset] = box.datasets.values()
        pid = json.loads((first / "receipt.json").read_text())["repositoryCopy"]["externalIds"][0]
        update = site.drop(bag({"b.txt": "b"}, updates=pid))
        eventually(lambda: dataset.latest.state == "RELEASED" and len(dataset.versions) == 2)
        mirror.up()
        here, there = pids(site.await_result(update).expect("processed"))
    assert held(mirror, there) == held(box, here) == [{"a.txt": b"a"}, {"a.txt": b"a", "b.txt": b"b"}]
