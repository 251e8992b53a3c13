"""`dataverse-ingest check`. Each rejection in the other tests is compared with its verdict too."""

import json

from forms.verdicts import LATER, PUBLISH, assert_says, check, problems_of
from support.deposits import bag, first_bag, metadata, write_deposit, zipped
from support.findings import finding, told


def snapshot(folder):
    paths = (path for path in folder.rglob("*") if path.name != "config.yml")  # Each command writes that anew.
    return {path: path.is_file() and (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def test_plan_is_printed_and_nothing_changes(site, server, box):
    pid = site.ingest(first_bag({"old": "1", "kept": "1", "moved": "1"})).pid
    keys = {
        "deleteFiles": ["old"],
        "replaceFiles": ["kept"],
        "addRestrictedFiles": ["new"],
        "addRestrictedIndividually": ["a.zip"],
        "moveFiles": [{"from": "moved", "to": "d/moved"}],
        "addEmbargoes": [{"filePaths": ["new"], "dateAvailable": LATER}],
    }
    grant = {"addRoleAssignments": [{"assignee": "@user002", "role": "fileDownloader"}]}
    payload = {"kept": "2", "new": "2", "a.zip": zipped({"member": "m"})}
    first = bag(payload, updates=pid, edit_files=keys, edit_permissions=grant, update_state=PUBLISH)
    deposit = site.drop(first, bag({"kept": "2"}), bag(dataset=metadata("New"), update_state={"publish": "minor"}))
    before, asked = snapshot(site.root), len(box.requests)

    result = site.cli("check", deposit, "--area", "imports")

    assert result.exit_code == 0
    assert result.stdout.splitlines() == [
        f"{deposit} in main: no problems",
        f"  plan: update {pid}",
        "  plan: 1: send 'a.zip' for Dataverse to unpack",
        "  plan: 1: grant fileDownloader to @user002",
        "  plan: 1: delete 1 file: 'old'",
        "  plan: 1: change 1 file: 'moved -> d/moved'",
        "  plan: 1: replace 'kept'",
        "  plan: 1: add 1 file: 'new'",
        f"  plan: 1: embargo until {LATER}: 1 file: 'new'",
        "  plan: 1: 'member' is restricted",
        f"  plan: 1: 'new' is restricted and embargoed until {LATER}",
        "  plan: 1: publish as a major version",
        "  plan: 2: no new version: nothing changes",
        "  plan: 3: set the metadata and terms",
        "  plan: 3: publish as a minor version",
        "  value: change 'title': 'Tide gauges' -> 'New'",
    ]
    assert snapshot(site.root) == before
    assert {request.method for request in box.requests[asked:]} == {"GET"}
    assert server.versions(site.finish(deposit).pid) == ["1.0", "2.0", "2.1"]


def test_first_check_makes_no_state_folder(site):
    verdict = check(site, site.drop(first_bag({"a": "a"})), "--area", "imports")
    assert verdict["plan"] == ["create a dataset in 'stock'", "bag: add 1 file: 'a'", "bag: publish as a major version"]
    assert not site.state_dir.exists() and not site.outbox.exists()


def test_without_an_area_no_settings_or_server_are_needed(site, box, tmp_path):
    site.settings = {"nonsense": True}
    update = bag(updates="10.5072/FK2/ABCDEF", files=[{"path": "on the server", "restrict": True}])
    good = [write_deposit(tmp_path, each) for each in (first_bag({"a": "a"}), update)]
    bad = write_deposit(tmp_path, first_bag({"a?": "a"}, files=[{"path": "b"}], dataset=metadata(license=None)))

    result = site.cli("check", *good, bad, "--json")

    verdicts = json.loads(result.stdout)
    assert (result.exit_code, [each["status"] for each in verdicts]) == (1, ["ok", "ok", "rejected"])
    assert [text.partition(":")[0] for text in told(verdicts[2]["problems"])] == [
        "bag/files.yml, line 1",
        "bag/data/a?",
        "bag/dataset.yml",
    ]
    assert not box.requests


def test_batch_stands_for_its_deposits(site):
    deposits = [site.drop(first_bag(), batch="2026/march"), site.drop(bag(), batch="2026/april")]
    verdicts = json.loads(site.cli("check", site.inbox / "2026", "--json").stdout)
    assert {each["deposit"]: each["status"] for each in verdicts} == {
        str(deposits[0]): "ok",
        str(deposits[1]): "rejected",
    }


def test_bag_stands_for_its_deposit(site):
    deposit = site.drop(first_bag())
    [verdict] = json.loads(site.cli("check", deposit / "bag", "--json").stdout)
    assert (verdict["deposit"], verdict["status"]) == (str(deposit), "ok")


def test_deposit_that_was_accepted_has_nothing_to_do_unless_it_was_changed(site):
    result = site.ingest(first_bag({"a": "a"}))
    assert "accepted already" in check(site, result.folder, "--area", "imports")["plan"][0]
    changed = site.drop(first_bag({"a": "b"}), name=result.folder.name)
    assert "give it a new UUID" in check(site, changed, "--area", "imports")["problems"][0]["message"]


def test_server_that_is_away_is_no_verdict(site, box):
    box.down()
    assert site.cli("check", site.drop(first_bag()), "--area", "imports").exit_code == 75


def test_folder_that_was_renamed_after_bagging_is_named_once_for_each_side(tmp_path):
    deposit = write_deposit(tmp_path, first_bag({"a": "a", **{f"old/{n % 2}/{n}": "x" for n in range(30)}}))
    (deposit / "bag/data/old").rename(deposit / "bag/data/new")
    assert_says(
        problems_of(deposit),
        finding("file-missing", "bag/data/old: this folder, with 30 files, is in the manifest, but missing"),
        finding("file-not-in-manifest", "bag/data/new:", "30 files", "manifest-sha1.txt"),
    )
