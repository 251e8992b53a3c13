"""Cuts a deposit of two versions at each of its requests, in each way, and always ends with the same dataset.

The requests are those of a healthy run, recorded here, so that a new one is cut without anyone listing it.
"""

import itertools
import re
from typing import NamedTuple

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import exactly, run_until_killed
from faults.story import check_two_versions, two_versions
from support.slices import EXHAUSTIVE, in_turn

KINDS = [
    *("refuse", "drop", "late", "stall", "kill-before", "kill-after"),
    *(f"{status}-{when}" for status in (502, 503, 504) for when in ("before", "after")),
]
WAYS = ["6.8", "direct", "6.3"]
KILLS = ["kill-before", "kill-after"]
PARTS = 12
_healthy = {}


class Place(NamedTuple):
    """Tells a request from the others of its deposit, however many are repeated before it."""

    method: str
    call: str
    detail: tuple
    dataset: tuple


class Trial:
    def __init__(self, way, site, box, driver):
        self.site, self.box, self.driver, self._cut = site, box, driver, set()
        box.version = way.replace("direct", "6.8")
        if way == "direct":
            site.area["collection"], site.repository["direct_upload"], box.part_bytes = "direct", "always", 10
        story = way, type(self)
        if story not in _healthy:
            places = []
            box.on_request = lambda request: places.append(self._place(request))
            self._ingest(lambda: None)
            _healthy[story] = list(dict.fromkeys(places))
        self.reads = [place for place in _healthy[story] if place.method == "GET"]
        self.writes = [place for place in _healthy[story] if place.method != "GET"]

    def cut(self, kind, places):
        """One deposit, which is cut once at each of the places."""
        print(kind, *places, sep="\n")
        left = set(places)

        def is_due(request):
            place = self._place(request)
            if due := place in left:
                left.remove(place)
                self._cut.add(request)
            return due

        def strike(request):
            if is_due(request):
                # A read is at once tried again, so it takes two faults for the engine to hear of it.
                times, seconds = 1 + (request.method == "GET"), 0.04 if kind == "late" else 0.005
                self.box.inject(Fault(kind, request.method, exactly(request.path), times=times, seconds=seconds))

        def kill():
            while left and run_until_killed(self.site, self.box, is_due, after_work=kind == "kill-after"):
                if self.site.area["collection"] == "direct":
                    # As in a power cut. Dying at part after part of one upload would be blamed on the deposit.
                    (self.site.state_dir / "activity").unlink()

        self.box.on_request = strike
        self._ingest(kill if kind.startswith("kill") else lambda: None)
        # Whether a publication is over at the first look at its lock is a matter of chance.
        assert not [place for place in left if not place.call.endswith("/locks")]

    def _ingest(self, first):
        self._earlier, deposit = set(self.box.datasets), self.site.drop(*two_versions())
        first()
        result = self.driver.finish(deposit)
        self.driver.stop()  # The next deposit meets a cold engine, and so makes all the requests again.
        self.box.clear_faults()
        [made] = set(self.box.datasets) - self._earlier
        check_two_versions(self.box.datasets[made], result)
        asked = [each for each in self.box.requests if each.path.endswith("/uploadurls")]
        # An upload whose URLs never reached us cannot be aborted.
        ignored = sum(bool(each.status and (each.fault or each in self._cut)) for each in asked)
        assert len(self.box.site.bucket.uploads) <= ignored, "an upload was neither completed nor aborted"
        assert not any(request.token for request in self.box.requests if request.storage)

    def _place(self, request):
        made = [self.box.datasets[each] for each in set(self.box.datasets) - self._earlier]
        state = [(len(d.versions), d.latest.state, d.latest.revision, len(d.assignments)) for d in made]
        if request.storage:
            return Place(request.method, "S3", (request.query.get("partNumber"), request.bytes_in), tuple(state))
        return Place(request.method, re.sub(r"/\d+", "/N", request.path), (request.query.get("size"),), tuple(state))


def cases(pairs):
    """At concurrency 1 and 4 by turns, or with EXHAUSTIVE at both."""
    turns = [(1, 4) if EXHAUSTIVE else [(1, 4)[(KINDS.index(kind) + WAYS.index(way)) % 2]] for way, kind in pairs]
    listed = [(*pair, concurrency) for pair, some in zip(pairs, turns, strict=True) for concurrency in some]
    return pytest.mark.parametrize(("way", "kind", "concurrency"), listed)


def sweep(kinds):
    return list(itertools.product(WAYS, kinds, (1, 4), range(PARTS)))


@pytest.fixture
def trial(way, concurrency, site, box, driver):
    site.repository["concurrency"] = concurrency
    return Trial(way, site, box, driver)


@cases([(way, kind) for number, kind in enumerate(KINDS) for way in in_turn(WAYS, shift=number)])
def test_deposit_that_is_cut_at_every_write(trial, kind):
    assert len(trial.writes) >= 15
    trial.cut(kind, trial.writes)


@cases(in_turn([*(("6.8", kind) for kind in KINDS), ("direct", "refuse"), ("6.3", "drop")], 3))
def test_deposit_that_is_cut_at_every_read(trial, kind):
    assert len(trial.reads) >= 20
    trial.cut(kind, trial.reads)


@pytest.mark.parametrize(
    ("way", "kind", "concurrency", "part"), in_turn(sweep(KILLS)) + in_turn(sweep(KINDS[:4] + KINDS[6:]))
)
def test_one_deposit_for_each_cut(trial, kind, part):
    for place in (trial.writes + trial.reads)[part::PARTS]:
        trial.cut(kind, [place])
