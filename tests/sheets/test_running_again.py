"""One row makes one dataset, whatever happens to the sheet, the outbox and the command itself."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Report
from dataverse_ingest.sheets import ledger
from dataverse_ingest.tables.table import read_grids
from support.server import eventually
from support.sheets import Steward, row

DIES_HALF_WAY = """
import itertools, os, signal
from dataverse_ingest.cli import main
from dataverse_ingest.sheets import load

write, count = load.write_deposit, itertools.count()
load.write_deposit = lambda *given: write(*given) if next(count) < 100 else os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def hide_journal(site):
    site.settings["state_dir"] = "out-of-reach"


def start(steward):
    return steward.site.start("new", "--sheet", steward.sheet, "--to", steward.site.inbox, stdout=subprocess.DEVNULL)


def without_settings(steward, to=None):
    config = steward.site.root / "unreadable.yml"
    config.write_text("[")
    options = ("--sheet", steward.sheet, "--to", to or steward.site.inbox, "--json")
    answer = json.loads(steward.site.cli("--config", config, "new", *options).stdout)
    return [each["status"] for each in answer["rows"]]


def test_only_new_rows_are_deposited_while_others_wait_or_are_long_published(steward, site, server):
    before = len(server.datasets())
    assert steward.load(row("a"), row(None, title="Bare")) == ["new", "new"]
    rows = [row("b"), row(None, title="Bare"), row("a")]
    assert steward.load(*rows) == ["new", "waiting", "waiting"]
    assert site.run() == 0
    assert len(server.datasets()) == before + 3

    shutil.rmtree(site.outbox)
    site.outbox.mkdir()
    hide_journal(site)
    steward.sheet.unlink()
    steward.home = steward.home.rename(steward.home.with_name("moved"))
    assert steward.load(*(dict(reversed(each.items())) for each in rows), name="renamed.xlsx") == ["done"] * 3
    (steward.home / "b/data.txt").write_text("other")
    rows[1:] = row(None, title="Retitled"), row("a", title="Retitled too"), row("c")
    assert steward.load(*rows) == ["changed", "changed", "changed", "new"]
    assert len(steward.waiting()) == 1
    result = steward.command()
    assert result.exit_code == 1 and "row 4: has changed since it was deposited as 'Gauge a'" in result.stdout


def test_updates_makes_one_version_for_each_change(steward, site, server):
    steward.load(row("a"), row("b"))
    site.run()
    a, b = steward.pids()
    assert steward.load(row("a", updates=a), row("b", updates=b)) == ["done", "done"]
    assert steward.load(row("a", updates=b), row("b", updates=a)) == ["changed", "changed"]

    (steward.home / "a/more.txt").write_text("more")
    assert steward.load(row("a", title="Second", updates=f"https://doi.org/{a[4:]}")) == ["update"]
    assert steward.load() == ["waiting"]
    assert site.run() == 0
    assert steward.load() == steward.load(row("a", title="Second")) == ["done"]
    assert (server.fields(a)["title"], set(server.contents(a))) == ("Second", {"data.txt", "more.txt"})

    (steward.home / "a/more.txt").unlink()
    assert steward.load(row("a")) == ["changed"]
    assert steward.load(row("a", updates=a, mirror="yes"), {"updates": b, "subtitle": "Alone"}) == ["update"] * 2
    assert site.run() == 0
    assert (server.versions(a), set(server.contents(a))) == (["1.0", "2.0", "3.0"], {"data.txt"})
    assert (server.fields(b)["title"], server.fields(b)["subtitle"]) == ("Gauge b", "Alone")


