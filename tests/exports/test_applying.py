"""From an export, by way of edits and the daemon, to Dataverse."""

from exports.curating import AUTHORS, codes, edit_by_hand, entries, make, tables
from sandbox.caller import field
from support.deposits import bag, metadata

FUNDER = {"grantNumberAgency": "NWO", "grantNumberValue": "0042"}


def test_only_edited_cells_are_sent_as_a_minor_version_and_undo_restores_them(curator, api, box, server):
    files = {"a.txt": {"description": "Old", "categories": ["Data"]}, "b.txt": {}}
    one = make(api, AUTHORS, field("subtitle", "Six gauges"), files=files, fileAccessRequest=True)
    other = make(api)
    sheet = curator.edited(
        curator.export(),
        {one.pid: FUNDER | {"subtitle": "", "authorAffiliation": "Delft|Utrecht"}},
        {"a.txt": {"description": "", "categories": "", "restrict": "Yes"}, "b.txt": {"path": "docs/c.txt"}},
    )
    edit_by_hand(one, field("notesText", "Added since"))
    fields, stored = server.fields(one.pid), server.files(one.pid)
    box.requests.clear()

    preview = curator.command(sheet, "--dry-run").output
    assert "subtitle: REMOVE 'Six gauges'" in preview and "'|Utrecht' -> 'Delft|Utrecht'" in preview
    assert "Cells: 2 added, 3 changed, 3 removed." in preview and "1 to change, 1 not edited" in preview
    assert list(curator.site.inbox.iterdir()) == []
    assert curator.statuses(sheet) == ["update"] and curator.statuses(sheet) == ["waiting"]
    assert curator.site.run() == 0
    assert not [each for each in box.requests if other.pid[-6:] in str(each) or f"{other.url}/" in each.path]

    assert server.versions(one.pid) == ["1.0", "2.0", "2.1"]
    authors = [{"authorName": "Example, Ada", "authorAffiliation": "Delft"}, fields["author"][1]]
    kept = {name: value for name, value in fields.items() if name != "subtitle"}
    assert server.fields(one.pid) == kept | {"author": authors, "grantNumber": [FUNDER]}
    assert server.files(one.pid) == {"a.txt": (b"a.txt", True, "", (), None), "docs/c.txt": stored["b.txt"]}
    assert curator.statuses(sheet) == ["done"]

    curator.carry_out(curator.undo())
    assert "stay in each dataset's history" in curator.said
    assert (server.fields(one.pid), server.files(one.pid)) == (fields, stored)


def test_a_conflict_stops_its_row_with_three_values_and_the_others_go_on(curator, api, server):
    same, paired, drafted, free = (make(api, AUTHORS) for _ in range(4))
    edits = {each.pid: {"title": "Ours"} for each in (same, drafted, free)}
    sheet = curator.edited(curator.export(), edits | {paired.pid: {"authorAffiliation": "Delft|Utrecht"}})
    edit_by_hand(same, field("title", "Theirs"), publish=False)
    edit_by_hand(
        paired,
        entries("author", {"authorName": "New, Cy"}, {"authorName": "Sample, Bo", "authorAffiliation": "Utrecht"}),
    )
    edit_by_hand(drafted, field("subtitle", "Not ready"), publish=False)

    answer = curator.apply(sheet)

    assert [row["status"] for row in answer["rows"]] == ["conflict", "conflict", "stopped", "update"]
    assert answer["exit_code"] == 1 and set(codes(answer)) == {"foreign-draft"}
    told = [
        [each[key] for key in ("column", "exported", "sheet", "server")]
        for row in answer["rows"]
        for each in row["conflicts"]
    ]
    assert told[0] == ["title", "Tides", "Ours", "Theirs"] and told[1][0] == "authorName"
    assert curator.site.run() == 0
    assert [server.fields(each.pid)["title"] for each in (same, drafted, free)] == ["Theirs", "Tides", "Ours"]
    assert server.versions(drafted.pid) == ["1.0", "DRAFT"]


