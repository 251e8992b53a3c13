"""files.yml: folders, patterns and embargoes."""

import pytest

from forms.verdicts import LATER, assert_says, last_files, problems_of
from support.deposits import bag, first_bag, write_deposit
from support.findings import finding
from support.server import Stored

PATHS = ["a.csv", "B.CSV", "a[1].txt", "a1.txt", "raw/c.csv", "raw/d.txt", "raw/open/e.txt", "x/raw/f.txt"]
PAYLOAD = {path: path for path in PATHS}


def restricting(**wishes):
    return [{"path": path, "restrict": wish} for path, wish in wishes.items()]


@pytest.mark.parametrize(
    ("wishes", "expected"),
    [
        ({"*.csv": True}, {"a.csv", "B.CSV", "raw/c.csv"}),
        ({"raw/": True}, {"raw/c.csv", "raw/d.txt", "raw/open/e.txt"}),
        ({"raw/*.txt": True}, {"raw/d.txt", "raw/open/e.txt"}),
        ({"**/raw/?.txt": True}, {"raw/d.txt", "x/raw/f.txt"}),
        ({"a[1].txt": True}, {"a[1].txt"}),
        ({"a.csv": False, "*.csv": True}, {"B.CSV", "raw/c.csv"}),
        ({"raw/open": False, "raw": True}, {"raw/c.csv", "raw/d.txt"}),
        ({"raw": True, "*.csv": False, "raw/c.csv": True}, {"raw/c.csv", "raw/d.txt", "raw/open/e.txt"}),
    ],
)
def test_the_narrowest_entry_wins(tmp_path, wishes, expected):
    files = last_files(write_deposit(tmp_path, first_bag(PAYLOAD, files=restricting(**wishes))))
    assert {path for path, file in files.items() if file.restricted} == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (restricting(**{"*.sav": True}), finding("pattern-matches-nothing", "'*.sav'")),
        (restricting(rwa=True), finding("file-not-in-dataset", "'rwa'")),
        (restricting(**{"raw": True, "*.csv": False}), finding("contradiction", "'restrict'", "'raw/c.csv'")),
        ([{"path": "*", "embargo": "2020-01-01"}], finding("embargo-in-past", "2020-01-01")),
        ([{"path": "*", "embargo": "next year"}], finding("date-malformed", "'next year'")),
        ("- path: a.csv\n  embargo:\n", finding("value-missing", "'embargo'")),
        ([{"path": "*", "categories": "x" * 256}], finding("over-limit", "is over 255 characters")),
        ("- path: *.csv\n  restrict: true\n", finding("yaml-invalid", "quote")),
    ],
)
def test_each_slip_gives_one_problem(tmp_path, files, expected):
    assert_says(problems_of(write_deposit(tmp_path, first_bag(PAYLOAD, files=files))), expected)


def test_published_files_take_no_embargo(tmp_path):
    deposit = write_deposit(tmp_path, first_bag(PAYLOAD), bag(files=[{"path": "raw", "embargo": LATER}]))
    assert_says(problems_of(deposit), finding("would-open", "'raw/c.csv'", "are 2 more"))


def test_entries_add_up_and_reach_the_files_of_the_dataset(site, server):
    embargo = {"path": "late", "embargo": LATER}
    first = first_bag({"a.csv": "a", "late/b": "b"}, files=[embargo])
    files = [embargo, {"path": "c.csv", "description": "C"}, {"path": "*.csv", "restrict": True, "description": "Any"}]
    assert server.files(site.ingest(first, bag({"c.csv": "c", "late/d": "d"}, files=files)).pid) == {
        "a.csv": Stored(b"a", True, "Any"),
        "c.csv": Stored(b"c", True, "C"),
        "late/b": Stored(b"b", embargo=LATER),
        "late/d": Stored(b"d", embargo=LATER),
    }
