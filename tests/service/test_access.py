"""The service under an account of its own, with deposits that belong to a depositor."""

import errno
import os
import subprocess
import sys

import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import load_settings
from dataverse_ingest.deposit.own_files import RECORDS
from dataverse_ingest.spool.access import obstacle
from dataverse_ingest.spool.acl import let_in
from faults.harness import bound_by_permissions
from support.accounts import (
    COLLEAGUE,
    DEPOSITOR,
    GROUP,
    SERVICE,
    as_the_service,
    exit_code,
    hand_to_depositor,
    shared_site,
)
from support.deposits import first_bag

RUN_ONCE = (sys.executable, "-m", "dataverse_ingest", "--config", "config.yml", "run", "--once")
READING = "+dac_read_search"  # Wherever Python is installed.


@pytest.fixture
def shared(server):
    with shared_site(server) as site:
        yield site


def finds(site, deposit, **options):
    area = load_settings(site.config).areas["imports"]
    with as_the_service():
        return obstacle(area, str(deposit.relative_to(site.inbox)), **options)


def need_acls(folder):
    try:
        os.removexattr(folder, "system.posix_acl_default")
    except OSError as error:
        if error.errno == errno.ENOTSUP:
            pytest.skip("the temporary folder's file system has no POSIX ACLs")


def mend(cause):
    assert exit_code(DEPOSITOR, "sh", "-c", cause.partition("mend that with: ")[2]) == 0


def test_deposit_that_only_its_owner_may_write_to_is_delivered(shared, box):
    if exit_code(SERVICE, "true", capabilities=f"{READING},+fowner"):
        pytest.skip("takes a root that may hand on capabilities")
    need_acls(shared.root)
    copied, moved = shared.drop(first_bag(), batch="march"), shared.drop(first_bag())
    subprocess.run(["chown", "-R", f"{DEPOSITOR}:{GROUP}", copied.parent], check=True)
    subprocess.run(["chown", "-R", f"{DEPOSITOR}:{DEPOSITOR}", moved], check=True)
    for folder, mode in ((copied.parent, 0o2755), (copied, 0o2750), (moved, 0o2755)):
        folder.chmod(mode)

    assert exit_code(SERVICE, *RUN_ONCE, capabilities=READING, cwd=shared.root) == 75
    assert copied.exists() and moved.exists() and not box.datasets

    assert exit_code(SERVICE, *RUN_ONCE, capabilities=f"{READING},+fowner", cwd=shared.root) == 0
    for deposit in (copied, moved):
        folder = shared.result(deposit).expect("processed").folder
        assert folder.stat().st_uid == DEPOSITOR
        assert exit_code(DEPOSITOR, "test", "-r", folder / "receipt.json") == 0
        assert exit_code(COLLEAGUE, "test", "-w", folder) == 1


@pytest.mark.parametrize(("umask", "told"), [(0o077, "may not read"), (0o022, "could not move")])
@pytest.mark.parametrize("batch", ["", "it's $march"])
def test_the_command_that_is_given_mends_a_copy(shared, umask, told, batch):
    deposit = shared.drop(first_bag({"a.txt": "a"}), batch=batch)
    hand_to_depositor(deposit.parent if batch and umask == 0o022 else deposit, umask)
    if batch and umask == 0o077:
        deposit.parent.chmod(0o2775)
    cause = finds(shared, deposit)
    assert told in cause
    mend(cause)
    assert finds(shared, deposit, whole=True) is None


def test_one_that_is_half_opened_still_waits(shared):
    deposit = shared.drop(first_bag({"a.txt": "a"}))
    hand_to_depositor(deposit, 0o007)
    for closed in ("bag/data/a.txt", "bag/data"):
        (deposit / closed).chmod(0o700)
        assert f"may not read {deposit.name}/{closed};" in finds(shared, deposit, whole=True)


def test_records_that_came_with_a_copied_plain_folder_are_opened_too(shared, monkeypatch):
    (records := shared.inbox / "survey" / RECORDS).mkdir(parents=True)
    hand_to_depositor(records, 0o022)
    records.parent.chmod(0o2770)
    assert f"may not write to {records}," in finds(shared, records.parent)
    need_acls(shared.root)
    for folder in (shared.root, shared.inbox, records.parent):
        folder.chmod(0o2775)  # Root stands for the service here, since it has CAP_FOWNER.
    with bound_by_permissions():
        let_in(shared.inbox, "survey")
        assert os.access(records, os.W_OK, effective_ids=True)
        records.chmod(0o775)  # Without the setgid bit it gets a default ACL too, but only once.
        let_in(shared.inbox, "survey")
        monkeypatch.setattr(os, "setxattr", lambda *_: pytest.fail("the ACL is set again"))
        let_in(shared.inbox, "survey")


def test_sticky_bit_is_an_obstacle_only_on_the_folder_of_another(shared):
    deposit = shared.drop(first_bag())
    hand_to_depositor(deposit, 0o007)
    shared.inbox.chmod(0o3770)
    assert finds(shared, deposit) is None
    deposit.chmod(0o3770)
    cause = finds(shared, deposit)
    assert "sticky bit" in cause
    mend(cause)
    assert finds(shared, deposit) is None


@pytest.mark.parametrize("refuses", [False, True])
def test_share_is_asked_with_a_file_that_counts_as_no_change(site, monkeypatch, refuses):
    """Like an SMB mount, it shows open modes whatever the server allows, and has no files without a name."""
    deposit, made, real = site.drop(first_bag()), [], os.open

    def on_a_share(path, flags, *rest, **options):
        if flags & os.O_TMPFILE == os.O_TMPFILE:
            raise OSError(errno.EOPNOTSUPP, "")
        if flags & os.O_CREAT:
            made.append(path)
            if refuses:
                raise PermissionError(errno.EACCES, "")
        return real(path, flags, *rest, **options)

    before = Folder(deposit).listing(), sorted(deposit.iterdir())
    monkeypatch.setattr(os, "open", on_a_share)
    cause = obstacle(load_settings(site.config).areas["imports"], deposit.name)
    assert made and ("may not write to" in cause if refuses else cause is None)
    assert (Folder(deposit).listing(), sorted(deposit.iterdir())) == before
