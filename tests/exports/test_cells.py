"""Cells and marks, without a server."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dataverse_ingest.dataverse.records import Field
from dataverse_ingest.exports import cells
from dataverse_ingest.exports.checkpoint import Checkpoint
from dataverse_ingest.exports.marks import Mark
from dataverse_ingest.exports.resaving import is_garbled, is_only_garbled, is_respelt
from dataverse_ingest.exports.values import edited_field, join, split
from exports import generated


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.lists(st.just("") | generated.texts, max_size=3), generated.texts, st.booleans())
def test_values_come_back_from_a_cell_in_their_positions(first, last, in_csv):
    values = [each.replace("\r\n", "\n") for each in (*first, last)]
    for own, multiple in ((values, True), (values[-1:], False)):
        cell = cells.written(join(own, multiple), in_csv=in_csv)
        assert split(cells.read(cell), multiple) == own
        assert not (in_csv and cell.startswith(tuple("=+-@\t\r")))


def test_only_what_a_spreadsheet_would_convert_gets_an_apostrophe_and_only_in_csv():
    converted = ["007", "1.10", "1E5", "1234567890123456", "2020-03", "1-2", "MARCH1", "12:30", "(5)", "true", "#N/A"]
    assert [cells.written(each, in_csv=True) for each in converted] == [f"'{each}" for each in converted]
    assert [cells.written(each, in_csv=False) for each in converted] == converted
    plain = ["2020", "2020-01-31", "Tides 2020", "'s-Hertogenbosch", "CC0 1.0", "May"]
    assert [cells.written(each, in_csv=True) for each in plain] == plain


@pytest.mark.parametrize(
    ("exported", "respelt", "edited"),
    [
        ("2020-01-02", ["1/2/2020", "02/01/2020", "02.01.20", "2020/1/2", "2-Jan-20", "43832"], ["1/3/2020", "2020"]),
        ("2020-03", ["Mar-20", "3/1/2020"], ["Apr-20"]),
        ("007", ["7"], ["8", "0007"]),
        ("1.10", ["1.1", "1,1"], ["1.100", "1"]),
        ("12345678901234567890", ["1.23457E+19", "12345678901234600000"], ["12345678901234567891", "1.3E+19"]),
        ("true", ["TRUE"], ["FALSE"]),
    ],
)
def test_a_spreadsheets_spelling_is_told_from_an_edit(exported, respelt, edited):
    assert [each for each in (*respelt, *edited) if is_respelt(each, exported)] == respelt


def test_lost_characters_are_told_from_an_edit():
    misread = "Łódź".encode().decode("latin-1")
    assert is_only_garbled("?ód?", "Łódź", in_code_page=True) and is_only_garbled(misread, "Łódź", in_code_page=False)
    assert is_only_garbled("Lódz", "Łódź", in_code_page=True) and not is_only_garbled(
        "Lódz", "Łódź", in_code_page=False
    )
    assert is_garbled("?ód?, PL", "Łódź") and not is_only_garbled("?ód?, PL", "Łódź", in_code_page=True)
    assert not is_garbled("Why?", "Café") and not is_garbled("Łódź?", "Łódź") and not is_garbled("Łódź", misread)


def test_a_mark_fits_a_cell_and_tells_when_it_is_altered():
    texts = {f"field{number}": str(7 ** (230 + number)) for number in range(400)} | {"hidden": "x"}
    cell = Mark("doi:10.5072/A", "stock", "dataset").encode(texts, texts.keys() - {"hidden"})
    mark = Mark.decode(cell)
    assert len(cell) < 32_767 and all(mark.had(name, text) and not mark.had(name, "y") for name, text in texts.items())
    assert mark.shows("hidden", "") and not mark.shows("hidden", "x")
    for altered in (cell[:-2], cell.replace("a", "b", 1), "text", "é"):
        with pytest.raises(ValueError, match="altered"):
            Mark.decode(altered)
    with pytest.raises(ValueError, match="newer release"):
        Mark.decode(cell.replace("1", "2", 1))


def test_a_part_with_several_values_keeps_them():
    parts = {"method": Field("method", "controlledVocabulary", True, ["A", "B"])}
    stored = Field("run", "compound", True, [parts])
    assert edited_field(stored, "run", {"method": ["C", "A; B"]}) == [{"method": "C"}, {"method": ["A", "B"]}]


def test_a_checkpoint_keeps_whole_lines_of_the_same_request_only(tmp_path):
    def killed(request, **results):
        with pytest.raises(KeyboardInterrupt), Checkpoint(tmp_path / "part", request, int) as checkpoint:  # noqa: PT012
            found = {key: checkpoint[key] for key in "abc" if key in checkpoint}
            for key, result in results.items():
                checkpoint[key] = result
            raise KeyboardInterrupt
        return found

    killed("one", a=1, b=2)
    (tmp_path / "part").write_bytes((tmp_path / "part").read_bytes()[:-1])
    assert (killed("one", c=3), killed("one"), killed("two")) == ({"a": 1}, {"a": 1, "c": 3}, {})