def test_corrections_go_in_the_copy_with_dois_and_no_other_sheet_undoes_them(steward, site, server):
    closed = [{"folder": "a", "path": "data.txt", "restrict": "yes"}]
    rows = [row("a", fileAccessRequest="yes", productionDate=43861, **{"# who": "Ada"}), row("b")]
    assert steward.load(*rows, files=closed, name="master.xlsx") == ["new", "new"]
    site.run()
    a, b = steward.pids()
    copy = steward.home / "master-with-dois.xlsx"
    assert not copy.exists() and steward.answer()["copy"] == steward.answer()["copy"] == str(copy)
    datasets, files = read_grids(copy, Report())
    assert [cells[-3:] for cells in datasets.rows] == [
        ["productionDate", "# who", "updates"],
        ["2020-01-31", "Ada", a],
        ["", "", b],
    ]
    assert files.rows[1] == ["a", "data.txt", "yes"]
    steward.sheet = copy
    assert steward.load() == ["done", "done"]

    assert (
        steward.load({"updates": a, "subtitle": "Later"}, row("b", updates=b, subtitle="Too"), name="2.csv")
        == ["update"] * 2
    )
    site.run()
    for name in (copy.name, "master.xlsx", "2.csv"):
        steward.sheet = steward.home / name
        assert steward.load() == ["done", "done"]
    assert (server.fields(a)["subtitle"], server.fields(b)["subtitle"]) == ("Later", "Too")
    assert steward.load(row("b", updates=b)) == ["update"]  # In the sheet that made the edit, this takes it back.


def test_a_ledger_of_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / ledger.HIDDEN).mkdir()
    (tmp_path / ledger.HIDDEN / "rows.json").write_text('{"entries": {"a": 1}, "format": 2}')
    with pytest.raises(Failed, match="newer release; upgrade") as failure:
        ledger.SheetLedger(tmp_path, tmp_path).read()
    assert failure.value.faults[0].code == "format-too-new"


def test_a_rejected_row_comes_again_when_it_is_mended(steward, site, server):
    def as_steward(*rows):
        (site.root / "token").unlink()
        hide_journal(site)
        statuses = steward.load(*rows)
        site.use_account("ingest")
        site.settings["state_dir"] = "state"
        return statuses

    before = len(server.datasets())
    assert as_steward(row("a"), row("b", license="CC BY 9")) == ["new", "new"]
    assert site.run() == 1
    assert as_steward() == ["done", "rejected"]
    assert as_steward(row("a"), row("b", title="Mended")) == ["done", "mended"]
    assert site.run() == 0
    for processed in site.outbox.glob("*/processed"):  # The rejected copy stays, and must not count any more.
        shutil.rmtree(processed)
    assert as_steward(row("a"), row("b", title="Mended again")) == ["done", "changed"]
    assert len(server.datasets()) == before + 2


def test_a_steward_who_sees_only_the_inbox_makes_no_second_dataset(steward, site, server):
    before = len(server.datasets())
    steward.save(row("a"), row("b", license="CC BY 9"))
    assert without_settings(steward) == ["new", "new"]
    site.run()
    (site.inbox / "batch").mkdir()
    assert without_settings(steward, site.inbox / "batch") == ["done", "done"]
    steward.save(row("a", title="Retitled"), row("b"))
    assert without_settings(steward) == ["again", "again"]
    site.run()
    assert len(server.datasets()) == before + 2
    assert steward.load() == ["changed", "done"]


def test_a_lost_ledger_is_made_up_for_by_the_outbox_and_the_journal(steward, site):
    steward.load(row("a"), row("b"))
    site.run()
    shutil.rmtree(site.inbox / ledger.HIDDEN)
    assert steward.load(row("a", title="Retitled"), row("b")) == ["changed", "done"]
    shutil.rmtree(site.inbox / ledger.HIDDEN)
    shutil.rmtree(site.outbox)
    assert steward.load(row("a"), row("b")) == ["done", "done"]


def test_folders_may_be_cleared_away_once_they_are_deposited(steward):
    steward.load(row("a"), row("b"))
    steward.save(row("a"), row("b"), row("c"))
    shutil.rmtree(steward.home / "a")
    assert steward.load() == ["waiting", "waiting", "new"]
    shutil.rmtree(steward.waiting()[0].parent)
    shutil.rmtree(steward.waiting()[0].parent)
    assert "cell A2: the folder 'a' is not beside the sheet" in steward.command().stderr


def test_a_damaged_ledger_stops_the_run(steward, site):
    steward.load(row("a"))
    (site.inbox / ledger.HIDDEN / "rows.json").write_text("{")
    steward.save(row("b"))
    assert "is damaged" in steward.command().stderr and len(steward.waiting()) == 1


