"""init.yml, edit-permissions.yml, update-state.yml and _tasks.yml, and what our account may do."""

import uuid

import pytest

from forms.verdicts import PUBLISH, assert_says, failed, rejected
from support.deposits import bag, first_bag, zipped
from support.findings import finding
from support.server import Stored

READER = {"assignee": "@user002", "role": "fileDownloader"}
EDITOR = {"assignee": "@user001", "role": "contributor"}


def test_without_update_state_the_version_stays_a_draft_and_payload_goes_as_in_the_simple_form(site, server):
    result = site.ingest(first_bag({"a": "a"}, init={}, files=[{"path": "a", "restrict": True}]))
    assert (server.versions(result.pid), result.properties["state.label"]) == (["DRAFT"], "ACCEPTED")
    assert server.files(result.pid) == {"a": Stored(b"a", restricted=True)}


def test_contributor_may_ask_for_review_which_comes_after_the_last_bag(site, server):
    site.use_account("contributor")
    result = site.ingest(first_bag({"a": "a"}, update_state={"submitForReview": True}), bag({"b": "b"}, init={}))
    assert [lock["lockType"] for lock in server.data("GET", "/locks", result.pid)] == ["InReview"]
    assert sorted(server.contents(result.pid)) == ["a", "b"]


def test_release_with_an_earlier_date_takes_a_superuser(site, server):
    bags = (
        first_bag({"a": "a"}, update_state="updateState:\n  releaseMigrated: 2016-05-04\n"),
        bag({"b": "b"}, update_state={"releaseMigrated": "2018-01-02"}),
    )
    assert_says(failed(site, *bags), finding("not-permitted", "releaseMigrated takes a superuser's token"))
    site.use_account("admin")
    [waiting] = (site.outbox / "failed").iterdir()
    pid = site.finish(waiting.rename(site.inbox / waiting.name)).pid
    assert [server.version(pid, n)["releaseTime"][:10] for n in ("1.0", "2.0")] == ["2016-05-04", "2018-01-02"]


@pytest.mark.parametrize(
    ("instructions", "expected"),
    [
        (
            {"update_state": {"publish": "now"}},
            finding("value-not-allowed", "line 2: 'now' is not allowed here; write one of: major, minor"),
        ),
        ({"update_state": {**PUBLISH, "submitForReview": True}}, finding("contradiction", "cannot go together")),
        ({"update_state": {"releaseMigrated": "2999-01-01"}}, finding("date-in-future")),
        ({"update_state": {"releaseMigrated": "May 2016"}}, finding("date-malformed", "'May 2016'")),
        ({"update_state": "publish: major"}, finding("key-unknown", "'publish'", "use one of: updateState")),
        ({"init": {"expect": {"state": "public"}}}, finding("value-not-allowed", "write one of: draft, released")),
        (
            {"init": {"create": {"importPid": "urn:nbn:nl:ui:13-x"}}},
            finding("pid-not-importable", "'urn:nbn:nl:ui:13-x'"),
        ),
        ({"edit_permissions": {"addRoleAssignments": [{"role": "curator"}]}}, finding("key-missing", "'assignee'")),
        (
            {"edit_permissions": {"addRoleAssignments": [{**READER, "role": "reader"}]}},
            finding("role-unknown", "'reader'"),
        ),
        (
            {"edit_permissions": {"deleteRoleAssignments": [{**READER, "role": "reader"}]}},
            finding("role-unknown", "'reader'"),
        ),
        (
            {"edit_permissions": {"addRoleAssignments": [{**READER, "assignee": "user002"}]}},
            finding("assignee-unknown", "write a user as '@name'"),
        ),
        (
            {"edit_permissions": "editPermissions:\n  addRoleAssignments:\n  - assignee: @user002"},
            finding("yaml-invalid", "starts with @"),
        ),
    ],
)
def test_each_slip_gives_one_problem(site, instructions, expected):
    assert_says(rejected(site, first_bag(**instructions)), expected)


def test_unknown_user_is_found_where_the_admin_api_is_open_and_rejected_anyway_where_not(site, box):
    grant = first_bag(edit_permissions={"addRoleAssignments": [{**READER, "assignee": "@nobody"}]})
    assert_says(rejected(site, grant), finding("assignee-unknown", "line 3:", "'@nobody'"))
    box.admin_api = False
    assert finding("server-refuses", "Assignee not found") in site.ingest(grant, expect="rejected").problems


