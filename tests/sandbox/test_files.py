"""The traps of uploads and file changes that Dataverse's source shows and the contract does not."""

import hashlib
import json
from datetime import UTC, datetime, timedelta

import pytest

from dataverse_ingest.sandbox import Fault
from sandbox.caller import data, refused, until, zipped

TAGGED = {"x-amz-tagging": "dv-state=temp"}


@pytest.mark.parametrize(
    ("name", "copy"),
    [("a-1.txt", "a-2.txt"), ("2020-01.csv", "2020-2.csv"), ("a.tar.gz", "a.tar-1.gz"), ("README", "README-1")],
)
def test_numbered_copy_counts_on(draft, name, copy):
    draft.add(name)
    assert data(draft.add(name))["files"][0]["label"] == copy


def test_zip_is_known_by_name_or_stated_type(draft):
    content = zipped({"member.txt": b"m"})
    data(draft.add("a.docx", content))
    data(draft.add("b.docx", content, mime="application/zip"))
    assert draft.paths == ["a.docx", "member.txt"]


def test_zip_that_is_broken_is_refused_and_one_without_members_is_kept(draft):
    assert refused(draft.add("a.zip", b"not a zip"), 400, "Failed to unzip")
    data(draft.add("b.zip", zipped({"._a": b"1"})))
    assert draft.paths == ["b.zip"]


def test_zip_with_a_shapefile_loses_more_and_repairs_less(draft):
    shapes = {f"a.{extension}": b"1" for extension in ("shp", "SHX", "dbf", "prj", "cpg")}
    assert refused(draft.add("a.zip", zipped({**shapes, "é/b": b"2"})), 400, "Failed to add")
    data(draft.add("a.zip", zipped({**shapes, "__init__.py": b"2", "a.txt": b"3"})))
    assert draft.paths == ["a.txt", "a.zip"]


def test_site_limits(box, draft):
    box.zip_limit, box.max_upload_bytes, box.file_limit, box.checksum = 2, 500, 1, "SHA-1"
    assert refused(draft.add("a.zip", zipped(dict.fromkeys("abc", b""))), 400, "over the limit (2)")
    assert refused(draft.add("a", b"x" * 501), 400, "exceeds the size limit")
    [entry] = data(draft.add("a", b"x"))["files"]
    assert entry["dataFile"]["checksum"] == {"type": "SHA-1", "value": hashlib.sha1(b"x").hexdigest()}
    assert refused(draft.add("b"), 400, "maximum number of files")


def test_move_to_the_top_misses_a_clash(draft):
    data(draft.add("a.zip", zipped({"a": b"1", "d/a": b"2", "e/a": b"3"})))
    assert refused(draft.change("d/a", directoryLabel="e"), 400, "already exists at e/a")
    data(draft.change("d/a", directoryLabel=""))
    assert draft.paths == ["a", "a", "e/a"]


def test_metadata_calls_hide_a_lock_or_bad_name_and_change_nothing(box, draft):
    data(draft.add("a"))
    draft.publish()
    assert refused(draft.change("a", label="a:b"), 400, "likely related to permissions")
    box.lock(draft.id)
    assert refused(draft.change("a", label="b"), 400, "likely related to permissions")
    assert refused(draft.change_singly("a", label="b"), 500, "dataset lock")
    assert (draft.paths, draft.state.draft) == (["a"], None)


def test_categories_are_tidied_and_replaced_whole(draft):
    data(draft.add("a", categories=["Zeta ", "Code", "Code", ""]))
    assert draft.entry("a").categories == ("Code", "Zeta")
    data(draft.change("a", categories=["Data"]))
    assert draft.entry("a").categories == ("Data",)


def test_restricted_file_gets_into_a_closed_draft_and_then_blocks_it(draft):
    data(draft.put(fileAccessRequest=False))
    data(draft.add("a", restrict=True))
    for answer in (draft.add("b"), draft.embargo("a", reason="Why"), draft.ask_to_publish()):
        assert refused(answer, 409, "Terms of Use and Access are invalid")
    assert refused(draft.api.put(f"{draft.url}/deleteFiles", json=[draft.entry("a").file.id]), 400, "Terms of Use")
    data(draft.change("a", restrict=False))
    draft.publish()


def test_restrict_takes_anything_but_true_for_false(draft):
    data(draft.add("a", restrict=True))
    url = f"{draft.file_url('a')}/restrict"
    assert refused(draft.api.put(url, content="true"), 400, "already restricted")
    data(draft.api.put(url, content="true\n"))
    assert not draft.entry("a").restricted


def test_released_file_obeys_its_new_restriction_only_after_publication(draft):
    data(draft.add("a"))
    draft.publish()
    data(draft.change("a", restrict=True))
    url, nobody = f"/access/datafile/{draft.entry('a').file.id}", {"X-Dataverse-key": "user002-token"}
    assert draft.api.get(url, headers=nobody).status_code == 200
    draft.publish()
    assert draft.api.get(url, headers=nobody).status_code == 403


def test_deleting_is_all_or_nothing_and_cannot_be_repeated(api, draft):
    data(draft.add("old"))
    draft.publish()
    data(draft.add("new"))
    ids = [draft.entry("new").file.id, 999]
    assert refused(api.put(f"{draft.url}/deleteFiles", json=ids), 400, "not present")
    urls = [draft.file_url("old"), draft.file_url("new")]
    assert [api.delete(url).status_code for url in urls * 2] == [200, 200, 400, 404]


def test_replacing_an_unreleased_file_leaves_no_trace_of_it(api, draft):
    data(draft.add("a.txt", b"1"))
    old = draft.entry("a.txt").file.id
    [new] = data(draft.send(f"/files/{old}/replace", "a.txt", b"2"))["files"]
    assert (new["label"], "previousDataFileId" in new["dataFile"]) == ("a.txt", False)
    assert api.get(f"/access/datafile/{old}").status_code == 404


