"""Several deposits in flight: the cap, the order, and that no one deposit holds up the others."""

import asyncio
import itertools
import threading
import uuid

import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse import retries
from dataverse_ingest.dataverse.connection import Connection, Exchange
from dataverse_ingest.dataverse.errors import Outage
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.ingest import slots
from dataverse_ingest.ingest.slots import Slot, Slots
from dataverse_ingest.journal.database import Database
from dataverse_ingest.sandbox import Fault
from dataverse_ingest.scheduler import scheduler as engine
from dataverse_ingest.scheduler.order import next_turn
from dataverse_ingest.spool.submission import Submission
from faults.harness import ADD, CREATE, count, existing, published, run_until_killed, states
from support.deposits import bag, first_bag, metadata
from support.findings import finding

FILES = {"a.txt": b"a"}
LARGE = {"large.bin": bytes(5000)}


@pytest.fixture
def held(monkeypatch):
    """Keeps the answers to the calls in `held.calls` from the daemon, as a slow line would, until they are let go."""

    class Held:
        calls, waiting, under_way, most = (), 0, 0, 0

    request = Connection.request

    async def holding(connection, method, path, **options):
        Held.under_way += 1
        Held.most = max(Held.most, Held.under_way)
        try:
            answer = await request(connection, method, path, **options)
            Held.waiting += (is_held := path.endswith(Held.calls))
            while path.endswith(Held.calls):
                await asyncio.sleep(0.005)
            Held.waiting -= is_held
            return answer
        finally:
            Held.under_way -= 1

    monkeypatch.setattr(Connection, "request", holding)
    monkeypatch.setattr(slots, "LARGE", 4000)
    return Held


def in_order(site, *bags):
    stamps = ({"creation.timestamp": f"{2000 + number}-01-01T00:00:00Z"} for number in range(len(bags)))
    return [site.drop(each, properties=stamp) for each, stamp in zip(bags, stamps, strict=True)]


@pytest.mark.parametrize("concurrency", [1, 3])
def test_deposits_start_in_order_and_fill_the_slots_but_no_more(site, box, driver, held, concurrency):
    site.repository["concurrency"], held.calls = concurrency, ("/add",)
    deposits = in_order(site, *[first_bag(FILES)] * 6)
    driver.meanwhile(lambda: held.waiting == concurrency)
    assert len(driver.events("deposit.started")) == len(box.datasets) == concurrency
    held.calls = ()
    for each in deposits:
        driver.finish(each)
    assert [event["deposit"] for event in driver.events("deposit.started")] == [each.name for each in deposits]
    assert held.most == concurrency


def test_with_one_slot_each_deposit_is_sent_whole_before_the_next(site, box, driver):
    site.repository["concurrency"], box.publish_seconds = 1, 0.1
    pids = [driver.finish(each).pid for each in in_order(site, *[first_bag(FILES)] * 3)]
    calls = [each.path.rpartition("/")[2] for each in box.requests if each.method == "POST" and each.status < 300]
    assert calls == ["datasets", "add", ":publish"] * 3 and pids == [each.pid for each in box.datasets.values()]


def test_large_transfers_leave_a_slot_for_a_small_deposit(site, box, driver, held):
    held.calls = ("/add",)
    large = in_order(site, *[first_bag(LARGE)] * 5)
    driver.meanwhile(lambda: held.waiting == 3)
    small = site.drop(first_bag())
    driver.meanwhile(lambda: site.result(small)).expect("processed")
    assert count(box, *ADD) == 3
    held.calls = ()
    assert [states(box.dataset(driver.finish(each).pid)) for each in large] == [published(LARGE)] * 5


def test_large_deposit_is_hashed_in_a_large_slot_also_after_an_outage(site, box, driver, held, monkeypatch):
    kinds, read = [], Submission.read
    monkeypatch.setattr(
        Submission, "read", lambda *args: kinds.append(driver.running[0].runner.slot.large) or read(*args)
    )
    box.inject(Fault("429", "GET", "/fixityAlgorithm$", seconds=0))
    driver.finish(site.drop(first_bag(LARGE)))
    assert kinds == [True] and driver.events("deposit.deferred")


def test_small_deposit_passes_one_that_is_being_hashed_but_not_for_the_same_dataset(site, box, driver, monkeypatch):
    pid, hashed, measure = existing(driver), threading.Event(), Payload.measure

    def slow(payload, algorithms):
        assert payload.name != "data/large.bin" or hashed.wait(60)
        measure(payload, algorithms)

    monkeypatch.setattr(Payload, "measure", slow)
    _, later, other = in_order(site, bag(LARGE, updates=pid), bag({"b.txt": "b"}, updates=pid), first_bag(FILES))
    driver.meanwhile(lambda: site.result(other))
    assert len(box.dataset(pid).versions) == 1
    hashed.set()
    driver.finish(later)
    assert states(box.dataset(pid)) == published(FILES, FILES | LARGE, FILES | LARGE | {"b.txt": b"b"})


