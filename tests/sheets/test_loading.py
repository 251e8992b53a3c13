"""`new --sheet`, from the cells to the datasets."""

import datetime
import io
import re
import zipfile

import httpx
import pytest
from python_calamine import load_workbook

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.config import load_settings
from dataverse_ingest.sheets.fields import citation_fields
from support.server import Stored
from support.sheets import grid, row, write_csv, write_xlsx


def problems(steward, *options):
    found = steward.answer(*options)["problems"]
    assert list(steward.site.inbox.iterdir()) == []
    return [(each["cell"] or each["line"], each["message"]) for each in found]


def test_cells_and_files_arrive_as_one_batch(steward, site, server):
    end = datetime.date.today() + datetime.timedelta(30)
    first = row(1, title="Tides | currents #2", authorName="Example, Ada | Sample, Bo|Third, Cy")
    first |= {"Author Affiliation": "|Example University", "KEYWORD": r"a\|b|null", "Production Date": 2019}
    first |= {"Software Name": "R", "softwareVersion": (1.1, "0.00"), "Request Access": True, "# who": "anything"}
    first |= {"Description Date": datetime.date(2020, 4, 3), "notesText": "C:\\temp\n$\\tau$", "language": "nl|en"}
    files = [
        {"folder": 1, "path": "data.txt", "description": "Levels", "categories": "Data|Raw", "restrict": "yes"},
        {"folder": 1, "path": "later\\notes.txt", "embargo": end},
    ]
    steward.save(first, row(None, title="No files"), files=files, name="datasets.xlsx")
    (steward.home / "1/later").mkdir()
    (steward.home / "1/later/notes.txt").write_text("n")
    preview = steward.command("--dry-run")
    assert "row 2: 'Tides | currents #2': a new dataset, with 2 files (10 B), 2 paths restricted" in preview.stdout
    assert list(site.inbox.iterdir()) == []

    assert steward.load() == ["new", "new"]
    assert len({each.parent for each in steward.waiting()}) == 1
    assert site.run() == 0
    one, two = steward.pids()
    assert str(steward.home / "1") in [each["source"] for each in site.events("deposit.accepted")]
    assert server.fields(one) == {
        "title": "Tides | currents #2",
        "author": [
            {"authorName": "Example, Ada"},
            {"authorName": "Sample, Bo", "authorAffiliation": "Example University"},
            {"authorName": "Third, Cy"},
        ],
        "datasetContact": [{"datasetContactEmail": "ada@example.org"}],
        "dsDescription": [{"dsDescriptionValue": "Readings of gauge 1.", "dsDescriptionDate": "2020-04-03"}],
        "subject": ["Other"],
        "keyword": [{"keywordValue": "a|b"}, {"keywordValue": "null"}],
        "notesText": "C:\\temp\n$\\tau$",
        "language": ["Dutch", "English"],
        "productionDate": "2019",
        "software": [{"softwareName": "R", "softwareVersion": "1.10"}],
    }
    assert server.files(one) == {
        "data.txt": Stored(b"project 1", True, "Levels", ("Data", "Raw")),
        "later/notes.txt": Stored(b"n", embargo=end.isoformat()),
    }
    assert (server.fields(two)["title"], server.files(two)) == ("No files", {})


def test_every_problem_names_its_cell_and_nothing_is_deposited(steward):
    rows = [
        row("a", productionDate=None, authorAffiliation=None),
        row("b", subject="Other|Chemestry", license="CC BY 9"),
        row("c", title=None, productionDate="03/04/2020"),
        row("d", authorName="Example, Ada", authorAffiliation="One|Two"),
        row("e", datasetContactEmail="ada", authorName=None),
        row("a", title="The same folder"),
        row("gone"),
        row("f", updates="my dataset"),
        row("g", datasetType="sofware"),
    ]
    steward.save(*rows)
    (steward.home / "gone").rename(steward.home / "gones")
    (steward.home / "b/a:b.txt").write_text("x")
    files = [{"folder": "c", "path": "date.txt", "restrict": "yes"}, {"folder": "zz", "path": "x"}]
    files.append({"folder": "d", "path": "data.txt", "restrict": "perhaps"})
    expected = [
        ("A3", "a:b.txt"),
        ("F3", "did you mean 'Chemistry'"),
        ("G3", "unknown licence"),
        ("B4", "'title' is missing"),
        ("H4", "ambiguous: it may be 2020-03-04 or 2020-04-03"),
        ("I5", "| divides this text into 2 values, but 'authorName' has 1"),
        ("C6", "'author' is missing"),
        ("D6", "is not an e-mail address"),
        ("A7", "row 2 has the folder 'a' too"),
        ("A8", "did you mean 'gones'"),
        ("J9", "is not the PID of a dataset"),
        ("K10", "datasetType 'sofware'"),
        ("B2", "did you mean 'data.txt'"),
        ("A3", "no dataset has the folder 'zz'"),
        ("C4", "write yes or no"),
    ]
    found = problems(steward, "--files", write_csv(steward.home / "files.csv", grid(files)))
    assert [cell for cell, _ in found] == [cell for cell, _ in expected], found
    assert [message for (_, message), (_, part) in zip(found, expected, strict=True) if part not in message] == []


