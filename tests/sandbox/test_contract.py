"""The sandbox passes, unchanged, the tests that a real Dataverse passes."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from dataverse_ingest.sandbox import Sandbox

CONTRACT = Path(__file__).parents[2].parent / "shared" / "contract"
PARTS = ["site", "metadata", "upload", "file_changes", "publish", "access", "direct_upload"]


@pytest.mark.skipif(not CONTRACT.is_dir(), reason="../shared/contract is absent")
@pytest.mark.parametrize(("version", "part"), [*itertools.product(["6.11", "6.8"], PARTS), ("6.11", "settings")])
def test_contract(version, part):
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
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", f"test_{part}.py"]
        run = subprocess.run(command, cwd=CONTRACT, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "skipped" not in run.stdout
