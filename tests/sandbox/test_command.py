"""`dataverse-ingest sandbox`."""

import os
import signal
import subprocess
import sys

import httpx
import pytest
from click.testing import CliRunner

from dataverse_ingest.cli.sandbox import command


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_tells_its_url_tokens_and_collections_and_cleans_up(tmp_path, stop):
    line = [sys.executable, "-m", "dataverse_ingest", "sandbox", "--port", "0", "--server-version", "6.3"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env={**os.environ, "TMPDIR": str(tmp_path)}) as run:
        try:
            url = run.stdout.readline().strip()
            assert httpx.get(f"{url}/api/info/version", trust_env=False).json()["data"]["version"] == "6.3"
            assert len(list(tmp_path.iterdir())) == 1
        finally:
            run.send_signal(stop)
        told = run.stdout.read()
    assert "ingest-token" in told and "stock            curator @ingest" in told
    assert (run.returncode, list(tmp_path.iterdir())) == (0, [])


def test_port_that_is_taken_is_explained(box):
    result = CliRunner().invoke(command, ["--port", box.url.rpartition(":")[2]])
    assert (result.exit_code, "Try --port 0" in result.output) == (2, True)