def test_columns_that_are_unknown_ambiguous_or_twice(steward):
    steward.save(row("a", titel="x", Affiliation="y", Author="z", qqq="w"))
    assert problems(steward) == [
        ("H1", "unknown column 'titel'; did you mean 'title'? To leave it out, start its name with #"),
        (
            "I1",
            "the column 'Affiliation' is ambiguous; name it as one of: authorAffiliation, datasetContactAffiliation, "
            "producerAffiliation, distributorAffiliation",
        ),
        ("J1", "'Author' is 'authorName', as column C is; keep one, and part values by |"),
        ("K1", "unknown column 'qqq'; the collection has no such field. To leave it out, start its name with #"),
    ]
    result = steward.command()
    assert result.exit_code == 1 and f"error: {steward.sheet}, cell H1: unknown column" in result.stderr


def test_a_sheet_reaches_no_files_outside_its_folder_and_shares_none(steward, tmp_path):
    (tmp_path / "private").mkdir()
    (steward.home / "link").symlink_to(tmp_path / "private")
    steward.save(row("../private"), row(str(tmp_path / "private")), row("link"), row("a"), row("a/b"))
    assert [(cell, re.search("not inside|is a link|lies in", text)[0]) for cell, text in problems(steward)] == [
        *(("A2", "not inside"), ("A3", "not inside"), ("A4", "is a link"), ("A6", "lies in")),
    ]


def test_nothing_that_closes_a_file_is_passed_over(steward):
    closing = grid([{"folder": "a", "path": "data.txt", "restrict": "yes"}])
    steward.save(row("a", restrict="yes"))
    assert "is about files" in problems(steward)[0][1]
    steward.save(row("a"))
    write_csv(steward.home / "files.csv", closing)
    assert problems(steward) == [(None, "restricts or embargoes files of these rows; name it with --files")]
    for name in ("files", "Sheet2"):
        hide = lambda sheets: sheets[1].hide()  # noqa: E731
        steward.sheet = write_xlsx(steward.home / "all.xlsx", {"data": grid([row("a")]), name: closing}, hide)
        assert "1 path restricted" in steward.command("--dry-run").stdout


def test_a_folders_own_files_yml_counts_and_is_part_of_the_row(steward, site, server):
    steward.save(row("a"))
    (listed := steward.home / "a/files.yml").write_text("- {path: data.txt, restrict: true}")
    assert steward.load() == ["new"]
    site.run()
    assert server.files(steward.pids()[0]) == {"data.txt": Stored(b"project a", restricted=True)}
    listed.write_text("- {path: data.txt, restrict: false}")
    assert steward.load() == ["changed"]


def test_the_server_is_asked_about_its_fields_once(steward, monkeypatch):
    def recording(send):
        return lambda client, request, **options: asked.append(request.url.path) or send(client, request, **options)

    asked = []
    steward.save(row("a"), row("b"), row("c"))
    for kind in (httpx.Client, httpx.AsyncClient):
        monkeypatch.setattr(kind, "send", recording(kind.send))
    assert steward.load() == ["new"] * 3
    assert "/api/dataverses/stock/metadatablocks" in asked and len(asked) == len(set(asked))


def test_a_row_that_is_filtered_out_is_not_deposited_unasked(steward):
    lines, hide = grid([row(None, title="Shown"), row(None, title="Hidden")]), {"hidden": True}
    steward.sheet = write_xlsx(steward.home / "a.xlsx", {"a": lines}, lambda s: s[0].set_row(2, options=hide))
    assert problems(steward) == [(3, "is hidden or filtered out; show it, or delete it")]


