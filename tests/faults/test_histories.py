"""Random histories of deposits, updates, second drops, faults and restarts, against a model of what must result."""

import os
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
import structlog
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule, run_state_machine_as_test

from dataverse_ingest.ingest import publication
from dataverse_ingest.sandbox import Fault, Sandbox
from faults.harness import ADD, CREATE, PUBLISH, Driver, Watchman, published, states
from support.deposits import bag, first_bag
from support.server import Server
from support.site import Result, Site
from support.slices import in_turn

EXAMPLES = int(os.environ.get("EXAMPLES", "6"))
PATHS = st.lists(st.sampled_from(["a.txt", "a-1.txt", "d/b.txt", "closed.txt"]), min_size=1, max_size=3, unique=True)
BAGS = st.lists(PATHS, min_size=1, max_size=2)
FAULTS = st.builds(
    lambda kind, call, skip, times: Fault(kind, *call, skip=skip, times=times, seconds=0 if kind == "429" else 0.02),
    st.sampled_from(["refuse", "drop", "late", "stall", "502-before", "504-after", "500", "429"]),
    st.sampled_from([CREATE, ADD, PUBLISH, ("POST", None), ("GET", None), (None, None)]),
    st.integers(0, 2),
    st.integers(1, 5),
) | st.builds(Fault, st.sampled_from(["corrupt", "publication-fails", "lock-goes-early"]), seconds=st.just(0.01))


class History(RuleBasedStateMachine):
    """All deposits have equal metadata, which makes a lost create as hard as it can be."""

    def __init__(self, concurrency):
        super().__init__()
        self.stack = stack = ExitStack()
        self.box = stack.enter_context(Sandbox(publish_seconds=0, index_seconds=0))
        self.box.on_answer = Watchman(self.box)
        server = Server(self.box.url, {"ingest": "ingest-token"})
        stack.enter_context(server.http)
        self.site = Site(Path(stack.enter_context(tempfile.TemporaryDirectory())), server)
        self.site.repository |= {"late_answer": "0.04s", "max_backoff": "0.01s", "concurrency": concurrency}
        self.driver = Driver(self.site, stack.enter_context(structlog.testing.capture_logs()))
        stack.callback(self.driver.stop)
        self.versions = {}  # The files that each version must have, by the name of the dataset's first deposit.
        self.dropped = []
        self.serial = 0

    @initialize(bags=BAGS, fault=FAULTS)
    def begin(self, bags, fault):
        self.deposit(bags)
        self.fault(fault)

    @rule(bags=BAGS)
    def deposit(self, bags):
        versions = []
        self.versions[self._drop(versions, bags, None)] = versions

    @precondition(lambda self: self._with_pid())
    @rule(bags=BAGS, choice=st.integers(0, 9))
    def update(self, bags, choice):
        known = self._with_pid()
        name, pid = known[choice % len(known)]
        self._drop(self.versions[name], bags, pid)

    @rule(choice=st.integers(0, 9))
    def drop_again(self, choice):
        name, self.serial = self.dropped[choice % len(self.dropped)], self.serial + 1
        shutil.copytree(self.site.root / "copies" / name, self.site.inbox / f"copy {self.serial}" / name)

    @rule(fault=FAULTS)
    def fault(self, fault):
        self.box.inject(fault)

    @rule(turns=st.integers(1, 12), restart=st.booleans())
    def work(self, turns, restart):
        last = self.driver.turns + turns
        self.driver.scan()
        self.driver.until(lambda: self.driver.turns >= last)
        if restart:
            self.driver.crash()

    @rule()
    def put_back(self):
        for folder in self.site.outbox.glob("**/failed/*"):
            self.serial += 1
            (self.site.inbox / f"back {self.serial}").mkdir()
            folder.rename(self.site.inbox / f"back {self.serial}" / folder.name)

    def teardown(self):
        with self.stack:
            self.box.clear_faults()
            for _ in range(3):  # A streak of 500s may have failed some.
                self.put_back()
                self.driver.rest()
            self.driver.until(lambda: all(each.status for each in self.box.requests if each.fault == "late"))
            outcomes = {Result(each.parent).outcome for each in self.site.outbox.rglob("receipt.json")}
            assert not self.driver.scheduler.queue.ordered and outcomes <= {"processed"}, self.driver.log
            assert len(self.box.datasets) == len(self.versions)
            made = {name: states(self.box.dataset(pid)) for name, pid in self._with_pid()}
            assert made == {name: published(*versions) for name, versions in self.versions.items()}

    def _drop(self, versions, bags, pid):
        made = []
        for paths in bags:
            self.serial += 1
            files = {path: b"%s %d" % (b"secret" if path == "closed.txt" else b"open", self.serial) for path in paths}
            closed = [{"path": "closed.txt", "restrict": True}] if "closed.txt" in files else None
            made.append(bag(files, files=closed, updates=pid) if versions else first_bag(files, files=closed))
            versions.append((versions[-1] if versions else {}) | files)
        deposit = self.site.drop(*made)
        shutil.copytree(deposit, self.site.root / "copies" / deposit.name)
        self.dropped.append(deposit.name)
        return deposit.name

    def _with_pid(self):
        """A dataset may be updated as soon as it has a PID, while its first deposit is still under way."""
        works = {name: self.driver.scheduler.journal.entry(name, "main") for name in self.versions}
        return [(name, work.pid) for name, work in works.items() if work.pid]


@pytest.mark.timeout(240 + 5 * EXAMPLES)
@pytest.mark.parametrize("concurrency", [1, 4] if "EXAMPLES" in os.environ else in_turn([1, 4]))
def test_any_history_ends_with_each_bag_as_one_version_in_its_order(monkeypatch, concurrency):
    monkeypatch.setattr(publication, "_RELEASE_LAG_SECONDS", 0.05)
    seeded = settings(
        derandomize=True,
        database=None,
        max_examples=EXAMPLES,
        stateful_step_count=20,
        deadline=None,
        phases=[Phase.generate],  # Timing differs from run to run, so a history cannot be shrunk.
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: History(concurrency), settings=seeded)