def test_a_batch_that_was_taken_back_is_deposited_again(steward):
    steward.load(row("a"), row("b"))
    shutil.rmtree(steward.waiting()[0].parent)
    assert steward.load(row("a"), row("b", title="Second thoughts")) == ["again", "again"]
    assert steward.load() == ["waiting", "waiting"]
    for batch in {each.parent for each in steward.waiting()}:
        shutil.rmtree(batch)
    both = [row("b", title="Second thoughts"), row("copy", title="Gauge b", dsDescriptionValue="Readings of gauge b.")]
    shutil.copytree(steward.home / "b", steward.home / "copy")
    assert steward.load(*both) == ["again", "new"]
    assert len(steward.waiting()) == 2


def test_two_sheets_may_each_have_a_folder_1_and_a_doubt_can_be_settled(steward, site, tmp_path):
    steward.load(row(1), row(2))
    other = Steward(site, tmp_path / "other")
    rows = [row(1, title="Wind"), row(2)]
    assert other.load(rows[0]) == ["new"]
    assert other.load(*rows) == ["waiting", "changed"]
    batch = other.answer()["rows"][1]["note"].split()[-5]
    assert other.load(rows[0], row(2, differentFrom=batch)) == ["waiting", "new"]
    assert other.load(rows[0], row(2, differentFrom=batch, subtitle="Later")) == ["waiting", "changed"]
    assert steward.load() == ["waiting", "waiting"]


@pytest.mark.parametrize("moved", [False, True])
def test_a_kill_beside_the_move_neither_loses_nor_doubles_the_batch(steward, site, monkeypatch, moved):
    def killed(source, target):
        if moved:
            source.path.rename(target.path)
        patch.setattr(ledger.SheetLedger, "_settle", lambda self: None)  # A killed process clears nothing up.
        raise SystemExit(137)

    steward.save(row("a"))
    with monkeypatch.context() as patch:
        patch.setattr(ledger, "move", killed)
        assert steward.command().exit_code == 137
    assert without_settings(steward) == ["waiting" if moved else "new"]
    assert steward.load(row("a"), row("b")) == ["waiting", "new"]
    assert len(steward.waiting()) == 2


def test_a_run_that_overlaps_another_waits_for_it_and_looks_again(steward, site, monkeypatch):
    def deliver_once_the_other_waits(self, *arguments):
        others.append(start(steward))
        eventually(lambda: re.search(rf"-> POSIX .* {others[0].pid} ", Path("/proc/locks").read_text()))
        deliver(self, *arguments)

    if not os.path.exists("/proc/locks"):
        pytest.skip("needs Linux's list of locks")
    deliver, others = ledger.SheetLedger.deliver, []
    monkeypatch.setattr(ledger.SheetLedger, "deliver", deliver_once_the_other_waits)
    assert steward.load(row("a")) == ["new"]
    assert others[0].wait() == 0 and len(steward.waiting()) == 1


def test_200_rows_killed_half_way_and_run_again_end_as_200_datasets(steward, site, server, box):
    site.area["publish"] = "draft"  # It is the create that mints the DOI.
    steward.save(*(row(None if n % 10 else n, title=f"Gauge {n}") for n in range(1, 201)), name="datasets.xlsx")
    staged = site.inbox / ledger.HIDDEN / "staged"
    arguments = ["--config", site.config, "new", "--sheet", steward.sheet, "--to", site.inbox]
    assert subprocess.run([sys.executable, "-c", DIES_HALF_WAY, *arguments]).returncode == -signal.SIGKILL
    assert len(list(staged.iterdir())) == 100 and steward.waiting() == []
    assert steward.load() == ["new"] * 200
    assert len(steward.waiting()) == 200 and not staged.exists()
    assert site.run() == 0
    assert len(server.datasets()) == len(set(steward.pids()) - {None}) == 200


def test_a_changed_row_makes_no_second_dataset_through_another_batch(steward, site, server):
    before = len(server.datasets())
    for batch, subtitle in (("march", "First"), ("april", "Second"), ("", "Third")):
        (site.inbox / batch).mkdir(exist_ok=True)
        steward.save(row("a", subtitle=subtitle))
        without_settings(steward, site.inbox / batch)
        site.run()
        assert len(server.datasets()) == before + 1


def test_a_trial_in_the_inbox_next_door_holds_nothing_back(steward, tmp_path):
    for inbox, subtitle in (("trial", "First"), ("real", "Second")):
        (tmp_path / inbox).mkdir()
        steward.save(row("a", subtitle=subtitle))
        assert without_settings(steward, tmp_path / inbox) == ["new"]