def test_a_change_between_the_preview_and_the_daemons_turn_is_not_overwritten(curator, api, server):
    same, drafted, elsewhere = (make(api) for _ in range(3))
    curator.apply(
        curator.edited(curator.export(), {each.pid: {"title": "Ours"} for each in (same, drafted, elsewhere)})
    )
    edit_by_hand(same, field("title", "Theirs"))
    edit_by_hand(drafted, field("subtitle", "Not ready"), publish=False)
    edit_by_hand(elsewhere, field("subtitle", "Kept"))

    assert curator.site.run() == 1

    assert len(list(curator.site.outbox.glob("*/rejected/*"))) == 2
    assert [server.fields(each.pid)["title"] for each in (same, drafted, elsewhere)] == ["Theirs", "Tides", "Ours"]
    assert server.versions(drafted.pid) == ["1.0", "DRAFT"] and server.fields(elsewhere.pid)["subtitle"] == "Kept"


def test_a_licence_takes_the_place_of_own_terms_and_undo_brings_them_back(curator, api, server):
    dataset = make(api, license=None, termsOfUse="Ask | first", disclaimer="None")
    sheet = curator.edited(curator.export(dataset.pid, "--columns", "licence"), {dataset.pid: {"license": "cc by 4.0"}})
    [row] = curator.carry_out(sheet)["rows"]
    changes = {each["column"]: each["new"] for each in row["changes"]}
    assert changes == {"license": "CC BY 4.0", "termsOfUse": "", "disclaimer": ""}
    assert curator.statuses(sheet) == ["done"]
    curator.carry_out(curator.undo(suffix=".csv"))
    version = server.version(dataset.pid)
    assert (version.get("license"), version["termsOfUse"], version["disclaimer"]) == (None, "Ask | first", "None")


def test_the_areas_settings_apply_and_a_draft_of_its_own_stays_a_draft(curator, api, server):
    site, dataset = curator.site, make(api)
    sheet = curator.edited(curator.export(), {dataset.pid: {"subtitle": "One"}})
    site.area["trust"] = "depositor"
    assert codes(curator.apply(sheet)) in (["update-not-allowed"], ["update-not-allowed"] * 2)
    site.area |= {"trust": "curator", "publish": "draft"}
    curator.carry_out(sheet)
    site.area["publish"] = "major"
    curator.carry_out(curator.edited(curator.export(), {dataset.pid: {"subtitle": "Two"}}))
    assert server.versions(dataset.pid) == ["1.0", "DRAFT"] and server.fields(dataset.pid)["subtitle"] == "Two"


def test_a_draft_that_its_depositor_has_reserved_is_left_alone(curator):
    pid = curator.site.ingest(bag(dataset=metadata(publish="draft"))).pid
    assert codes(curator.apply(curator.edited(curator.export(), {pid: FUNDER}))) == ["foreign-draft"]


def test_a_wish_that_is_in_doubt_stops_its_row(curator, api):
    files = {"closed.txt": {"restrict": True}}
    datasets = [make(api, AUTHORS, field("subtitle", "Unseen"), files=files, fileAccessRequest=True)]
    datasets += [make(api, AUTHORS, field("subtitle", "Unseen")) for _ in range(4)]
    opened, moved, unseen, misspelt, untouched = (each.pid for each in datasets)
    worksheets = tables(curator.export("--collection", "stock", "--columns", "authorName,subject"))
    edits = {
        moved: {"authorName": "Sample, Bo|Example, Ada"},
        unseen: {"subtitle": "New"},
        misspelt: {"subject": "Lwa"},
    }
    for row in worksheets["datasets"]:
        row |= {"subtitle": ""} | edits.get(row["updates"], {})
    worksheets["files"][0]["restrict"] = ""

    answer = curator.apply(curator.save(worksheets))

    found = {row["pid"]: [each["code"] for each in row["problems"]] or row["status"] for row in answer["rows"]}
    assert found == {
        opened: ["cell-unreadable"],
        moved: ["parts-unpaired"],
        unseen: "conflict",
        misspelt: ["term-unknown"],
    }
    assert answer["batch"] is None and untouched not in found
    assert answer["rows"][2]["problems"][0]["file"].endswith("cell D5")


