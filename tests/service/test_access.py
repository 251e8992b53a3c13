"""The service under an account of its own, with deposits that belong to a depositor."""

import errno
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from support.deposits import first_bag
from support.site import Site

SERVICE, DEPOSITOR, COLLEAGUE, GROUP = 61001, 61002, 61003, 61004
RUN_ONCE = (sys.executable, "-m", "dataverse_ingest", "--config", "config.yml", "run", "--once")
READING = "+dac_read_search"  # Wherever Python is installed.


def exit_code(user, *command, capabilities="-all", cwd=None):
    account = [f"--reuid={user}", f"--regid={user}", f"--groups={GROUP}"]
    account += [f"--inh-caps={capabilities}", f"--ambient-caps={capabilities}"]
    return subprocess.run(["setpriv", *account, "env", *command], umask=0o007, cwd=cwd).returncode


@pytest.fixture
def shared(site):
    """Not under pytest's folder, which other accounts cannot enter."""
    if os.geteuid() or not shutil.which("setpriv") or exit_code(SERVICE, "true", capabilities=f"{READING},+fowner"):
        pytest.skip("takes setpriv, and a root that may hand on capabilities")
    with tempfile.TemporaryDirectory() as root:
        try:
            os.removexattr(root, "system.posix_acl_default")
        except OSError as error:
            if error.errno == errno.ENOTSUP:
                pytest.skip("the temporary folder's file system has no POSIX ACLs")
        shared = Site(Path(root), site.server)
        assert shared.config
        for folder in (shared.root, shared.inbox):
            os.chown(folder, SERVICE, GROUP)
            folder.chmod(0o2770)
        yield shared


def test_deposit_that_only_its_owner_may_write_to_is_delivered(shared):
    copied, moved = shared.drop(first_bag(), batch="march"), shared.drop(first_bag())
    subprocess.run(["chown", "-R", f"{DEPOSITOR}:{GROUP}", copied.parent], check=True)
    subprocess.run(["chown", "-R", f"{DEPOSITOR}:{DEPOSITOR}", moved], check=True)
    for folder, mode in ((copied.parent, 0o2755), (copied, 0o2750), (moved, 0o2755)):
        folder.chmod(mode)

    assert exit_code(SERVICE, *RUN_ONCE, capabilities=READING, cwd=shared.root) == 75
    assert copied.exists() and moved.exists()

    assert exit_code(SERVICE, *RUN_ONCE, capabilities=f"{READING},+fowner", cwd=shared.root) == 0
    for deposit in (copied, moved):
        folder = shared.result(deposit).expect("processed").folder
        assert folder.stat().st_uid == DEPOSITOR
        assert exit_code(DEPOSITOR, "test", "-r", folder / "receipt.json") == 0
        assert exit_code(COLLEAGUE, "test", "-w", folder) == 1
