"""The journal's formats, its backup, and its loss."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dataverse_ingest.journal import database
from dataverse_ingest.journal.database import FILE, FORMAT, Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.logbook import Logbook
from faults.harness import (
    ADD,
    CREATE,
    PUBLISH,
    at,
    count,
    existing,
    only_dataset,
    published,
    run_until_killed,
    states,
    writes,
)
from support.deposits import bag, first_bag, metadata
from support.findings import finding

FILES = {"a.txt": b"a"}
# The deposits in journal-1.sql, which stays as it is for as long as releases must open format 1.
ACCEPTED, FAILED, CREATING = (f"00000000-0000-4000-8000-00000000000{number}" for number in (1, 2, 3))
DATASET_YML = """\
license: CC0 1.0
fields:
  title: Tide gauges
  author: {authorName: "Example, Ada"}
  datasetContact: {datasetContactEmail: ada@example.org}
  dsDescription: {dsDescriptionValue: Hourly readings.}
  subject: Other
"""


def drop_stored(site, name):
    closed = "- {path: a.txt, restrict: true}"
    return site.drop(first_bag(FILES, dataset=DATASET_YML, files=closed), name=name, properties="")


@pytest.fixture
def format_1(site):
    site.state_dir.mkdir()
    with closing(sqlite3.connect(site.state_dir / FILE)) as sql:
        sql.executescript(Path(__file__).with_name("journal-1.sql").read_text())


@pytest.mark.usefixtures("format_1")
def test_records_of_format_1_can_be_read(site):
    with closing(Database(site.state_dir)) as opened:
        journal, logbook = Journal(opened), Logbook(opened)
        failed = journal.entry(FAILED, "main")
        [draft], [hold], [creating] = journal.bags(failed), journal.holds(), journal.unsettled_creates()
        assert (failed.status, failed.created, hold.deposit) == ("failed", True, FAILED)
        assert failed.pid.lower() in hold.keys and [path for path, _, _ in journal.sent(failed)] == ["a.txt"]
        assert (draft.finishing, draft.outcome, draft.after.files[0].restricted) == ("major", None, True)
        assert (creating.deposit, creating.busy) == (CREATING, True)
        assert creating.creating.metadata.fields["title"].values == ["Tide gauges"]
        assert [each.status for each in logbook.arrivals()] == ["accepted", "failed", "submitted"]
        assert logbook.story(ACCEPTED)[-1]["event"] == "deposit.accepted"


@pytest.mark.usefixtures("format_1")
def test_deposit_that_a_journal_of_format_1_has_accepted_is_known_again(site, box, driver):
    entry = driver.scheduler.journal.entry(ACCEPTED, "main")
    entry.pid = driver.finish(site.drop(first_bag())).pid  # The sandbox lacks the dataset of that time.
    driver.scheduler.journal.save(entry)
    box.requests.clear()
    result = driver.finish(drop_stored(site, ACCEPTED))
    [version] = result.receipt["versions"]
    assert (result.pid, version["version"], version["files"][0]["pathInBag"]) == (entry.pid, "1.0", "data/a.txt")
    assert not writes(box)


@pytest.mark.usefixtures("format_1")
def test_older_format_is_migrated_whole_or_not_at_all(site, monkeypatch):
    def open_with(script):
        monkeypatch.setattr(database, "MIGRATIONS", [*database.MIGRATIONS[:FORMAT], script])
        monkeypatch.setattr(database, "FORMAT", FORMAT + 1)
        return closing(Database(site.state_dir))

    with pytest.raises(database.JournalUnavailable):
        open_with("DELETE FROM work; SELECT no_such_function()")
    with open_with("CREATE TABLE more (a)") as opened:
        assert (opened.value("PRAGMA user_version"), Journal(opened).accepted()) == (FORMAT + 1, [ACCEPTED])


@pytest.mark.parametrize("ended", ["stopped", "crashed"])
def test_newer_format_is_refused_and_left_byte_for_byte(site, box, tmp_path, ended):
    deposit, newer = site.drop(first_bag(FILES)), tmp_path / "newer"
    newer.mkdir()
    with closing(sqlite3.connect(newer / FILE)) as sql:
        sql.executescript(f"PRAGMA journal_mode = WAL; CREATE TABLE future (a); PRAGMA user_version = {FORMAT + 1}")
        if ended == "crashed":
            shutil.copytree(newer, site.state_dir)
    if ended == "stopped":
        shutil.copytree(newer, site.state_dir)
    before = {file: file.read_bytes() for file in site.state_dir.iterdir() if not file.name.endswith("-shm")}
    result = site.cli("run", "--once")
    assert result.exit_code == 78 and f"has format {FORMAT + 1}" in result.stderr
    assert {file: file.read_bytes() for file in before} == before
    assert deposit.exists() and not box.requests


def test_damaged_journal_is_refused_and_kept(site):
    site.state_dir.mkdir()
    (site.state_dir / FILE).write_text("not a journal " * 100)
    result = site.cli("run", "--once")
    assert result.exit_code == 78 and "restore it from a backup" in result.stderr
    assert (site.state_dir / FILE).read_text() == "not a journal " * 100


@pytest.mark.parametrize("call", [CREATE, ADD, PUBLISH], ids=str)
def test_power_cut_that_keeps_only_what_was_synced_loses_nothing(site, box, driver, monkeypatch, call):
    synced, connect = site.root / "synced.sqlite", Database._connect

    def copying(self, mode):
        """Keeps a copy as of the last commit that SQLite was told to sync."""
        sql, told = connect(self, mode), []
        sql.set_trace_callback(told.append)
        self.told = told
        return sql

    def request_starts(runner, *_):
        opened = runner._state.journal.database
        if "PRAGMA synchronous = FULL" in opened.told:
            opened.told.clear()
            with closing(sqlite3.connect(synced)) as copy:
                opened._sql.backup(copy)

    deposit = site.drop(first_bag(FILES))
    with monkeypatch.context() as patch:
        patch.setattr(Database, "_connect", copying)
        patch.setattr("dataverse_ingest.ingest.runner.Runner._request_starts", request_starts)
        assert run_until_killed(site, box, at(*call), after_work=True)
    shutil.rmtree(site.state_dir)
    site.state_dir.mkdir()
    synced.rename(site.state_dir / FILE)
    driver.finish(deposit)
    assert states(only_dataset(box)) == published(FILES)


def test_lost_journal_makes_no_second_dataset_and_a_backup_lets_the_deposit_go_on(site, box, driver):
    deposit = site.drop(first_bag(FILES))
    driver.until(lambda: count(box, *CREATE))
    with closing(sqlite3.connect(site.state_dir / FILE)) as beside_the_daemon:
        beside_the_daemon.execute("VACUUM INTO ?", [str(site.root / "backup")])
    driver.stop()
    shutil.rmtree(site.state_dir)
    result = driver.finish(deposit, "failed")
    assert finding("journal-lacks-dataset", only_dataset(box).pid) in result.problems

    driver.stop()
    shutil.rmtree(site.state_dir)
    site.state_dir.mkdir()
    (site.root / "backup").rename(site.state_dir / FILE)
    driver.finish(site.put_back(result))
    assert states(only_dataset(box)) == published(FILES)


def test_update_whose_journal_is_lost_half_way_goes_on_once_its_draft_is_discarded(site, server, box, driver):
    pid = existing(driver)
    deposit = site.drop(bag({"b.txt": "b"}, updates=pid, dataset=metadata("New")))
    driver.until(lambda: only_dataset(box).draft)
    driver.stop()
    shutil.rmtree(site.state_dir)
    result = driver.finish(deposit, "failed")
    server.data("DELETE", "/versions/:draft", pid)
    driver.finish(site.put_back(result))
    assert states(only_dataset(box)) == published(FILES, FILES | {"b.txt": b"b"})


def test_processed_deposit_that_is_dropped_again_after_the_loss_makes_no_second_dataset(site, box, driver):
    result = driver.finish(site.drop(first_bag(FILES)))
    driver.stop()
    shutil.rmtree(site.state_dir)
    assert finding("journal-lacks-dataset") in driver.finish(site.put_back(result), "failed").problems
    assert len(box.datasets) == 1
