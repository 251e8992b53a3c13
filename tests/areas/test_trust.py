"""An area with `trust: depositor` gives no more rights than its settings say."""

import json

import pytest

from dans.bags import write_deposit as write_dans_deposit
from faults.harness import writes
from forms.verdicts import PUBLISH, assert_says, check, rejected
from support.deposits import bag, first_bag
from support.findings import finding, told

ROLE = {"role": "curator", "assignee": "@user002"}
DRAFT = {"expect": {"state": "draft"}}
IMPORT = {"dataverse.id-protocol": "doi", "dataverse.id-authority": "10.5072", "dataverse.id-identifier": "FK2/MINE"}


@pytest.fixture(autouse=True)
def depositor(site):
    site.area["trust"] = "depositor"


def test_every_form_that_asks_too_much_is_rejected_by_name_before_any_write(site, box):
    site.use_account("admin")
    site.area["publish"] = "review"
    as_draft = {"dans-deposit.leave-draft": "true"}
    cases = {
        site.drop(first_bag(update_state=PUBLISH)): finding(
            "not-trusted", "update-state.yml, line 2:", "'publish: major'"
        ),
        site.drop(first_bag(init={}), bag(update_state=PUBLISH)): finding(
            "not-trusted", "1/update-state.yml, line 2: asks for"
        ),
        site.drop(first_bag(update_state={"releaseMigrated": "2020-01-01"})): finding(
            "not-trusted", "does not set a release date"
        ),
        site.drop(first_bag(edit_permissions={"addRoleAssignments": [ROLE]})): finding(
            "not-trusted", "cannot grant the role 'curator'"
        ),
        site.drop(first_bag(edit_permissions={"deleteRoleAssignments": [ROLE]})): finding(
            "not-trusted", "cannot revoke the role 'curator'"
        ),
        site.drop(first_bag(init={"create": {"importPid": "doi:10.5072/FK2/MINE"}})): finding(
            "not-trusted", "does not import under a PID"
        ),
        site.drop(first_bag(), properties=IMPORT): finding("not-trusted", "does not import under a PID"),
        write_dans_deposit(site.inbox): finding(
            "not-trusted", "unless deposit.properties has dans-deposit.leave-draft=true"
        ),
        write_dans_deposit(site.inbox, properties=IMPORT | as_draft): finding(
            "not-trusted", "does not import under a PID"
        ),
    }
    assert site.run() == 1
    for deposit, expected in cases.items():
        assert_says(site.result(deposit).expect("rejected").problems, expected)
    assert not writes(box)


def test_what_stays_within_the_area_s_own_publish_goes_through(site):
    site.area["publish"] = "review"
    bags = first_bag(), first_bag(init={}), first_bag(update_state={"submitForReview": True})
    deposits = [site.drop(each) for each in bags]
    assert site.run() == 0
    assert [site.result(each).receipt["versions"][0]["state"] for each in deposits] == ["review", "draft", "review"]
    site.area["publish"] = "draft"
    assert_says(rejected(site, bags[2]), finding("not-trusted", "'submitForReview'"))


def test_minor_area_allows_a_major_version_only_where_no_other_is_possible(site):
    site.area["publish"] = "minor"
    pid = site.ingest(first_bag(update_state=PUBLISH)).pid
    assert_says(rejected(site, bag(updates=pid, update_state=PUBLISH)), finding("not-trusted", "'publish: minor'"))


def test_role_that_the_operator_s_dans_settings_grant_is_granted(site, server):
    site.area["dans"] = {"assign_depositor_role": "contributor"}
    assert ("@user001", "contributor") in server.roles(site.finish(write_dans_deposit(site.inbox)).pid)


def test_only_datasets_of_the_area_are_updated_however_they_are_named(site, other, server, box):
    theirs, token = other.drop(first_bag({"a": "a"}), properties={"dataverse.sword-token": "sword:t"}), "sword:t"
    dans, own = write_dans_deposit(other.inbox), site.drop(first_bag())
    assert site.run() == 0
    pid, sent = other.result(theirs).pid, len(writes(box))
    updates = [
        site.drop(bag({"b": "b"}, updates=pid)),
        site.drop(bag({"b": "b"}, dataset={"updates": pid})),
        site.drop(bag({"b": "b"}), properties={"dataverse.sword-token": token}),
        site.drop(bag(init={}, tag_files={"_tasks.yml": {"taskLog": {"init": {"targetPid": pid}}}})),
        write_dans_deposit(site.inbox, first=dans),
    ]
    site.run()
    assert all(
        finding("update-not-allowed", "only datasets that its own area made") in site.result(each).problems
        for each in updates
    )
    assert len(writes(box)) == sent
    assert server.versions(site.ingest(bag({"b": "b"}, updates=site.result(own).pid)).pid) == ["1.0", "2.0"]


def test_own_dataset_is_updated_in_each_destination(site, server):
    site.area["also"] = [{"repository": "main", "collection": "direct"}]
    receipt = site.ingest(bag({"b": "b"}, updates=site.ingest(first_bag()).pid)).receipt
    pids = {each["repositoryCopy"]["externalIds"][0] for each in receipt["deposits"]}
    assert [server.versions(pid) for pid in pids] == [["1.0", "2.0"]] * 2


def test_draft_that_a_curator_or_another_area_made_is_not_taken_over(site, other, server, box):
    site.area["updates"], other.area["publish"] = "collection", "draft"
    own, theirs = site.drop(first_bag()), other.drop(first_bag())
    site.run()
    server.add_file(site.result(own).pid, "theirs.txt", b"t")
    sent, takeovers = len(writes(box)), []
    for pid in site.result(own).pid, other.result(theirs).pid:
        resumed = {"_tasks.yml": {"taskLog": {"init": {"targetPid": pid}}}}
        takeovers += [
            site.drop(bag({"b": "b"}, updates=pid)),
            site.drop(bag(updates=pid, init=DRAFT, update_state=PUBLISH)),
            site.drop(bag(update_state=PUBLISH, tag_files=resumed)),
        ]
    site.run()
    for each in takeovers:
        assert (
            finding("foreign-draft", "a draft that this area did not make")
            in site.result(each).expect("rejected").problems
        )
    assert len(writes(box)) == sent


def test_own_draft_is_gone_on_with(site, server):
    pid = site.ingest(first_bag(init={})).pid
    assert server.versions(site.ingest(bag(updates=pid, init=DRAFT, update_state=PUBLISH)).pid) == ["1.0"]


def test_check_without_access_to_the_journal_says_what_it_cannot_tell(site):
    update = site.drop(bag({"b": "b"}, updates=site.ingest(first_bag()).pid))
    (site.root / "closed/journal.sqlite").mkdir(parents=True)
    site.settings["state_dir"] = "closed"
    verdict = check(site, update, "--area", "imports")
    assert verdict["status"] == "ok" and "not checked: whether this area made" in told(verdict["warnings"])[0]


@pytest.mark.parametrize(
    ("mode", "trust", "warns"), [(0o2770, None, True), (0o2770, "curator", False), (0o755, None, False)]
)
def test_doctor_warns_of_a_shared_inbox_whose_trust_is_not_stated(site, mode, trust, warns):
    site.area["trust"] = trust
    site.inbox.chmod(mode)
    found = [each for each in json.loads(site.cli("doctor", "--json").stdout) if "trust" in (each["fix"] or "")]
    assert [each["level"] for each in found] == ["warning"] * warns