def test_update_whose_dataset_shows_only_on_reading_is_not_overtaken(site, box, driver, monkeypatch):
    pid, hashed, measure = existing(driver), threading.Event(), Payload.measure
    monkeypatch.setattr("dataverse_ingest.spool.peek._peek_first_bag", lambda folder: ([], [], None))
    monkeypatch.setattr(
        Payload, "measure", lambda file, kinds: (file.name != "data/large.bin" or hashed.wait(60), measure(file, kinds))
    )
    _, later = in_order(site, bag(LARGE, updates=pid), bag({"b.txt": "b"}, updates=pid))
    driver.until(lambda: any("an earlier deposit" in each.submission.note for each in driver.running))
    hashed.set()
    driver.finish(later)
    assert states(box.dataset(pid)) == published(FILES, FILES | LARGE, FILES | LARGE | {"b.txt": b"b"})


def test_limit_falls_under_load_and_recovers_and_large_transfers_never_take_the_last_slot():
    def limits(*outages):
        return [
            pool.note_answer(Exchange("main", "GET", 503 if each else 200, 0, each)) or pool.limit for each in outages
        ]

    pool = Slots(Repository("http://127.0.0.1"), lambda _: True, lambda: None)
    assert limits(False, True, True, True) == [4, 2, 1, 1]
    pool.held.add(Slot(large=True))
    assert pool.fits(Slot()) and not pool.fits(Slot(large=True))
    pool.held.add(Slot())
    assert not pool.fits(Slot())
    assert sorted(set(limits(*[False] * 100))) == [1, 2, 3, 4] and pool.limit == 4


@pytest.mark.parametrize(
    ("stated", "most"), [({}, 32), ({"concurrency": 1}, 16), ({"concurrency": 8, "max_publications": 2}, 2)]
)
def test_cap_on_publications_follows_the_concurrency_unless_it_is_stated(stated, most):
    assert Repository("http://127.0.0.1", **stated).max_publications == most


def test_site_is_asked_while_a_large_deposit_is_hashed_and_an_outage_then_is_waited_out(
    site, box, driver, held, monkeypatch
):
    asked, measure = threading.Event(), Payload.measure
    monkeypatch.setattr(Payload, "measure", lambda file, kinds: (asked.wait(60), measure(file, kinds)))
    fault = box.inject(Fault("429", "GET", "/licenses$", seconds=0))
    deposit = site.drop(first_bag(LARGE))
    driver.until(lambda: fault.struck, seconds=30, while_busy=True)
    asked.set()
    assert states(box.dataset(driver.finish(deposit).pid)) == published(LARGE)
    assert len(driver.events("deposit.deferred")) == 1 and held.most == 1


def test_throttled_repository_is_given_fewer_deposits_at_a_time(site, box, driver):
    box.inject(Fault("429", *ADD, times=2, seconds=0))
    for each in [site.drop(first_bag(FILES)) for _ in range(12)]:
        driver.finish(each)
    limits = [event["concurrency"] for event in driver.events("concurrency.changed")]
    assert limits[:2] == [2, 1] and limits[-1] > 1


def test_lost_create_does_not_take_the_draft_of_a_twin_whose_answer_is_on_its_way(site, box, driver, held):
    existing(driver)
    fault = box.inject(Fault("refuse", *CREATE))
    lost = site.drop(first_bag(FILES))
    driver.until(lambda: fault.struck)
    dataverse = driver.running[0].dataverse
    unpublished = dataverse.unpublished

    async def after_the_twin(collection):
        while len(box.datasets) < 2:
            await asyncio.sleep(0.005)
        return await unpublished(collection)

    dataverse.unpublished, held.calls = after_the_twin, ("/datasets",)
    twin = site.drop(first_bag({"b.txt": b"b"}))
    driver.meanwhile(lambda: count(box, "GET", "/assignments$") and held.under_way == held.waiting)
    held.calls = ()
    assert [states(box.dataset(driver.finish(each).pid)) for each in (lost, twin)] == [
        published(FILES),
        published({"b.txt": b"b"}),
    ]


@pytest.mark.parametrize("kind", ["refuse", "drop", "late"])
def test_twins_that_lose_their_creates_together_get_a_dataset_each(site, box, driver, kind):
    existing(driver)
    site.repository["late_answer"] = "0.3s"
    driver.stop()
    box.inject(Fault(kind, *CREATE, skip=1, times=3, seconds=0.05))
    files = [{f"{number}.txt": b"a"} for number in range(6)]
    deposits = [site.drop(first_bag(each)) for each in files]
    assert [states(box.dataset(driver.finish(each).pid)) for each in deposits] == [published(each) for each in files]
    assert len(box.datasets) == 7


