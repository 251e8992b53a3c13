"""What curators know a deposit by, and `list` and `status`, which find it by that."""

import csv
import getpass
import io
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.label import read_label
from dataverse_ingest.journal.database import FILE, FORMAT
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.monitoring.search import start_of
from folders.plain import drop
from support.deposits import bag, first_bag, metadata, write_deposit

TESTS = Path(__file__).parents[1]
ME = getpass.getuser()
RELEASED_COLUMNS = "id,pid,title,depositor,status,state,version,files,bytes,arrived,ended,area,repository,source,link"


def listed(site, *arguments):
    return json.loads(site.cli("list", "--json", *arguments).stdout)


def columns(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


def test_deposits_are_known_and_found_by_title_depositor_and_source(site):
    first = site.ingest(
        first_bag({"a.txt": "123"}, dataset=metadata("Marées")), batch="march", properties={"depositor.userId": "zoë"}
    )
    known_as = {"title": "Marées", "depositor": "zoë", "source": f"march/{first.folder.name}"}
    story = json.loads(site.cli("status", "ZOE", "--json").stdout)
    for told in (first.receipt, *site.events("deposit.accepted"), story, *listed(site)):
        assert known_as.items() <= told.items()
    assert "'Marées' by zoë, from march/" in site.cli("status").stdout

    update = site.drop(bag({"b.txt": "45"}, updates=first.pid))
    broken = site.drop(first_bag(dataset="fields:\n  title: Broken\n author: [\n"))
    expected = [("waiting", "Marées", ME), ("waiting", "Broken", ME)]
    assert sorted(columns(listed(site, "--status", "waiting"), "status", "title", "depositor")) == sorted(expected)
    site.run()
    assert site.result(update).receipt["title"] == "Marées"
    assert columns(site.events("deposit.rejected"), "title", "source") == [("Broken", broken.name)]
    assert columns(listed(site, "--search", "marees"), "id", "pid", "status", "state", "version", "files", "bytes") == [
        (update.name, first.pid, "accepted", "published", "2.0", 2, 5),
        (first.folder.name, first.pid, "accepted", "published", "1.0", 1, 3),
    ]
    as_link = f"https://doi.org/{first.pid.removeprefix('doi:').lower()}"
    assert columns(json.loads(site.cli("status", as_link, "--json").stdout)["matches"], "version") == [
        ("2.0",),
        ("1.0",),
    ]
    assert f"Deposit {broken.name}: rejected" in site.cli("status", "broken").stdout
    for options, count in {
        "--status published": 2,
        "--status Accepted --search march": 1,
        "--status rejected --area imports --since 7d": 1,
        "--status draft": 0,
        "--since 2020-01-01": 3,
        "--since 2999-01-01": 0,
        f"--search {broken.name[:8]}": 1,
        f"--search {broken.name[9:18]}": 0,
        "--search %": 0,
    }.items():
        assert len(listed(site, *options.split())) == count, options

    # Neither another drop nor other content under its UUID adds a row or takes the DOI away.
    before = listed(site)
    site.put_back(first)
    site.drop(first_bag({"other.txt": "x"}), name=update.name)
    assert listed(site) == before
    site.run()
    assert listed(site) == before


def test_rejected_update_has_its_datasets_title_only_where_it_may_update(site):
    pid = site.ingest(first_bag()).pid
    shutil.rmtree(site.state_dir)
    assert site.ingest(bag({"bad:name": "x"}, updates=pid), expect="rejected").receipt["title"] == "Tide gauges"
    assert columns(listed(site, "--search", pid), "status", "pid") == [("rejected", None)]
    site.ingest(bag({"a.txt": "x"}, updates=pid))
    site.area["updates"] = "none"
    assert site.ingest(bag({"b.txt": "x"}, updates=pid), expect="rejected").receipt["title"] is None


def test_a_draft_that_a_withdrawn_deposit_has_left_is_listed(site, box):
    begun = site.drop(first_bag({"a.txt": "a"}))
    box.on_request = lambda request: request.path.endswith("/add") and shutil.rmtree(begun, ignore_errors=True)
    site.run()
    site.run()
    [row] = listed(site)
    assert (row["id"], row["status"], row["title"]) == (begun.name, "withdrawn", "Tide gauges") and row["pid"]


def test_a_publication_is_called_that(site, box):
    notes = set()
    site.drop(first_bag())

    def look(request):
        if request.path.endswith("/locks"):
            with overview(site.state_dir) as book:
                notes.update(each.note for each in book.queue())

    box.on_request, box.publish_seconds = look, 0.4
    assert site.run() == 0
    assert "publishing" in notes and "finalizePublication" not in str(notes)


def test_each_repository_has_a_row(site):
    site.area["also"] = [{"repository": "main", "collection": "absent"}]
    deposit = site.drop(first_bag())
    assert columns(listed(site), "status") == [("waiting",)] * 2
    site.run()
    assert sorted(columns(listed(site), "id", "status")) == [(deposit.name, "accepted"), (deposit.name, "failed")]
    site.put_back(site.result(deposit))
    assert sorted(columns(listed(site), "status", "files"), key=str) == [("accepted", 0), ("waiting", None)]


def test_new_records_its_folder_which_does_not_make_it_another_deposit(site, tmp_path):
    folder = tmp_path / "relevés"
    folder.mkdir()
    (folder / "dataset.yml").write_text(yaml.safe_dump(metadata()))
    (folder / "a.txt").write_text("a")
    made = json.loads(site.cli("new", folder, "--to", site.inbox, "--json").stdout)
    assert site.finish(Path(made["folder"])).receipt["source"] == str(folder)
    assert len(listed(site, "--search", "relevés")) == 1
    again = site.cli("new", folder.rename(tmp_path / "moved"), "--to", site.inbox, "--dry-run")
    assert "deposited before" in again.stdout


def test_text_stays_text_in_a_spreadsheet_and_a_terminal(site):
    titles = ["=1+1", "+1", "-1", "@SUM(A1)", 'Marées, "hautes"', "a;=1+1", "1.10", "007", "10.0"]
    for title in titles:
        site.drop(first_bag(dataset=metadata(title)), properties={"depositor.userId": "\\u001b[2J"})
    content = site.cli("list", "--csv").stdout_bytes
    assert content.startswith(b"\xef\xbb\xbfid,pid,title,depositor,status,") and content.endswith(b"\r\n")
    cells = {row["title"] for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))}
    assert cells == {"'=1+1", "'+1", "'-1", "'@SUM(A1)", 'Marées, "hautes"', "a;'=1+1", "'1.10", "'007", "10.0"}
    assert {row["title"] for row in listed(site)} == set(titles)
    assert "\\x1b[2J" in site.cli("list").stdout


