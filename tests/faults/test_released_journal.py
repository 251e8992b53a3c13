"""A deposit that release 1.0 left half done is finished.

The journals in half-done/ were written by that release, killed at the same request of the same deposit as here. They
stay as they are. Today's engine only serves to bring the sandbox into the state that they expect.
"""

import itertools
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

from faults.harness import ADD, PUBLISH, at, count, only_dataset, published, run_until_killed, states
from faults.test_journal import DATASET_YML
from support.deposits import bag, first_bag

FIRST, ADDED = {"a.txt": b"a"}, {"b.txt": b"b"}
# The second request of its kind is the fatal one, and the server has done its work.
CUTS = {"uploaded": ADD, "published": PUBLISH}


def drop_and_kill(site, box, call):
    bags = first_bag(FIRST, dataset=DATASET_YML), bag(ADDED, dataset=DATASET_YML.replace("Tide", "Rain"))
    deposit, seen = site.drop(*bags, name="00000000-0000-4000-8000-000000000004", properties=""), itertools.count(1)
    with mock.patch("secrets.choice", return_value="A"):  # The letters of the PID.
        assert run_until_killed(site, box, lambda request: at(*call)(request) and next(seen) == 2, after_work=True)
    return deposit


@pytest.mark.parametrize("cut", CUTS)
def test_second_version_is_finished_and_nothing_is_sent_twice(site, box, driver, cut):
    deposit = drop_and_kill(site, box, CUTS[cut])
    shutil.rmtree(site.state_dir)
    (site.inbox / ".dataverse-ingest.claim").unlink()
    site.state_dir.mkdir()
    with closing(sqlite3.connect(site.state_dir / "journal.sqlite")) as sql:
        sql.executescript((Path(__file__).parent / f"half-done/{cut}.sql").read_text())
        known = sql.execute("SELECT dataset, pid FROM work").fetchall()
    dataset = only_dataset(box)
    assert known == [(dataset.id, dataset.pid)], "the sandbox numbers its datasets otherwise than it did"

    result = driver.finish(deposit)
    assert states(only_dataset(box)) == published(FIRST, FIRST | ADDED)
    assert [each.metadata.title for each in dataset.versions] == ["Tide gauges", "Rain gauges"]
    assert [(each["version"], len(each["files"])) for each in result.receipt["versions"]] == [("1.0", 1), ("2.0", 2)]
    assert (count(box, *ADD), count(box, *PUBLISH)) == (2, 2)