def test_deposits_beside_one_that_crashes_the_process_are_not_blamed(site, box, driver):
    poison = site.drop(first_bag({"poison.txt": "a"}))
    others = [site.drop(first_bag(FILES)) for _ in range(3)]
    for _ in range(10):
        if not run_until_killed(site, box, lambda request: b"poison.txt" in request.body, after_work=False):
            break
    assert finding("service-crashed", "4 times") in site.result(poison).expect("failed").problems
    assert [site.result(each).outcome for each in others] == ["processed"] * 3


def test_request_that_never_gets_through_to_a_server_that_is_up_fails_in_the_end(site, box, driver, monkeypatch):
    monkeypatch.setattr(retries, "_OUTAGES", 3)
    monkeypatch.setattr(retries, "_OUTAGE_SECONDS", 0)
    box.inject(Fault("504-before", *ADD, times=None))
    assert finding("server-error", "3 times", "504") in driver.finish(site.drop(first_bag(FILES)), "failed").problems


def test_queued_updates_of_one_dataset_cost_the_journal_a_fixed_amount_each(site, box, driver, monkeypatch):
    made, transaction = [], Database.transaction
    monkeypatch.setattr(Database, "transaction", lambda self, **options: made.append(1) or transaction(self, **options))

    def cost(updates):
        pid = existing(driver)
        made.clear()
        bags = [bag(updates=pid, dataset=metadata(f"Version {number}")) for number in range(updates)]
        driver.finish(in_order(site, *bags)[-1])
        return len(made) / updates

    assert cost(24) < 1.2 * cost(4)


def test_twins_whose_looks_overlap_leave_no_draft_behind(site, box, driver):
    """One lists the drafts before the other's create lands, and is slow to read what it has listed."""
    existing(driver)
    dataverse = driver.scheduler.repositories["main"].dataverse
    create, unpublished, late, looks = dataverse.create, dataverse.unpublished, [], []

    async def lost(*arguments):
        if len(late) > 1:
            return await create(*arguments)
        late.append(arguments)
        while len(late) < 2:
            await asyncio.sleep(0.005)
        raise Outage("no answer", outcome_unknown=True)

    async def listing(collection):
        looks.append(first := not looks)
        while not first and len(looks) < 3:
            await asyncio.sleep(0.005)
        await create(*late[0])
        listed = await unpublished(collection)
        looks.extend([None] * first)
        for _ in range(60 * first):
            if not driver.events("dataset.recovered"):
                await asyncio.sleep(0.005)
        return listed

    dataverse.create, dataverse.unpublished = lost, listing
    for each in in_order(site, first_bag(FILES), first_bag(FILES)):
        driver.finish(each)
    assert [states(each) for each in box.datasets.values()] == [published(FILES)] * 3


def test_pause_ends_even_if_its_probe_has_a_fault(site, box, driver):
    async def probe():
        raise ValueError

    driver.scheduler.repositories["main"].dataverse.probe = probe
    box.inject(Fault("429", *ADD, seconds=0))
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: site.result(deposit), seconds=10).expect("processed")


def test_update_waits_for_the_import_that_makes_its_dataset_the_areas_own(site, box, driver):
    site.use_account("admin")
    site.area["updates"], pid = "area", "doi:10.5072/FK2/MOVED"
    imported = first_bag(FILES, init={"create": {"importPid": pid}}, update_state={"publish": "major"})
    for each in in_order(site, imported, bag({"b.txt": "b"}, updates=pid)):
        driver.finish(each)
    assert states(box.dataset(pid)) == published(FILES, FILES | {"b.txt": b"b"})


@pytest.mark.parametrize("remarks", [9000, 65_535, 300_000], ids=["over 128 KiB", "the key across 1 MiB", "over 4 MiB"])
def test_update_with_too_much_metadata_for_a_scan_is_not_overtaken(site, box, driver, monkeypatch, remarks):
    pid, hashed, measure = existing(driver), threading.Event(), Payload.measure
    monkeypatch.setattr(
        Payload, "measure", lambda file, kinds: (file.name != "data/large.bin" or hashed.wait(60), measure(file, kinds))
    )
    earlier = bag(LARGE, dataset="# A long remark\n" * remarks + f"# The last.\nupdates: {pid}\n")
    _, later = in_order(site, earlier, bag({"b.txt": "b"}, updates=pid))
    driver.meanwhile(
        lambda: site.result(later) or any("same dataset" in e.note for e in driver.scheduler.queue.ordered)
    )
    hashed.set()
    driver.finish(later)
    assert states(box.dataset(pid)) == published(FILES, FILES | LARGE, FILES | LARGE | {"b.txt": b"b"})


