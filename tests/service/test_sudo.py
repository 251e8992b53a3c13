"""Under sudo, commands read the tokens as root and then act as the service's account."""

import json
import os
import pwd
import signal

import pytest

from dataverse_ingest.config import load_settings
from dataverse_ingest.operate import account
from service.test_access import need_acls
from support.accounts import GROUP, SERVICE, hand_to_depositor, shared_site
from support.deposits import first_bag, write_deposit
from support.server import eventually


@pytest.fixture
def installed(server, monkeypatch):
    """As the manual leaves it before the first start. The accounts are known only to this process."""
    entry = pwd.struct_passwd((account.NAME, "x", SERVICE, SERVICE, "", "/", "/bin/false"))
    monkeypatch.setattr(pwd, "getpwnam", {account.NAME: entry}.__getitem__)
    monkeypatch.setattr(pwd, "getpwuid", {SERVICE: entry, 0: pwd.getpwuid(0)}.__getitem__)
    monkeypatch.setattr(os, "getgrouplist", lambda *_: [SERVICE, GROUP])
    with shared_site(server) as site:
        del site.repository["token_file"]
        site.area["trust"] = "depositor"
        (site.root / "credentials").mkdir(0o700)
        (site.root / "token").rename(site.root / "credentials/main").chmod(0o600)
        yield site


def findings(site):
    return {each["subject"]: each for each in json.loads(site.cli("doctor", "--json").stdout)}


def owners(folder):
    return {each.stat().st_uid for each in (folder, *folder.rglob("*"))}


def test_doctor_before_the_first_start_has_the_token_and_the_rights_of_the_service(installed):
    found = findings(installed)
    assert {each["level"] for each in found.values()} == {"ok"}, found
    assert found["account"]["message"].endswith(account.NAME) and os.geteuid() == 0
    installed.outbox.mkdir(0o755)
    assert "may not write" in findings(installed)["outbox of 'imports'"]["message"]


def test_state_folder_that_systemd_has_yet_to_make_is_no_problem(installed):
    installed.settings["state_dir"] = "/var/lib/dataverse-ingest-never-started"
    assert findings(installed)["state_dir"]["level"] == "ok"


def test_token_file_that_only_root_may_read_is_a_problem(installed):
    installed.repository["token_file"] = "credentials/main"
    result = installed.cli("doctor")
    assert result.exit_code == 1 and "the service may not read" in result.stdout


def test_commands_leave_nothing_that_belongs_to_root(installed):
    site = installed
    site.state_dir.mkdir()
    os.chown(site.state_dir, SERVICE, SERVICE)
    failed = write_deposit(site.outbox / "march/failed", first_bag())
    for each in (site.outbox, *site.outbox.rglob("*")):
        os.chown(each, SERVICE, GROUP)
    for command in (["retry", "--all"], ["run", "--once"], ["status"], ["list"], ["audit"], ["doctor"]):
        result = site.cli(*command)
        assert result.exit_code == 0, result.output
    assert site.result(site.inbox / "march" / failed.name).expect("processed")
    assert owners(site.state_dir) == owners(site.inbox) == owners(site.outbox) == {SERVICE}


def test_whoever_runs_all_as_root_stays_root(installed, monkeypatch):
    site = installed
    site.ingest(first_bag())
    assert owners(site.state_dir) == {0}
    assert findings(site)["account"]["message"].endswith("root")
    os.chown(site.state_dir, SERVICE, SERVICE)
    assert "chown -R" in findings(site)["state_dir"]["fix"]
    site.settings["state_dir"] = "another"
    monkeypatch.setattr(pwd, "getpwnam", {}.__getitem__)
    assert account.service_account(load_settings(site.config)) is None


def test_daemon_under_sudo_keeps_the_token_over_a_reload(installed, monkeypatch):
    monkeypatch.undo()
    site, user = installed, next(each for each in pwd.getpwall() if each.pw_uid)  # One that a new process knows.
    site.state_dir.mkdir()
    (site.state_dir / "journal.sqlite").touch()
    for each in (site.root, site.inbox, site.state_dir, site.state_dir / "journal.sqlite"):
        os.chown(each, user.pw_uid, user.pw_gid)
    with site.daemon(fresh=True) as process:
        process.send_signal(signal.SIGHUP)
        eventually(lambda: site.daemon_log("settings.reloaded") or site.daemon_log("settings.refused"))
    assert not site.daemon_log("settings.refused") and owners(site.state_dir) == {user.pw_uid}


def test_prune_opens_folders_that_only_their_owner_may_write_in(installed):
    site = installed
    need_acls(site.root)
    deposit = site.drop(first_bag({"deep/er/a.txt": "a"}))
    assert site.cli("run", "--once").exit_code == 0 and site.result(deposit).expect("processed")
    hand_to_depositor(site.outbox, 0o022)
    for each in (site.state_dir, *site.state_dir.rglob("*")):
        os.chown(each, SERVICE, SERVICE)
    result = site.cli("prune", "--older-than", "0d")
    assert result.exit_code == 0 and "Pruned 1 deposit" in result.stdout, result.output
    assert not list(site.outbox.rglob("deep"))
