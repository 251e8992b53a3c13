"""The sandbox passes, unchanged, the tests that a real Dataverse passes."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from dataverse_ingest.sandbox import Sandbox
from support.slices import in_turn

CONTRACT = Path(__file__).parents[2].parent / "shared" / "contract"
PARTS = ["site", "metadata", "upload", "file_changes", "publish", "access", "direct_upload", "settings"]
# Each test makes clients, which would load certificates that plain HTTP has no use for.
PYTEST = """
import gc, ssl, sys
gc.set_threshold(100_000)
ssl.SSLContext.load_verify_locations = lambda *_: None
import pytest
sys.exit(pytest.main())
"""


@pytest.mark.skipif(not CONTRACT.is_dir(), reason="../shared/contract is absent")
@pytest.mark.parametrize("part", PARTS)
def test_contract_holds_at_6_11_and_but_for_its_settings_at_6_8(part):
    versions = ["6.11", "6.8"] if part in in_turn(PARTS[:-1], 3) else ["6.11"]
    # The contract mostly waits, so two releases side by side take hardly longer than one.
    with ThreadPoolExecutor() as pool:
        runs = [pool.submit(check, part, version) for version in versions]
    for run in runs:
        run.result()


def check(part, version):
    # These two look at the lock of a publication while it lasts; the others need not wait a second for each.
    with Sandbox(version=version, publish_seconds=1.0 if part in ("publish", "direct_upload") else 0.05) as box:
        environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith(("PYTEST_", "RECORD"))},
            "DATAVERSE_URL": box.url,
            "DATAVERSE_TOKEN": "ingest-token",
            "DATAVERSE_ADMIN_TOKEN": "admin-token",
            "DATAVERSE_CONTRIBUTOR_TOKEN": "user001-token",
            "PYTHONDONTWRITEBYTECODE": "1",
            "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        }
        command = [sys.executable, "-c", PYTEST, "-q", "-p", "no:cacheprovider", f"test_{part}.py"]
        run = subprocess.run(command, cwd=CONTRACT, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, f"At {version}:\n{run.stdout}{run.stderr}"
    assert "skipped" not in run.stdout