def test_import_under_a_pid(site, server, box):
    one, other = (f"FK2/{uuid.uuid4().hex[:8].upper()}" for _ in range(2))
    by_init = first_bag({"a": "a"}, init={"create": {"importPid": f"doi:10.5072/{one}"}}, update_state=PUBLISH)
    keys = {"dataverse.id-protocol": "doi", "dataverse.id-authority": "10.5072", "dataverse.id-identifier": other}
    site.use_account("admin")
    assert_says(rejected(site, by_init, properties=keys), finding("contradiction", "is for one dataset"))
    assert_says(
        rejected(site, first_bag(), properties={**keys, "dataverse.id-identifier": None}),
        finding("key-missing", "also needs"),
    )

    assert site.ingest(by_init).pid == f"doi:10.5072/{one}"
    assert site.ingest(first_bag({"b": "b"}), properties=keys).pid == f"doi:10.5072/{other}"
    assert server.contents(f"doi:10.5072/{other}", "1.0") == {"b": b"b"}
    assert_says(rejected(site, by_init), finding("pid-taken", "exists already; to update it"))
    site.use_account("ingest")
    assert_says(
        failed(site, first_bag(init={"create": {"importPid": "10.5072/FK2/NEW"}})),
        finding("not-permitted", "takes a superuser's"),
    )


def test_unexpected_state_fails(site, server):
    released, draft = ({"expect": {"state": state}} for state in ("released", "draft"))
    assert_says(
        failed(site, first_bag(init=released)),
        finding("state-not-expected", "expects a dataset that is released, but it is new"),
    )
    assert_says(
        failed(site, first_bag(init={}), bag(init=released)),
        finding("state-not-expected", "is released, but it is draft"),
    )
    pid = site.ingest(first_bag(update_state=PUBLISH), bag({"a": "a"}, init=released, update_state=PUBLISH)).pid
    assert_says(
        failed(site, bag(updates=pid, init=draft)), finding("state-not-expected", "is draft, but it is released")
    )


def test_roles_are_revoked_and_then_granted_and_need_no_new_version(site, server):
    first = first_bag(edit_permissions={"addRoleAssignments": [READER, EDITOR]}, update_state=PUBLISH)
    changes = {"addRoleAssignments": [EDITOR], "deleteRoleAssignments": [READER, EDITOR, {**READER, "role": "member"}]}
    result = site.ingest(first, bag(edit_permissions=changes, update_state=PUBLISH))
    assert {role for role in server.roles(result.pid) if role[0] != "@ingest"} == {("@user001", "contributor")}
    assert server.versions(result.pid) == ["1.0"]
    assert finding("role-not-held", "@user002", "'member'") in result.warned

    inherited = {"deleteRoleAssignments": [{"assignee": "@ingest", "role": "curator"}]}
    assert_says(rejected(site, bag(updates=result.pid, edit_permissions=inherited)), finding("role-inherited"))


def test_expected_role_on_the_dataset(site):
    expect = {"expect": {"datasetRoleAssignment": EDITOR}}
    granting = first_bag(init=expect, edit_permissions={"addRoleAssignments": [EDITOR]}, update_state=PUBLISH)
    pid = site.ingest(granting, bag({"a": "a"}, init=expect, update_state=PUBLISH)).pid
    site.ingest(bag({"b": "b"}, updates=pid, init=expect, update_state=PUBLISH))

    lacking = bag(updates=pid, init={"expect": {"datasetRoleAssignment": READER}})
    assert_says(
        rejected(site, lacking), finding("role-expected", "init.yml, line 4: @user002", "'fileDownloader'", "doi:")
    )
    revoking = bag(updates=pid, edit_permissions={"deleteRoleAssignments": [EDITOR]})
    assert_says(rejected(site, revoking, bag(init=expect)), finding("role-expected", "2/init.yml, line 4: @user001"))
    site.use_account("admin")
    assert_says(rejected(site, first_bag(), bag(init=expect)), finding("role-expected", "1/init.yml, line 4: @user001"))


def test_expected_role_on_the_collection(site):
    def expecting(user, **options):
        role = {"assignee": user, "role": "dsContributor"}
        return first_bag(init={"expect": {"dataverseRoleAssignment": role}}, update_state=PUBLISH, **options)

    assert_says(
        failed(site, expecting("@user001")), finding("not-permitted", "may not list roles; give it the admin role")
    )
    site.use_account("admin")
    assert_says(
        rejected(site, expecting("@user002")), finding("role-expected", "@user002", "'dsContributor'", "'stock'")
    )
    pid = site.ingest(expecting("@user001")).pid
    site.use_account("ingest")  # A curator sees the collection's roles on a dataset.
    site.ingest(expecting("@user001", updates=pid))


def test_role_of_all_users_counts_on_the_collection(site, box):
    site.use_account("admin")
    box.add_assignment("stock", ":authenticated-users", "fileDownloader")
    site.ingest(first_bag(init={"expect": {"dataverseRoleAssignment": READER}}))


