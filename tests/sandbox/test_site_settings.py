"""What a site's settings change beyond the contract, as read in Dataverse's source."""

import json
import time

import httpx
import pytest

from dataverse_ingest.sandbox import Fault
from sandbox.caller import Caller, compound, data, field, refused, until, version, zipped


def contact(shown):
    fields = shown["metadataBlocks"]["citation"]["fields"]
    return [list(row) for each in fields if each["typeName"] == "datasetContact" for row in each["value"]]


def test_address_can_be_asked_for_on_one_call_and_from_6_10(box, api):
    body = version()
    body["metadataBlocks"]["citation"]["fields"][2] = compound(
        "datasetContact", datasetContactName="Ada", datasetContactEmail="ada@example.org"
    )
    url = f"/datasets/{data(api.post('/dataverses/stock/datasets', json={'datasetVersion': body}))['id']}"
    box.exclude_emails, ask = True, {"ignoreSettingExcludeEmailFromExport": "true"}
    assert contact(data(api.get(f"{url}/versions/:draft", params=ask))) == [
        ["datasetContactName", "datasetContactEmail"]
    ]
    assert contact(data(api.get(f"{url}/versions", params=ask))[0]) == [["datasetContactName"]]
    assert contact(data(api.get(url, params=ask))["latestVersion"]) == [["datasetContactName"]]
    box.version = "6.9"
    hidden = data(api.get(f"{url}/versions/:draft", params=ask))
    assert refused(api.put(f"{url}/versions/:draft", json=hidden), 403, "Point of Contact E-mail is required")


def test_size_limit_holds_for_bare_zipped_replacing_and_direct_files(box, api, draft):
    data(draft.add("a"))
    box.max_upload_bytes, large = 2048, b"x" * 3000
    assert refused(draft.add("b", large), 400, "This file size (2.9 KB) exceeds the size limit of 2.0 KB.")
    assert refused(draft.send(f"{draft.file_url('a')}/replace", "a", large), 400, "exceeds the size limit")
    packed = zipped({"b": large}, deflated=True)
    assert refused(
        draft.add("b.zip", packed), 400, "A file contained in this zip file exceeds the size limit of 2.0 KB"
    )
    direct = api.draft(collection="direct")
    assert refused(api.get(f"{direct.url}/uploadurls?size=3000"), 400, "maximum allowed file size is 2048 bytes")


def test_quota_is_shared_below_a_collection_and_its_use_is_not_for_curators(box, api, admin, draft):
    box.set_quota("root", 5000)
    data(draft.add("a", b"x" * 1200))
    assert data(api.get(f"{api.draft().url}/uploadlimits"))["uploadLimits"] == {"storageQuotaRemaining": 3800}
    url = "/dataverses/stock/storage"
    assert data(api.get(f"{url}/quota"))["message"] == "No quota defined for this collection"
    assert data(api.get(f"{url}/quota?showInherited=true"))["message"].endswith(": 5,000 bytes")
    assert api.get(f"{url}/use").status_code == 401
    assert data(admin.get(f"{url}/use"))["message"].endswith(": 1,200 bytes")


def test_direct_uploads_that_pass_the_quota_together_are_not_all_saved(box, api):
    box.set_quota("direct", 10)
    draft, listed = api.draft(collection="direct"), []
    assert refused(api.get(f"{draft.url}/uploadurls?size=11"), 400, "remaining file size quota is 10 bytes")
    for name in "ab":
        ticket = data(api.get(f"{draft.url}/uploadurls?size=6"))
        assert api.put(ticket["url"], content=name * 6, headers={"x-amz-tagging": "dv-state=temp"}).is_success
        listed.append(
            {"storageIdentifier": ticket["storageIdentifier"], "fileName": name, "mimeType": "a/b", "md5Hash": name}
        )
    told = data(api.post(f"{draft.url}/addFiles", files={"jsonData": (None, json.dumps(listed))}))
    assert "Failed to save the content" in told["Files"][1]["errorMessage"]
    assert draft.paths == ["a"]


def test_file_limit_of_a_collection_is_shown_and_stops_a_zip_without_naming_itself(box, api, draft):
    box.collection("root").file_limit = 2
    assert data(api.get("/dataverses/stock"))["effectiveDatasetFileCountLimit"] == 2
    assert refused(draft.add("a.zip", zipped(dict.fromkeys("abc", b"x"))), 400, "content of at least one")
    data(draft.add("a"))
    assert data(api.get(draft.url))["datasetFileUploadsAvailable"] == 1


