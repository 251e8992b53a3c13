"""Where Dataverse's source demands more, or other, than its answers suggest."""

import json

import pytest

from dataverse_ingest.ingest import publication, writes
from dataverse_ingest.sandbox import Fault
from support.deposits import bag, first_bag, metadata
from support.findings import finding

EDITOR = ["AddDataset", "EditDataset", "ViewUnpublishedDataset", "DownloadFile", "DeleteDatasetDraft"]


def doctor_says(site):
    return {each["message"]: each["level"] for each in json.loads(site.cli("doctor", "--json").stdout)}


def act_as(site, box, target, permissions):
    box.add_role("own", permissions)
    box.add_assignment(target, "@user002", "own")
    (site.root / "token").write_text("user002-token")


def test_site_wide_file_limit_below_zero_is_none(site, server, box):
    box.file_limit = -1
    assert server.contents(site.ingest(first_bag({"a": "a"})).pid) == {"a": b"a"}


@pytest.mark.parametrize("names", ["a", "abc"])
def test_direct_upload_may_fill_the_file_limit_and_sends_each_file_once(site, server, box, names):
    site.area["collection"], site.repository["direct_upload"], box.file_limit = "direct", "always", len(names)
    pid = site.ingest(first_bag({name: name for name in names})).pid
    assert sum(each.storage for each in box.requests) == len(names)
    assert server.contents(pid) == {name: name.encode() for name in names}


def test_replaced_file_that_was_published_takes_a_place_under_the_limit(site, box, sent):
    pid, box.file_limit = site.ingest(first_bag({"a": "a"})).pid, 2
    assert site.ingest(bag({"a": "other", "b": "b"}, updates=pid), expect="failed").codes == ["no-room"]
    assert not sent("replace") and not box.dataset(pid).draft


@pytest.mark.parametrize(("setting", "outcome"), [("auto", "processed"), ("always", "failed")])
def test_large_file_is_replaced_at_the_limit_only_through_dataverse(site, box, monkeypatch, setting, outcome):
    monkeypatch.setattr(writes, "LARGE", 1)
    site.area["collection"], box.file_limit = "direct", 3
    pid = site.ingest(first_bag(dict.fromkeys("ab", "x"))).pid
    site.repository["direct_upload"] = setting
    result = site.ingest(bag({"a": "other", "b": "another"}, updates=pid), expect=outcome)
    assert result.codes == ([] if setting == "auto" else ["no-room"])
    assert sum(each.storage for each in box.requests) == (setting == "auto") and not box.dataset(pid).draft


@pytest.mark.parametrize("answer", ["slow", "lost"])
def test_migrated_release_gets_the_time_to_checksum_its_files_and_is_sent_once(site, box, sent, monkeypatch, answer):
    monkeypatch.setattr(publication, "SLOWEST_BYTES_PER_SECOND", 10)
    site.use_account("admin")
    if answer == "slow":
        site.repository["timeout"], box.validated_bytes_per_second = "0.5s", 120
    else:
        box.inject(Fault("late", path=":releasemigrated", seconds=0.5))
    pid = site.ingest(first_bag({"a": "x" * 100}, update_state={"releaseMigrated": "2016-05-04"})).pid
    assert len(sent(":releasemigrated")) == 1 and box.dataset(pid).published.year == 2016


def test_publisher_who_may_not_manage_permissions_is_stopped_before_the_dataset_is_locked(site, box, sent):
    act_as(site, box, "stock", [*EDITOR, "PublishDataset"])
    result = site.ingest(first_bag({"a": "a"}), expect="failed")
    assert (
        result.codes == ["not-permitted"]
        and finding("not-permitted", "manage the dataset's permissions") in result.problems
    )
    assert not sent(":publish") and not sent("add")


def test_contributor_on_the_dataset_alone_can_change_its_metadata(site, box):
    pid = site.ingest(first_bag({"a": "a"})).pid
    act_as(site, box, pid, EDITOR[1:])
    site.area["publish"] = "draft"
    site.ingest(bag(updates=pid, dataset=metadata("Mended", license="MIT")))
    stored = box.dataset(pid).draft.metadata
    assert (stored.title, stored.licence.name) == ("Mended", "MIT")


def test_superuser_is_only_warned_where_files_are_required(site, box):
    box.collection("stock").requires_files = True
    assert site.ingest(first_bag({}), expect="rejected").codes == ["files-required"]
    site.use_account("admin")
    assert site.ingest(first_bag({})).warning_codes == ["files-required"]


def test_pid_that_does_not_resolve_is_rejected_after_one_try(site, box, sent):
    box.unresolvable_pids = (pid := "doi:10.5072/FK2/GONE",)
    site.use_account("admin")
    result = site.ingest(first_bag({"a": "a"}, init={"create": {"importPid": pid}}), expect="rejected")
    assert result.codes == ["pid-not-importable"] and len(sent(":import")) == 1


def test_embargo_without_the_reason_that_the_site_demands_is_rejected(site, box):
    box.embargo_needs_reason = True
    edits = {"addUnrestrictedFiles": ["a"], "addEmbargoes": [{"filePaths": ["a"], "dateAvailable": "2099-01-01"}]}
    result = site.ingest(first_bag({"a": "a"}, edit_files=edits), expect="rejected")
    assert result.problems == [finding("embargo-not-allowed", "'reason'")]


def test_lost_create_is_found_where_creators_get_no_role(site, box):
    act_as(site, box, "stock", EDITOR)
    site.area["publish"] = "draft"
    box.collection("stock").creator_role = None
    box.inject(Fault("drop", method="POST", path="/datasets$"))
    site.ingest(first_bag({"a": "a"}))
    assert len(box.datasets) == 1


@pytest.mark.parametrize("release", ["6.8", "6.9"])
def test_doctor_finds_the_workflow_under_either_name(site, box, release):
    box.version, box.admin_api, box.workflow = release, True, "passes"
    assert any("may refuse a publication" in message for message in doctor_says(site))


def test_doctor_compares_an_inherited_quota_with_the_use_of_its_holder(site, box, api):
    api.draft(collection="direct").add("a", b"x" * 95)
    box.set_quota("root", 100)
    site.use_account("admin")
    assert doctor_says(site)["the storage quota is 100 bytes for all of 'root', of which 95 are used"] == "warning"
