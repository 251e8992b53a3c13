"""Preview URLs, review, citations, search and downloads, as Dataverse's source has them."""

import pytest

from sandbox.caller import Caller, data, field, refused, until


@pytest.mark.parametrize("ending", ["revoked", "published", "deleted"])
def test_preview_url_opens_restricted_files_until_it_ends(box, api, draft, ending):
    data(draft.add("a.txt", b"secret", restrict=True))
    url, download = f"{draft.url}/previewUrl", f"/access/datafile/{draft.entry('a.txt').file.id}"
    made = data(api.post(url))
    assert made["link"] == f"{box.url}/previewurl.xhtml?token={made['token']}"
    assert refused(api.post(url), 403, "already exists")
    with Caller(box, made["token"]) as visitor:
        assert visitor.get(download).content == b"secret"
        assert visitor.get(url).status_code == 401
        if ending == "published":
            draft.publish()
        else:
            data(api.delete(url if ending == "revoked" else f"{draft.url}/versions/:draft"))
        assert visitor.get(download).status_code == 401
    assert api.get(url).status_code == 404


def test_anonymized_preview_needs_its_setting_and_a_dataset_never_published(box, api, draft):
    url = f"{draft.url}/privateUrl?anonymizedAccess=true"
    assert api.post(url).status_code == 406
    box.anonymized_fields = "author"
    data(api.post(url))
    draft.publish()
    assert refused(api.post(url), 403, "not a draft")
    data(draft.put())
    assert refused(api.post(url), 403, "has been published")


def test_only_an_author_who_cannot_publish_hears_of_a_return_and_never_the_reason(box, api):
    with Caller(box, "user001-token") as author:
        draft = author.draft()
        data(author.post(f"{draft.url}/submitForReview"))
        assert api.post(f"{draft.url}/returnToAuthor", json={"reasonForReturn": ""}).status_code == 400
        data(api.post(f"{draft.url}/returnToAuthor", json={"reasonForReturn": "Units"}))
        assert not draft.state.locks
        assert "Units" not in author.get("/notifications/all").text
        [told] = data(author.get("/notifications/all?inAppNotificationFormat=true"))
        assert (told["type"], told["datasetPersistentIdentifier"]) == ("RETURNEDDS", draft.state.pid)
    box.version = "6.7"
    assert [each["type"] for each in data(api.get("/notifications/all"))["notifications"]] == ["SUBMITTEDDS"]


def test_curation_status_is_for_publishers_and_ends_with_the_draft(box, api, draft):
    url, box.curation_labels = f"{draft.url}/curationStatus", ("Privacy review",)
    assert refused(api.put(url, params={"label": "Other"}), 400, "not allowed")
    data(api.put(url, params={"label": "Privacy review"}))
    assert data(api.get(url))["label"] == "Privacy review"
    box.add_assignment(draft.id, "@user002", "contributor")
    with Caller(box, "user002-token") as author:
        assert author.get(url).status_code == 403
    draft.publish()
    assert "label" not in data(api.get(url))


def test_citation_is_html_and_has_the_year_in_which_a_first_embargo_ends(api):
    draft = api.draft(title="Ebb & flood")
    assert data(api.get(f"{draft.url}/versions/:draft/citation"))["message"].endswith("Root, DRAFT VERSION")
    data(draft.add("a.txt"))
    data(draft.embargo("a.txt", "2099-01-01"))
    draft.publish()
    link = f'<a href="{draft.state.url}" target="_blank">{draft.state.url}</a>'
    cited = data(api.get(f"{draft.url}/versions/1.0/citation"))["message"]
    assert cited == f'Example, Ada, 2099, "Ebb &amp; flood", {link}, Root, V1'


@pytest.mark.parametrize(("release", "status"), [("6.7", 200), ("6.8", 400), ("6.10", 400), ("6.11", 200)])
def test_server_outside_utc_refuses_a_correct_last_update_time(box, api, draft, release, status):
    box.version, box.utc_offset_hours = release, 1
    stated = {"replace": True, "sourceLastUpdateTime": data(api.get(f"{draft.url}/versions/:draft"))["lastUpdateTime"]}
    assert api.put(f"{draft.url}/editMetadata", params=stated, json=field("title", "Ebb")).status_code == status