def test_update_does_not_pass_a_large_one_that_names_its_dataset_by_an_unknown_token(driver):
    queue = driver.scheduler.queue
    large, update, new = queue.ordered = [
        Submission(driver.scheduler.inboxes.areas[0], str(uuid.uuid4())) for _ in range(3)
    ]
    large.later_version, large.keys, update.keys = True, frozenset(["sword:a"]), frozenset(["doi:10.5072/a"])
    turn = next_turn(queue, [], lambda each: each.area.destinations, bool, lambda each, _: each is not large)
    assert turn[0] is new and large.id in update.note


def test_update_does_not_wait_to_learn_the_dataset_of_a_deposit_that_has_one(site, box, driver, monkeypatch):
    """After a restart, the other waits for its publication before it is read."""
    pid = existing(driver)
    box.publish_seconds = 60
    site.drop(first_bag(FILES))
    driver.until(lambda: box.requests[-1].path.endswith(":publish") and len(box.datasets) == 2)
    driver.stop()
    box.publish_seconds = 0
    monkeypatch.setattr("dataverse_ingest.spool.peek._peek_first_bag", lambda folder: ([], [], None))
    update = site.drop(bag({"b.txt": "b"}, updates=pid))
    driver.until(lambda: site.result(update), seconds=20).expect("processed")


def test_long_queue_that_cannot_move_is_not_gone_through_for_each_request(site, box, driver, monkeypatch):
    walks, clock = [], itertools.count()
    monkeypatch.setattr(engine, "next_turn", lambda *arguments: walks.append(1) or next_turn(*arguments))
    monkeypatch.setattr(engine, "thread_time", lambda: 60 * next(clock))  # As if each took a minute.
    monkeypatch.setattr(engine, "_LONGEST_START_DELAY", 60)
    deposit = site.drop(first_bag(FILES))
    driver.scan()
    pid = driver.finish(deposit).pid
    assert states(box.dataset(pid)) == published(FILES) and len(walks) <= 3


def test_deposits_of_many_small_writes_leave_a_slot_for_another(site, box, driver, held, monkeypatch):
    monkeypatch.setattr(slots, "_MANY_WRITES", 2)
    held.calls = ("/add",)
    in_order(site, *[first_bag({f"{number}/bagit.txt": str(number) for number in range(4)})] * 4)  # These go singly.
    driver.meanwhile(lambda: held.waiting >= 3 and len(box.datasets) == 4)
    small = site.drop(first_bag())
    driver.meanwhile(lambda: site.result(small) or held.waiting > 3)
    held.calls = ()
    assert site.result(small).expect("processed")


def test_deposits_that_are_slow_to_parse_leave_a_slot_for_another(site, box, driver, monkeypatch):
    parsed, read = threading.Event(), Submission.read
    monkeypatch.setattr(
        Submission, "read", lambda self, *more: (self.size < 9999 or parsed.wait(60)) and read(self, *more)
    )
    *_, small = in_order(site, *[first_bag(files="# A remark.\n" * 30_000)] * 4, first_bag())
    driver.meanwhile(lambda: site.result(small) or sum(each.submission.size > 9999 for each in driver.running) == 4)
    parsed.set()
    assert site.result(small).expect("processed")


def test_reload_that_waits_for_large_work_holds_up_only_changed_areas(site, box, driver, held):
    held.calls = ("/add",)
    site.drop(first_bag(LARGE))
    driver.meanwhile(lambda: held.waiting)
    driver.scheduler.drain(True)
    small = site.drop(first_bag())
    driver.meanwhile(lambda: len(driver.scheduler.queue.ordered) == 2 and not driver.scheduler.queue.unready)
    assert len(driver.events("deposit.started")) == 1
    driver.scheduler.drain(True, {"imports"})
    driver.meanwhile(lambda: site.result(small)).expect("processed")
    held.calls = ()
    driver.until(lambda: not driver.scheduler.busy)
    site.drop(first_bag())
    driver.spin(0.1)
    assert len(driver.events("deposit.started")) == 2


def test_queued_updates_read_each_earlier_version_once(site, box, driver):
    pid = existing(driver)
    driver.finish(in_order(site, *(bag({"a.txt": str(number)}, updates=pid) for number in range(6)))[-1])
    assert count(box, "GET", r"/versions/\d+\.0$") == 5


def test_closed_admin_api_is_no_sign_of_overload(site, box, driver):
    box.admin_api = False
    driver.finish(site.drop(first_bag(FILES, dataset=metadata(license=None, termsOfUse="Ask first"))))
    assert any(request.status == 503 for request in box.requests) and not driver.events("concurrency.changed")