def test_defaults_and_a_file_of_metadata_fill_a_row(steward, site, server):
    site.area["defaults"] = {"fields": {"subject": "Law", "datasetContact": {"datasetContactEmail": "d@example.org"}}}
    bare = {"subject": None, "datasetContactEmail": None}
    steward.save(row("a", **bare), row("b", **bare, title=None, authorName=None) | {"from": "CITATION.cff"})
    cff = "cff-version: 1.2.0\nmessage: Cite it\ntitle: Cited\nauthors:\n- {family-names: Sample, given-names: Bo}\n"
    (steward.home / "b/CITATION.cff").write_text(cff)
    assert steward.load() == ["new", "new"]
    assert site.run() == 0
    a, b = map(server.fields, steward.pids())
    assert (a["subject"], a["datasetContact"]) == (["Law"], [{"datasetContactEmail": "d@example.org"}])
    assert (b["title"], b["author"]) == ("Cited", [{"authorName": "Sample, Bo"}])


def test_the_citation_block_is_known_without_a_token(steward, site):
    with DryRun(load_settings(site.config), "imports") as dry_run:
        real = dry_run.fields()

    def shape(field):
        return field.title, field.multiple, field.type.replace("NONE", "TEXT"), field.required

    for name, field in citation_fields().items():
        assert shape(field) == shape(real[name])
        assert {n: shape(c) for n, c in field.children.items()} == {n: shape(c) for n, c in real[name].children.items()}
    (site.root / "token").unlink()
    steward.save(row("a", city="Brest"))
    assert "only the citation block is known" in problems(steward)[0][1]
    assert steward.command("--area", "imports").exit_code == 78
    assert steward.load(row("a")) == ["new"]


@pytest.mark.parametrize("name", ["empty.xlsx", "empty.csv"])
def test_a_template_can_be_filled_in_and_loaded(steward, site, name):
    path = steward.sheet = steward.home / name
    assert site.cli("new", "--template", "--sheet", path, "--area", "imports").exit_code == 0
    written = path.read_bytes()
    assert site.cli("new", "--template", "--sheet", path).exit_code == 1 and path.read_bytes() == written
    assert "has no rows below its header" in steward.command().stderr
    if name.endswith(".csv"):
        worksheets = {"datasets": [written.decode("utf-8-sig").strip().split(",")]}
    else:
        workbook = load_workbook(path)
        worksheets = {each: workbook.get_sheet_by_name(each).to_python() for each in workbook.sheet_names}
        xml = zipfile.ZipFile(io.BytesIO(written)).read("xl/worksheets/sheet1.xml").decode()
        lists = dict(re.findall(r'sqref="([A-Z]+)2:\w+"><formula1>\'#terms\'!\$([A-Z])', xml))
        for heading, term in (("subject*", "Chemistry"), ("license*", "CC BY 4.0")):
            column = lists[chr(ord("A") + worksheets["datasets"][0].index(heading))]
            assert term in [cells[ord(column) - ord("A")] for cells in worksheets["#terms"]]
    [header] = worksheets["datasets"]
    required = ["title", "authorName", "datasetContactEmail", "dsDescriptionValue", "subject", "license"]
    assert [each[:-1] for each in header if each.endswith("*")] == required
    worksheets["datasets"].append([row(None).get(each.rstrip("*")) for each in header])
    write_csv(path, worksheets["datasets"]) if name.endswith(".csv") else write_xlsx(path, worksheets)
    assert steward.load() == ["new"]


def test_options_that_do_not_go_with_a_sheet(steward):
    steward.save(row("a"))
    for options in (["--updates", "doi:10.5072/FK2/ABCDEF"], [steward.home]):
        result = steward.command(*options)
        assert result.exit_code == 2 and "cannot go with --sheet" in result.stderr


def test_a_workbook_saved_as_csv_does_not_lose_its_restrictions(steward):
    closed = [{"folder": "a", "path": "data.txt", "restrict": "yes"}]
    workbook = steward.save(row("a", fileAccessRequest="yes"), files=closed, name="datasets.xlsx")
    steward.save(row("a", fileAccessRequest="yes"), name="datasets.csv")
    assert "datasets.xlsx: restricts or embargoes files of these rows" in steward.command().output
    assert not steward.waiting()
    assert steward.command("--files", workbook).exit_code == 0
    [deposit] = steward.waiting()
    assert "restrict: 'true'" in next(deposit.rglob("files.yml")).read_text()