@pytest.mark.parametrize(
    ("options", "advice"),
    [("--since soon", "7d"), ("--status good", "published"), ("--area x", "imports"), ("--csv --json", "not both")],
)
def test_a_mistyped_filter_is_refused(site, options, advice):
    result = site.cli("list", *options.split())
    assert result.exit_code and advice in result.stderr and not result.stdout


@pytest.mark.parametrize(
    ("bags", "title"),
    [
        ([first_bag(), bag(dataset=metadata("Later\n title")), bag()], "Later title"),
        ([bag(dataset='{"metadataBlocks": {"citation": {"fields": [{"typeName": "title", "value": "T"}]}}}')], "T"),
        ([bag({"CITATION.cff": "cff-version: 1.2.0\ntitle: Cited"}, dataset="from: CITATION.cff")], "Cited"),
        ([bag(tag_files={"metadata/dataset.xml": "<a xmlns='x'><profile><title>&amp;c</title></profile></a>"})], "&c"),
        ([bag(dataset="fields: {title: Marées}".encode("utf-16"))], "Marées"),
        ([bag(dataset=b"\xff\x00\x01[")], None),
        ([], None),
    ],
)
def test_title_is_read_from_each_form(tmp_path, bags, title):
    assert read_label(Folder(write_deposit(tmp_path, *bags)), "path") == (title, ME, "path")