def test_dataset_type_drops_another_licence_and_needs_no_leave_before_6_10(box, api):
    box.add_dataset_type("software", blocks=["geospatial"], licences=["MIT"], allowed_in=["direct"])
    listed = data(api.get("/datasets/datasetTypes"))[1]
    assert (listed["linkedMetadataBlocks"], listed["availableLicenses"]) == (["geospatial"], ["MIT"])
    assert [each["name"] for each in data(api.get("/dataverses/direct"))["allowedDatasetTypes"]] == [
        "dataset",
        "software",
    ]
    body = {"datasetType": "software", "datasetVersion": version()}
    assert refused(api.post("/dataverses/stock/datasets", json=body), 400, "due to the datasetType")
    box.version = "6.9"
    made = box.dataset(data(api.post("/dataverses/stock/datasets", json=body))["id"])
    assert (made.type, made.latest.metadata.licence) == ("software", None)


def test_language_of_a_collection_is_the_only_one_that_it_takes(box, api):
    box.metadata_languages, box.collection("stock").metadata_language = {"en": "English", "fr": "Français"}, "fr"
    assert data(api.get("/dataverses/stock/allowedMetadataLanguages")) == [{"locale": "fr", "title": "Français"}]
    body = {"metadataLanguage": "en", "datasetVersion": version()}
    assert refused(api.post("/dataverses/stock/datasets", json=body), 400, "not allowed in this collection")
    data(api.post("/dataverses/direct/datasets", json=body))


def test_rate_limit_is_a_429_unless_the_call_hides_it(box, api, admin, draft):
    box.rate_limits = {"UpdateDatasetVersionCommand": 0, "CreateNewDatasetCommand": 1}
    data(api.get(draft.url))
    assert [api.create().status_code for _ in range(2)] == [201, 429]
    assert refused(draft.put(), 429, "UpdateDatasetVersionCommand failed: Rate limited")
    assert draft.add("a").json()["message"] == "Failed to add file to dataset."
    box.rate_limits, box.guest_rate_limits = {}, {"*": 0}
    data(draft.put())
    with Caller(box, None) as guest:
        assert guest.get("/dataverses/stock").status_code == 429
    box.rate_limits = {"*": 0}
    assert [admin.create().status_code for _ in range(2)] == [201, 201]


def test_public_installation_lifts_a_restriction_only_in_bulk(box, api, draft):
    data(draft.add("a", restrict=True))
    box.public_install = True
    assert refused(api.put(f"{draft.file_url('a')}/restrict", content="false"), 400, "on a public installation")
    assert refused(draft.change_singly("a", restrict=False), 400, "likely related to permissions")
    data(draft.change("a", restrict=False))
    assert refused(draft.change("a", restrict=True), 400, "on a public installation")


@pytest.mark.parametrize(("workflow", "state"), [("refuses", "DRAFT"), ("passes", "RELEASED")])
def test_workflow_locks_after_the_answer_and_decides(box, draft, workflow, state):
    box.workflow, box.publish_seconds = workflow, 0.2
    answer = draft.ask_to_publish()
    assert (answer.status_code, data(answer)["locks"]) == (202, [])
    until(lambda: "Workflow" in draft.state.locks)
    until(lambda: not draft.state.locks and draft.state.latest.state == state)
    assert bool(draft.state.published) == (workflow == "passes")


def test_file_pids_are_registered_inside_the_upload_call(box, api, draft):
    box.file_pids, box.file_pid_seconds = True, 0.05
    start = time.monotonic()
    files = data(draft.add("a.zip", zipped({"a": b"a", "b": b"b"})))["files"]
    assert time.monotonic() - start >= 0.1
    assert all(each["dataFile"]["persistentId"].startswith(f"{draft.state.pid}/") for each in files)


def test_admin_api_tells_the_switches_and_info_tells_hardly_any(box, api):
    url = "/admin/settings/:AllowCustomTermsOfUse"
    assert refused(api.get(url), 404, "not found")
    box.custom_terms = False
    assert data(api.get(url)) == {"message": "false"}
    assert refused(api.get("/info/settings/:AllowCustomTermsOfUse"), 404, "API endpoint does not exist")
    data(api.delete(url))
    assert box.custom_terms


def test_503_carries_a_text(box, api):
    box.inject(Fault("503", text="Back at noon"))
    assert refused(api.get("/info/version"), 503, "Back at noon")
    box.inject(Fault("503-before", text="Back <soon>"))
    assert "<p>Back &lt;soon&gt;</p>" in api.get("/info/version").text


def test_geospatial_block_takes_other_names_of_a_country(api):
    coverage = field("geographicCoverage", [{"country": field("country", "USA", "controlledVocabulary")}], "compound")
    assert api.draft(coverage).state.latest.metadata.texts("country") == ["United States"]


def test_paced_server_works_on_two_requests_at_a_time(box, api, monkeypatch):
    drafts = [api.draft() for _ in range(3)]
    monkeypatch.setattr(box.site.pace, "seconds", lambda *_: 60)
    box.pace, api.timeout = "real", httpx.Timeout(30, read=0.05)
    for draft in drafts:
        with pytest.raises(httpx.ReadTimeout):
            draft.put()
    until(lambda: drafts[1].state.locks and box.requests[-1].path.startswith(f"/api{drafts[2].url}/"))
    assert [bool(draft.state.locks) for draft in drafts] == [True, True, False]