def test_search_shows_the_old_title_while_it_lags_and_can_miss_a_dataset(box, api, draft):
    def titles():
        return [each["name"] for each in data(api.get("/search?q=*"))["items"]]

    box.index_seconds = 60
    data(draft.put(title="Ebb"))
    assert titles() == ["Tides"]
    box.unindex(draft.id)
    assert titles() == []


def test_download_counts_unless_it_says_gbrecs_and_ends_with_the_retention(box, api, admin, draft):
    data(draft.add("a.txt"))
    draft.publish()
    url = f"/access/datafile/{draft.entry('a.txt').file.id}"
    assert api.get(url).content == api.get(f"{url}?gbrecs=true").content == b"x"
    assert api.get(f"{draft.url}/download/count").json()["downloadCount"] == 1
    box.end_retention(draft.id, "a.txt")
    assert admin.get(url).status_code == 403


def test_locally_fair_dataset_exists_only_for_its_assignees(box, api, admin, draft):
    draft.publish()
    box.collection("stock").locally_fair = {"@user002"}
    with Caller(box, "user002-token") as chosen, Caller(box, None) as guest:
        assert [each.get(draft.url).status_code for each in (admin, chosen, api, guest)] == [200, 200, 404, 404]
        assert [data(each.get("/search?q=*"))["total_count"] for each in (chosen, guest)] == [1, 0]


def test_migrated_release_leaves_the_pid_until_a_superuser_moves_it(api, admin, draft):
    headers, dated = {"Content-Type": "application/ld+json"}, '{"http://schema.org/datePublished": "2015-01-01"}'
    data(admin.post(f"{draft.url}/actions/:releasemigrated", headers=headers, content=dated))
    assert api.post(f"{draft.url}/modifyRegistration").status_code == 401
    assert not draft.state.pid_points_here
    data(admin.post(f"{draft.url}/modifyRegistration"))
    assert draft.state.pid_points_here


def test_publisher_who_may_not_manage_roles_leaves_the_dataset_locked(box, api, draft):
    box.add_role("publisher", ["PublishDataset", "ViewUnpublishedDataset"])
    box.add_assignment(draft.id, "@user002", "publisher")
    with Caller(box, "user002-token") as publisher:
        data(publisher.post(f"{draft.url}/actions/:publish?type=major"))
    until(lambda: not box.site._jobs)
    assert (draft.state.latest.state, list(draft.state.locks)) == ("DRAFT", ["finalizePublication"])


def test_retention_is_for_sites_that_allow_it_and_future_days(box, api, draft):
    data(draft.add("a.txt"))
    url, files = f"{draft.url}/files/actions/:set-retention", {"fileIds": [draft.entry("a.txt").file.id]}
    assert refused(api.post(url, json={"dateUnavailable": "2099-01-01", **files}), 400, "No Retention")
    box.retention_months = -1
    assert refused(api.post(url, json={"dateUnavailable": "2020-01-01", **files}), 400, "in the past")
    data(api.post(url, json={"dateUnavailable": "2099-01-01", **files}))
    [listed] = data(api.get(f"{draft.url}/versions/:draft/files"))
    assert listed["dataFile"]["retention"] == {"dateUnavailable": "2099-01-01"}


def test_my_data_lists_by_role_and_before_6_11_calls_an_empty_list_a_failure(box, api, draft):
    def retrieve(role):
        asked = {"role_ids": box.site.roles[role].id, "dvobject_types": "Dataset", "published_states": "Draft"}
        return api.get("/mydata/retrieve", params=asked).json()

    assert [each["global_id"] for each in retrieve("contributor")["data"]["items"]] == [draft.state.pid]
    assert retrieve("member")["data"]["items"] == []
    box.version = "6.10"
    assert retrieve("member")["success"] is False