def test_a_sheet_whose_rows_cannot_be_trusted_is_refused_whole(curator, api):
    make(api, files={"a.txt": {}}), make(api)
    worksheets = tables(curator.export("--collection", "stock", "--columns", "title"))
    (first, second), files = worksheets["datasets"], worksheets["files"]
    edited = first | {"title": "New"}
    cases = {
        "mark-invalid": [edited | {"updates": second["updates"]}],
        "mark-missing": [edited, {"title": "A new dataset"}],
        "entry-repeated": [edited, first | {"title": "Other"}],
        "column-unknown": [first | {"folder": "data"}],
        "table-ambiguous": [{"updates": first["updates"], "title": "New"}],
    }
    for code, rows in cases.items():
        assert codes(curator.apply(curator.save({"datasets": rows, "files": files}))) == [code]
    assert list(curator.site.inbox.iterdir()) == []


def test_an_edited_table_of_files_beside_a_csv_file_is_not_forgotten(curator, api, server):
    dataset = make(api, files={"a.txt": {}})
    sheet = curator.export(suffix=".csv")
    files = sheet.with_name("sheet1-files.csv")
    files.write_text(files.read_text().replace('"a.txt",""', '"a.txt","Readings"'))
    assert codes(curator.apply(sheet)) == ["instructions-misplaced"]
    curator.carry_out(sheet, "--files", files)
    assert server.entries(dataset.pid)["a.txt"]["description"] == "Readings"


def test_a_text_longer_than_a_cell_can_be_edited_replaced_and_restored(curator, api, server):
    long = "".join(f"Line {number} of 😀.\n" for number in range(3000)).strip()
    dataset = make(api, entries("dsDescription", {"dsDescriptionValue": long}))
    exported = curator.export()
    cell = tables(exported)["datasets"][0]["dsDescriptionValue"]

    def with_cell(text):
        return curator.edited(exported, {dataset.pid: {"dsDescriptionValue": text}})

    assert codes(curator.apply(with_cell(cell[:-5]))) == ["cell-unreadable"]
    [row] = curator.apply(with_cell(f"New. {cell}|Second"), "--dry-run")["rows"]
    assert row["changes"][0]["new"] == f"New. {long}|Second"
    curator.carry_out(with_cell("Short"))
    [conflict] = curator.apply(with_cell("Other"))["rows"][0]["conflicts"]
    assert (conflict["exported"], conflict["sheet"], conflict["server"]) == (long, "Other", "Short")
    curator.carry_out(curator.undo())
    assert server.fields(dataset.pid)["dsDescription"] == [{"dsDescriptionValue": long}]


def test_a_run_that_is_cut_short_deposits_nothing_and_goes_on_without_checking_again(curator, api, box, monkeypatch):
    edits = {make(api).pid: FUNDER for _ in range(2)}
    sheet = curator.edited(curator.export(), edits)
    with monkeypatch.context() as patch:
        patch.setattr("dataverse_ingest.exports.runs.move", lambda *_: (_ for _ in ()).throw(OSError("power cut")))
        assert curator.command(sheet).exit_code == 1
    assert curator.site.cli("undo", "--to", curator.new_path()).exit_code == 1
    box.requests.clear()
    assert curator.statuses(sheet) == ["update", "update"]
    assert not [each for each in box.requests if "/datasets/" in each.path]
    assert len(list(curator.site.inbox.glob("*/*/deposit.properties"))) == 2
    assert len(list(curator.site.inbox.glob(".sheets/edit-*"))) == 1
    assert curator.site.run() == 0
