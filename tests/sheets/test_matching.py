"""Which rows are taken for datasets that were deposited before."""

import uuid

import pytest

from dataverse_ingest.sheets.ledger import SheetEntry, Traits
from dataverse_ingest.sheets.matching import Candidate, Matcher

HERE, RENAMED, BESIDE, ELSEWHERE = "/a/data.csv", "/a/data.xlsx", "/a/more.csv", "/b/data.csv"


def traits(folder, title, files="", description="usual"):
    return Traits(f"{title}{files}{description}", f"{title}{description}", folder, title, description, files, files[:1])


TIDES, WIND, BARE = traits("1", "Tides", "t"), traits("2", "Wind", "w"), traits("", "Bare")
RETITLED_BARE = traits("", "Other", "", "other")


@pytest.mark.parametrize(
    ("rows", "sheet", "gone", "expected"),
    [
        pytest.param([BARE, traits("3", "New", "n"), WIND, TIDES], HERE, False, [2, None, 1, 0], id="sorted"),
        pytest.param(
            [traits("1", "New", "n"), traits("2", "Tides", "t"), BARE], HERE, False, [None, 0, 2], id="renumbered"
        ),
        pytest.param([TIDES, traits("3", "Tides", "n"), BARE], HERE, False, [0, None, 2], id="a namesake is added"),
        pytest.param([traits("1", "Other", "o", "other")], BESIDE, False, [0], id="only the folder stays"),
        pytest.param([traits("x", "Tides", "o", "other")], ELSEWHERE, False, [0], id="only the title stays"),
        pytest.param([traits("x", "Other", "t", "other")], ELSEWHERE, False, [0], id="only the files stay"),
        pytest.param([traits("1", "Other", "o")], ELSEWHERE, False, [None], id="another sheet's folder 1"),
        pytest.param([traits("1", "Other", "o", "other")], ELSEWHERE, True, [None], id="the next project's folder 1"),
        pytest.param([traits("1", "Other", "o")], ELSEWHERE, True, [0], id="moved, retitled and refilled"),
        pytest.param([traits("1", "Other", "t+")], ELSEWHERE, False, [0], id="copied, retitled and added to"),
        pytest.param([traits("1", "Other", "o", "other"), WIND], ELSEWHERE, False, [0, 1], id="known by its neighbour"),
        pytest.param([TIDES, WIND, RETITLED_BARE], RENAMED, False, [0, 1, 2], id="no folder, and rewritten"),
        pytest.param(
            [TIDES, WIND, traits("", "New", "", "new"), RETITLED_BARE], HERE, False, [0, 1, 2, 2], id="either may be it"
        ),
        pytest.param([TIDES, WIND, BARE, RETITLED_BARE], HERE, False, [0, 1, 2, None], id="no folder, and new"),
        pytest.param([RETITLED_BARE], BESIDE, False, [None], id="no folder, in another sheet"),
        pytest.param([RETITLED_BARE], BESIDE, True, [2], id="no folder, in a renamed sheet"),
    ],
)
def test_rows_after_an_edit(rows, sheet, gone, expected):
    ids = [uuid.UUID(int=number) for number in range(3)]
    entries = [SheetEntry(each, each, "batch", HERE, own) for each, own in zip(ids, (TIDES, WIND, BARE), strict=True)]
    matches = Matcher(list(map(Candidate, rows)), entries, sheet, [HERE] * gone).matches
    found = [[each.int for each in matches[n].datasets] if n in matches else None for n in range(len(rows))]
    assert found == [None if each is None else [each] for each in expected]


def test_the_same_content_is_never_another_dataset():
    entry = SheetEntry(uuid.uuid4(), uuid.uuid4(), "batch", HERE, TIDES)
    for row, matched in ((TIDES, True), (traits("1", "Tides", "o"), False)):
        assert bool(Matcher([Candidate(row, ["batch"])], [entry], HERE, []).matches) == matched