def test_journal_of_format_1_is_listed_beside_its_daemon_and_after_the_upgrade(site):
    site.state_dir.mkdir()
    expected = [
        ("doi:10.5072/FK2/5RLRAR", "Tide gauges", None, "failed", None, None, None),
        ("doi:10.5072/FK2/2A0FGZ", "Tide gauges", "zoë", "accepted", "1.0", 1, 1),
    ]

    def found():
        return columns(listed(site), "pid", "title", "depositor", "status", "version", "files", "bytes")

    with closing(sqlite3.connect(site.state_dir / FILE, isolation_level=None)) as its_daemon:
        its_daemon.execute("PRAGMA journal_mode = WAL")
        its_daemon.executescript((TESTS / "faults/journal-1.sql").read_text())
        its_daemon.execute(
            """UPDATE events SET details = json_set(details, '$.provenance."depositor.userId"', 'zoë')"""
        )
        before = list(its_daemon.iterdump())
        its_daemon.execute("BEGIN IMMEDIATE")
        assert found() == expected
        assert "'Tide gauges'" in site.cli("status").stdout
        assert "title      Tide gauges" in site.cli("status", expected[1][0]).stdout
        its_daemon.execute("COMMIT")
        assert list(its_daemon.iterdump()) == before
    site.run()
    with closing(sqlite3.connect(site.state_dir / FILE, isolation_level=None)) as sql:
        assert sql.execute("SELECT * FROM pragma_user_version, (SELECT count(*) FROM results)").fetchone() == (
            FORMAT,
            2,
        )
        assert found() == expected
        sql.execute("DELETE FROM results WHERE status = 'accepted'")  # As if the disk had been full just then.
        assert found() == expected
        sql.execute("UPDATE bags SET record = x'00'")
        assert site.run() == 0 and found()[1][0] == expected[1][0]


def test_a_department_finds_what_it_deposited_and_what_is_stuck(site):
    def described(title, name):
        return metadata(title, {"author": [{"authorName": name, "authorAffiliation": "UiT Tromsø"}]})

    done = site.ingest(first_bag(dataset=described("Children’s sleep", "Hansen, Åse")))
    broken = site.drop(bag({"a.txt": "a"}, updates=done.pid))
    next(broken.glob("*/data/a.txt")).write_text("b")
    site.drop(first_bag({"bad:name": "x"}, dataset=described("Fjords", "Berg, Ola")))
    site.run()
    site.drop(first_bag(dataset=described("Ice", "Lund, Liv")))
    assert sorted(columns(listed(site, "--search", "tromso uit"), "status", "authors", "collection", "updates")) == [
        ("accepted", "Hansen, Åse", "stock", None),
        ("rejected", "Berg, Ola", "stock", None),
        ("rejected", "Hansen, Åse", "stock", done.pid),
        ("waiting", "Lund, Liv", "stock", None),
    ]
    content = site.cli("list", "--csv", "--status", "stuck", "--search", "tromso").stdout_bytes.decode("utf-8-sig")
    assert content.startswith(f"{RELEASED_COLUMNS},")
    stuck = {row["id"]: row for row in csv.DictReader(io.StringIO(content))}
    assert len(stuck) == 2 and "a.txt" in stuck[broken.name]["reason"] and stuck[broken.name]["updates"] == done.pid
    for typed in ("sleep CHILDREN'S", "childrens  hansen, ase", f"{done.pid}.", f"(https://doi.org/{done.pid[4:]}),"):
        assert columns(listed(site, "--search", typed, "--status", "accepted"), "pid") == [(done.pid,)], typed
    assert listed(site, "--search", "sleep fjords") == []


def test_a_folder_that_was_removed_is_withdrawn(site):
    site.area["folders"] = True
    folder = drop(site, "tried", title="Only tried", submit=None)
    site.run()
    assert columns(listed(site, "--status", "unsubmitted"), "status", "waiting_for") == [("waiting", "submit")]
    assert listed(site, "--status", "queued") == listed(site, "--status", "withdrawn") == []
    shutil.rmtree(folder)
    for _ in ("before the daemon has noticed", "after"):
        assert columns(listed(site, "--status", "withdrawn"), "title") == [("Only tried",)]
        assert columns(listed(site, "--search", "tried"), "status") == [("withdrawn",)]
        site.run()


@pytest.mark.parametrize(
    ("typed", "days"),
    [("7 days", 7), ("2 Weeks ago", 14), ("last week", 7), ("1m", 31), ("1 month", 31), ("90m", 1 / 16), ("1y", 365)],
)
def test_since_takes_an_age_as_people_write_it(typed, days):
    assert time.time() - start_of(typed) == pytest.approx(days * 86400, abs=60)
    assert start_of("2026") == start_of("2026-01") == start_of("2026-01-01")


def test_since_5m_is_minutes_for_scripts(site):
    told = site.cli("list", "--since", "5m").stderr.removeprefix("Listing from ")[:16]
    assert time.time() - time.mktime(time.strptime(told, "%Y-%m-%d %H:%M")) == pytest.approx(330, abs=90)
