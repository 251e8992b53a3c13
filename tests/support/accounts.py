"""For tests in which the service and the depositors have accounts of their own."""

import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.site import Site

SERVICE, DEPOSITOR, COLLEAGUE, GROUP = 61001, 61002, 61003, 61004


def exit_code(user, *command, capabilities="-all", cwd=None):
    account = [f"--reuid={user}", f"--regid={user}", f"--groups={GROUP}"]
    account += [f"--inh-caps={capabilities}", f"--ambient-caps={capabilities}"]
    return subprocess.run(["setpriv", *account, "env", *command], umask=0o007, cwd=cwd).returncode


@contextlib.contextmanager
def shared_site(server):
    """Not under pytest's folder, which other accounts cannot enter."""
    try:
        changes_user = not os.geteuid() and not exit_code(SERVICE, "true")
    except FileNotFoundError:
        changes_user = False
    if not changes_user:
        pytest.skip("takes setpriv, and a root that may change its user")
    with tempfile.TemporaryDirectory() as root:
        site = Site(Path(root), server)
        assert site.config
        for folder in (site.root, site.inbox):
            os.chown(folder, SERVICE, GROUP)
            folder.chmod(0o2770)
        yield site


@contextlib.contextmanager
def as_the_service():
    """Without any capability, as on a share. What runs inside must have been imported before."""
    groups = os.getgroups()
    os.setgroups([GROUP])
    os.setresgid(SERVICE, SERVICE, 0)
    os.setresuid(SERVICE, SERVICE, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
        os.setresgid(0, 0, 0)
        os.setgroups(groups)


def hand_to_depositor(folder, umask):
    """As if the depositor had copied it with this umask."""
    for each in (folder, *folder.rglob("*")):
        os.chown(each, DEPOSITOR, GROUP)
        each.chmod((0o2777 if each.is_dir() else 0o666) & ~umask)
