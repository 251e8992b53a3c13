"""What the target lacks, the map file, and --verify."""

import csv
import shutil

from sandbox.caller import data, field


def test_dry_run_lists_each_lack_once_and_the_map_mends_them(move, site, old, server, box):
    old.add_licence("Own 1.0", "https://example.org/own")
    fields = field("subtitle", "Six gauges"), field("notesText", "Internal")
    first, second = move.dataset({"a": b"abc"}, *fields, license="Own 1.0"), move.dataset({"b": b"de"}, *fields)
    move.version(second, {"c": b"f"})
    odd = move.map("fields: {subtitle: byline}\nterms: {subject: {Other: Tides}}")
    answer = move.run("--dry-run", *odd, code=1)
    assert answer["totals"] == {"datasets": 2, "versions": 3, "files": 3, "bytes": 6}
    assert [(each["problem"].partition(";")[0], each["datasets"]) for each in answer["lacks"]] == [
        ("unknown field 'byline'", 2),
        ("'Tides' is not a term of 'subject'", 2),
        ("unknown licence 'Own 1.0' (https://example.org/own)", 1),
    ]
    assert (list(site.inbox.iterdir()), move.downloads()) == ([], [])
    assert {each.method for each in box.requests} == {"GET"}

    renames = move.map(
        "fields: {subtitle: alternativeTitle, notesText: null}\nterms: {subject: {Other: Physics}}\n"
        "licences: {Own 1.0: null}\ndefaults: {depositor: The archive, author: {authorAffiliation: Harbour}}"
    )
    move.run(*renames)
    assert site.run() == 0
    table = {row["old_pid"]: row["new_pid"] for row in csv.DictReader(move.cli("--verify", *renames).stdout.split())}
    stored = server.fields(table[first.state.pid])
    assert (stored["alternativeTitle"], stored["subject"]) == (["Six gauges"], ["Physics"])
    assert (stored["depositor"], stored["author"][0]["authorAffiliation"]) == ("The archive", "Harbour")
    assert not stored.keys() & {"subtitle", "notesText"}
    assert server.version(table[first.state.pid])["termsOfUse"] == "Licence: Own 1.0 https://example.org/own"


def test_slip_in_the_map_is_named_with_its_line(move):
    assert "line 2: unknown key 'feilds'" in move.cli(*move.map("terms: {}\nfeilds: {a: b}"), code=1).output


def test_area_that_trusts_no_import_is_named_before_anything_is_read(move, site):
    site.area["trust"] = "depositor"
    assert "refuses imported PIDs and dates" in move.cli("--keep-pid", code=78).output
    draft = move.dataset()
    move.run()
    move.version(draft, {"a": b"a"})
    move.run()
    assert (site.run(), site.server.versions(move.copy())) == (0, ["1.0", "2.0"])


def test_verify_finds_what_differs_also_across_kinds_of_checksum(move, site, old, box):
    box.checksum = "SHA-256"
    draft = move.dataset({"a": b"a", "b": b"b"})
    assert move.run("--verify", code=1)["datasets"][0]["result"] == "missing"
    move.run()
    assert move.run("--verify", code=75)["datasets"][0]["result"] == "waiting"
    assert site.run() == 0
    assert move.cli("--verify").stdout == f"old_pid,new_pid,result\n{draft.state.pid},{move.copy()},equal\n"

    draft.entry("a").file.checksum, draft.entry("b").file.embargo = "0" * 32, {"dateAvailable": "2099-01-01"}
    data(draft.put(title="Renamed"))
    move.version(draft, kind="minor")
    renames = move.map("licences: {CC0 1.0: MIT}\nterms: {title: {Tides: Waves}}")
    differences = move.run("--verify", *renames, code=1)["datasets"][0]["differences"]
    assert [each.removeprefix("version 1.0 (1.0 at the target): ") for each in differences] == [
        "the licence is 'http://creativecommons.org/publicdomain/zero/1.0', not 'MIT'",
        "'title' differs",
        "'a' has other bytes",
        "'b' has another embargo",
        "version 1.1 is missing",
    ]


def test_dataset_that_the_target_has_harvested_is_not_taken_as_moved(move, site, box):
    site.use_account("admin")
    draft = move.dataset()
    move.run("--keep-pid")
    assert site.run() == 0
    box.mark_harvested(draft.state.pid)
    shutil.rmtree(site.inbox / ".migrate")
    assert "the target has harvested it" in move.run("--keep-pid", code=1)["datasets"][0]["reason"]


def test_the_areas_defaults_neither_add_nor_keep_an_optional_field(move, site):
    site.area["defaults"] = {"fields": {"depositor": "Desk", "subtitle": "Usual"}}
    draft = move.dataset({"a": b"a"}, field("subtitle", "Six gauges"))
    data(draft.put())
    move.version(draft, kind="minor")
    move.run()
    assert site.run() == 0
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0", "1.1": "1.1"})


def test_later_version_with_another_title_and_other_files_is_not_held_as_another_study(move, site, server):
    draft = move.dataset({"a": b"a"})
    move.run()
    assert site.run() == 0
    data(draft.put(title="Dunes"))
    data(move.api.delete(draft.file_url("a")))
    move.version(draft, {"b": b"b"})
    move.run()
    assert (site.run(), server.versions(move.copy())) == (0, ["1.0", "2.0"])