def test_what_the_account_or_collection_does_not_allow_is_found_first(site, box):
    admin = bag(edit_permissions={"addRoleAssignments": [{**READER, "role": "admin"}]})
    assert_says(failed(site, first_bag(), admin), finding("not-permitted", "@ingest", "'admin'"))
    for alias, options, says in (
        ("hidden", {"released": False}, finding("collection-unusable", "'hidden'")),
        ("theirs", {"curator": None}, finding("not-permitted", "@ingest", "'theirs'")),
    ):
        site.area["collection"] = box.add_collection(alias, **options).alias
        assert_says(failed(site, first_bag()), says)
    site.area["collection"] = box.add_collection("full", requires_files=True).alias
    emptying = bag(edit={"fileActions": [{"action": "DELETE", "filename": "a"}]})
    assert_says(rejected(site, first_bag({"a": "a"}), emptying), finding("files-required", "1:", "'full'"))


def test_file_limit_of_the_server_is_found_first(site, box):
    box.version, box.file_limit = "6.9", 2
    pid = site.ingest(first_bag({"a": "a"})).pid
    assert_says(failed(site, bag({"b": "b"}, updates=pid), bag({"c": "c"})), finding("no-room", "1 more", "2"))


def task_log(pid, done=False, **file_steps):
    log = {"init": {"targetPid": pid}, "editFiles": file_steps, "updateState": {"completed": done}}
    return {"_tasks.yml": {"taskLog": log}}


def test_half_done_bag_goes_on_with_its_dataset(site, server):
    payload = {
        "old": "new bytes",
        "sent": "s",
        "unsent": "u",
        "1.zip": zipped({"m1": "1"}),
        "2.zip": zipped({"m2": "2"}),
    }
    pid = site.ingest(first_bag({"old": "old bytes"})).pid
    begun = {"deleteFiles": ["old"], "addUnrestrictedFiles": ["old", "sent"], "addRestrictedIndividually": ["1.zip"]}
    site.ingest(bag(payload, updates=pid, edit_files=begun))
    whole = {
        "deleteFiles": ["old"],
        "addUnrestrictedFiles": ["old", "sent", "unsent"],
        "addRestrictedIndividually": ["1.zip", "2.zip"],
        "moveFiles": [{"from": "sent", "to": "d/sent"}],
    }
    log = task_log(pid, deleteFiles={"completed": True}, addRestrictedIndividually={"numberCompleted": 1})
    kept, datasets = {each["dataFile"]["id"] for each in server.entries(pid).values()}, server.datasets()

    released = {"expect": {"state": "released"}}
    site.ingest(bag(payload, init=released, edit_files=whole, update_state=PUBLISH, tag_files=log))

    assert server.contents(pid, "2.0") == {"old": b"new bytes", "d/sent": b"s", "unsent": b"u", "m1": b"1", "m2": b"2"}
    assert kept < {each["dataFile"]["id"] for each in server.entries(pid).values()}
    assert server.datasets() == datasets


@pytest.mark.parametrize("recorded", [True, False])
def test_moves_of_a_half_done_bag_are_not_made_twice(site, server, recorded):
    pid = site.ingest(first_bag({"a": "a", "gone": "g"})).pid
    keys = {"deleteFiles": ["gone"], "moveFiles": [{"from": "a", "to": "b"}]}
    site.ingest(bag(updates=pid, edit_files=keys))
    log = task_log(pid, deleteFiles={"completed": recorded}, moveFiles={"completed": recorded})
    site.ingest(bag(edit_files=keys, update_state=PUBLISH, tag_files=log))
    assert server.contents(pid, "2.0") == {"b": b"a"}


def test_slip_that_stopped_the_java_service_is_not_passed_over(site):
    pid = site.ingest(first_bag({"secret": "s"}, init={})).pid
    keys = {"addUnrestrictedFiles": ["secret"], "updateFileMetas": [{"label": "secrte", "restricted": True}]}
    resumed = first_bag({"secret": "s"}, edit_files=keys, update_state=PUBLISH, tag_files=task_log(pid))
    assert_says(rejected(site, resumed), finding("file-not-in-dataset", "'secrte'", "did you mean 'secret'?"))


def test_bag_that_is_done_is_passed_over(site, server):
    pid = site.ingest(first_bag({"a": "as published"})).pid
    done = first_bag({"a": "as published"}, update_state=PUBLISH, tag_files=task_log(pid, done=True))
    assert site.ingest(done, bag({"b": "b"}, update_state=PUBLISH, tag_files=task_log(None))).pid == pid
    assert (server.versions(pid), server.contents(pid)) == (["1.0", "2.0"], {"a": b"as published", "b": b"b"})
    assert site.ingest(done).pid == pid

    nameless = first_bag(update_state=PUBLISH, tag_files=task_log(None, done=True))
    assert_says(rejected(site, nameless), finding("task-log-untrue", "says that the bag is done, but names no dataset"))
