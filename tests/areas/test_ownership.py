"""A UUID, a draft and a hold belong to one area, which stays the same area when the operator changes it."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.sandbox import Fault
from dataverse_ingest.spool.peek import peek_plain_target, peek_targets
from faults.harness import ADD, bound_by_permissions, only_dataset, published, states, writes
from support.deposits import bag, first_bag, write_deposit
from support.findings import finding

FILES = {"a.txt": b"a"}
PID = "doi:10.5072/fk2/abcdef"


def half_done(site, box, *bags):
    box.inject(Fault("500", *ADD, times=None))
    result = site.ingest(*bags or [first_bag(FILES)], expect="failed")
    box.clear_faults()
    assert result.pid  # Read while it lies in failed/.
    return result


def rename(site):
    site.settings["areas"]["renamed"] = site.settings["areas"].pop("imports")


def move(site):
    site.inbox = site.inbox.rename(site.root / "moved")
    site.area["inbox"] = "moved"


def change_collection(site):
    site.area["collection"] = "direct"


def as_first_released(site):
    """Takes out of the journal all that release 1.0 did not write."""
    with closing(sqlite3.connect(site.state_dir / "journal.sqlite")) as sql:
        sql.executescript("DROP TABLE areas; DROP TABLE identity")
        for table in ("work", "holds"):
            sql.executescript(f"UPDATE {table} SET record = CAST(json_remove(CAST(record AS TEXT), '$.area') AS BLOB)")


@pytest.mark.parametrize(("collection", "earlier"), [("direct", False), ("stock", False), ("stock", True)])
def test_uuid_with_a_draft_is_rejected_in_another_area_and_left_as_it_was(site, other, box, collection, earlier):
    other.area["collection"] = collection
    first, sent = half_done(site, box), len(writes(box))
    if earlier:
        as_first_released(site)
    second = other.ingest(first_bag({"b.txt": "b"}), name=first.folder.name, expect="rejected")
    assert finding("uuid-of-another-area", "another area has begun, in collection 'stock'") in second.problems
    assert (second.receipt["repositoryCopy"], "identifier.doi" in second.properties) == (None, False)
    update = site.drop(bag({"c.txt": b"c"}, updates=first.pid))
    assert site.run() == 75 and len(writes(box)) == sent  # The failed deposit still holds its dataset.
    site.finish(site.put_back(first))
    assert site.result(update) and states(only_dataset(box)) == published(FILES, FILES | {"c.txt": b"c"})


def test_accepted_draft_is_rejected_wherever_it_would_seem_to_be_published(site, other, server):
    site.area["publish"] = "draft"
    draft = site.ingest(first_bag(FILES))
    pid, copy = draft.pid, shutil.copytree(draft.folder, other.inbox / draft.folder.name)
    assert finding("uuid-of-another-area", "another area has accepted") in other.finish(copy, "rejected").problems
    site.area["publish"] = "major"
    again = site.finish(site.put_back(draft), "rejected")
    assert finding("accepted-as-draft", pid) in again.problems and server.versions(pid) == ["DRAFT"]


@pytest.mark.parametrize(
    "changes",
    [
        [rename, change_collection],
        [move, change_collection],
        [rename, move, change_collection],
        [as_first_released],
        [as_first_released, rename, change_collection],
    ],
    ids=lambda changes: "+".join(each.__name__ for each in changes),
)
def test_changed_area_finishes_what_it_began_and_updates_what_it_made(site, other, box, changes):
    failed = half_done(site, box)
    site.area["trust"] = other.area["trust"] = "depositor"
    for change in changes:
        change(site)
    deposits = site.put_back(failed), site.drop(bag({"b.txt": "b"}, updates=failed.pid))
    foreign = other.drop(bag({"c.txt": "c"}, updates=failed.pid))
    site.run()
    assert [site.result(each).outcome for each in deposits] == ["processed"] * 2
    assert other.result(foreign).outcome == "rejected"
    assert states(only_dataset(box)) == published(FILES, FILES | {"b.txt": b"b"})


def test_begun_update_is_finished_after_the_collection_has_changed(site, box):
    failed = half_done(site, box, bag({"b.txt": "b"}, updates=site.ingest(first_bag(FILES)).pid))
    change_collection(site)
    site.finish(site.put_back(failed))
    assert states(only_dataset(box)) == published(FILES, FILES | {"b.txt": b"b"})


def test_changed_collection_of_a_further_destination_strands_no_draft(site, box):
    site.area["also"] = [{"repository": "main", "collection": "direct"}]
    failed = half_done(site, box)
    site.area["also"][0]["collection"] = box.add_collection("third").alias
    site.finish(site.put_back(failed))
    assert [states(each) for each in box.datasets.values()] == [published(FILES)] * 2


def test_new_area_does_not_inherit_from_one_that_was_removed_earlier(site, other):
    pid = site.ingest(first_bag()).pid
    del site.settings["areas"]["imports"]
    site.run()
    move(site)
    site.settings["areas"]["new"] = site.area | {"trust": "depositor"}
    site.ingest(bag({"b": "b"}, updates=pid), expect="rejected")


@pytest.mark.parametrize(
    ("area", "really", "holds"),
    [
        ({}, True, True),
        ({}, False, False),
        ({"updates": "none"}, True, False),
        ({"updates": "area"}, True, False),
        ({"collection": "direct"}, True, False),
    ],
)
def test_failed_deposit_holds_only_a_dataset_that_it_names_and_may_update(site, other, area, really, holds):
    other.area |= area
    pid = site.ingest(first_bag(FILES)).pid
    failing = other.drop(first_bag(FILES, updates=pid if really else None, init=f"# importPid: {pid}\ninit:\n"))
    (failing / "bag/data/a.txt").chmod(0)
    update = site.drop(bag({"b.txt": "b"}, updates=pid))
    with bound_by_permissions():
        site.run()
    assert (other.result(failing).outcome, update.exists()) == ("failed", holds)


@pytest.mark.parametrize(
    ("files", "updates", "imports"),
    [
        ({"dataset.yml": f"Updates: 'https://doi.org/{PID[4:]}' # the first wave"}, {PID}, set()),
        ({"dataset.yaml": f"updates: {PID}".encode("utf-16")}, {PID}, set()),
        ({"dataset.yml": f"# updates: {PID}\nfields:\n  notesText: |\n    updates: {PID}"}, set(), set()),
        ({"dataset.yml": f"updates: [{PID}"}, set(), set()),
        ({"init.yml": f"init: {{create: {{importPid: {PID}}}}}"}, set(), {PID}),
        ({"init.yml": "", "_tasks.yml": f"taskLog: {{init: {{targetPid: {PID}}}}}"}, {PID}, set()),
        ({"_tasks.yml": f"taskLog: {{init: {{targetPid: {PID}}}}}"}, set(), set()),  # Only the explicit form has one.
    ],
)
def test_peek_finds_what_a_bag_really_names(tmp_path, files, updates, imports):
    deposit = write_deposit(tmp_path, bag(tag_files=files))
    assert peek_targets(Folder(deposit), Properties()) == (updates, imports, None)


def test_peek_finds_the_dataset_of_a_plain_folder(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/dataset.yml").write_text("updates: doi:10.5072/FK2/DATA")
    (tmp_path / "dataset.yml").write_text(f"updates: {PID}")
    assert peek_plain_target(Folder(tmp_path)) == {PID}