def test_embargo_limits(box, draft):
    data(draft.add("a"))
    today = datetime.now(UTC).date()
    assert refused(draft.embargo("a", str(today), reason="Why"), 400, "in the past")
    box.embargo_months = 12
    assert refused(draft.embargo("a", str(today + timedelta(days=370)), reason="Why"), 400, "can not exceed")
    data(draft.embargo("a", str(today + timedelta(days=360)), reason="Why"))
    box.embargo_months = None
    assert refused(draft.embargo("a", reason="Why"), 400, "No Embargoes allowed")
    assert draft.api.get("/info/settings/:MaxEmbargoDurationInMonths").status_code == 404


def test_file_calls_without_the_right_are_403(draft):
    data(draft.add("a"))
    draft.api.headers["X-Dataverse-key"] = "user002-token"
    assert {each.status_code for each in (draft.add("b"), draft.change("a"), draft.embargo("a"))} == {403}


def test_table_holds_two_names_and_is_replaced_by_its_original_type(draft):
    data(draft.add("t.tab", b"other"))
    draft.add_table("t.csv", b"a,b\n1,2\n")
    draft.add_table("u.csv", b"a,b\n3,4\n")
    data(draft.add("u.csv"))
    assert draft.paths == ["t-1.tab", "t.tab", "u-1.csv", "u.tab"]
    data(draft.send(f"{draft.file_url('u.tab')}/replace", "u.csv", b"a,b\n5,6\n"))
    assert "u.csv" in draft.paths


@pytest.mark.parametrize("content", [b"", b"a,\n1,2\n", b"a,a\n1,2\n", b"a,b\n1\n", b'a\n"open'])
def test_table_that_cannot_be_read_stays_as_it_is(draft, content):
    draft.add_table("t.csv", content)
    assert (draft.paths, draft.entry("t.csv").file.table) == (["t.csv"], None)


def test_table_has_the_fingerprints_that_the_unf_package_finds(api, draft):
    unf = pytest.importorskip("unf")
    draft.add_table(
        "t.csv", b'n,day,time,text\r\n1234.56789,2020-01-31,2020-01-31 10:00:00,"a\n""b"""\r\nNA,,,\r\n0,,,c'
    )
    file = draft.entry("t.tab").file
    columns = [
        [1234.568, None, 0],
        ["2020-01-31", None, None],
        ["2020-01-31T10:00:00", None, None],
        ['a\n"b"', "", "c"],
    ]
    assert [column.unf for column in file.table.columns] == [unf.unf(column) for column in columns]
    assert api.get(f"/access/datafile/{file.id}", headers={"Range": "bytes=11-24"}).content == b"text\n1234.5678"


def test_ingest_lock_stops_publishing_but_not_editing(box, draft):
    box.ingest_seconds = 600
    data(draft.add("t.csv", b"a\n1\n", tabIngest=True))
    data(draft.add("b.txt"))
    data(draft.put())
    assert refused(draft.ask_to_publish(), 403, "Reason: Ingest")


@pytest.fixture
def direct(api):
    return api.draft(collection="direct")


def slot(direct, size=1):
    return data(direct.api.get(f"{direct.url}/uploadurls", params={"size": size}))


def register(direct, *slots):
    file = {"fileName": "a", "mimeType": "text/plain", "md5Hash": hashlib.md5(b"x").hexdigest()}
    entries = [{**file, "storageIdentifier": each["storageIdentifier"]} for each in slots]
    return direct.api.post(f"{direct.url}/addFiles", files={"jsonData": (None, json.dumps(entries))})


def test_storage_takes_only_what_was_signed_and_in_time(box, api, direct):
    url = slot(direct)["url"]
    assert api.put(url, content=b"x").status_code == 403
    assert api.put(url.replace("?", "0?"), content=b"x", headers=TAGGED).status_code == 403
    assert api.put(url, content=iter([b"x"]), headers=TAGGED).status_code == 501
    assert api.put(url, content=b"x", headers=TAGGED).headers["ETag"] == f'"{hashlib.md5(b"x").hexdigest()}"'
    assert box.requests[-1].storage
    box.url_seconds = -1
    assert "expired" in api.put(slot(direct)["url"], content=b"x", headers=TAGGED).text


def test_parts_are_joined_in_order_and_only_the_last_may_be_small(box, api, direct):
    box.part_bytes = 2
    parts = slot(direct, 3)

    def complete(*contents):
        etags = {
            n: api.put(parts["urls"][n], content=each).headers["ETag"] for n, each in zip("21", contents, strict=True)
        }
        return api.put(parts["complete"].removeprefix("/api"), json=etags)

    assert complete(b"bc", b"a").status_code == 500
    data(complete(b"c", b"ab"))
    data(register(direct, parts))
    assert (direct.entry("a").read(), box.site.bucket.uploads) == (b"abc", {})


def test_one_registration_can_give_two_files_one_path(api, direct):
    slots = [slot(direct), slot(direct)]
    for each in slots:
        api.put(each["url"], content=b"x", headers=TAGGED)
    data(register(direct, *slots))
    assert direct.paths == ["a", "a"]


def test_corrupt_object_shows_in_the_etag_and_locks_the_publication(box, api, direct):
    box.inject(Fault("corrupt"))
    place = slot(direct)
    assert hashlib.md5(b"x").hexdigest() not in api.put(place["url"], content=b"x", headers=TAGGED).headers["ETag"]
    data(register(direct, place))
    data(direct.ask_to_publish())
    until(lambda: list(direct.state.locks) == ["FileValidationFailed"])
