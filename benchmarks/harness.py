"""What the benchmarks share: a server, an installation in a temporary folder, and measured runs."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

HERE = Path(__file__).parent
COMMAND = [sys.executable, "-m", "dataverse_ingest"]


@contextlib.contextmanager
def sandbox(*options):
    """In a process of its own, like a real server. Gives its URL."""
    with subprocess.Popen([*COMMAND, "sandbox", "--port", "0", *options], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


class Installation:
    def __init__(self, root, url, collection, more_settings):
        self.root, self.inbox, self.config = root, root / "inbox", root / "config.yml"
        self.environment = {"DATAVERSE_TOKEN": "ingest-token", **os.environ, "DATAVERSE_URL": url}
        area = {"inbox": "inbox", "outbox": "outbox", "repository": "main", "collection": collection, "settle": "0s"}
        repositories = {"main": {"url": url, "token_env": "DATAVERSE_TOKEN"}}
        settings = {"state_dir": "state", "repositories": repositories, "areas": {"bench": area}, **more_settings}
        self.config.write_text(json.dumps(settings))
        self.inbox.mkdir()

    def write(self, workload, *options, to=None, writer=HERE / "workloads.py"):
        subprocess.run([sys.executable, writer, workload, to or self.inbox, *options], check=True)
        os.sync()  # Or the first to sync anything would pay for it.

    def measure(self, program, *arguments):
        """Seconds from start to exit, requests, writes, uploads, CPU seconds, peak MiB and what it printed."""
        report, began = self.root / "cost.json", time.monotonic()
        command = [sys.executable, HERE / "counted.py", report, program, *arguments]
        ended = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        seconds = time.monotonic() - began
        if ended.returncode:
            sys.exit(f"{program} ended with {ended.returncode}:\n{ended.stderr[-3000:]}")
        return SimpleNamespace(seconds=seconds, output=ended.stdout, **json.loads(report.read_text()))

    def run_once(self):
        return self.measure("dataverse_ingest", "--config", self.config, "run", "--once")

    @contextlib.contextmanager
    def daemon(self):
        command = [*COMMAND, "--config", self.config, "run"]
        with subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield process
            finally:
                process.terminate()
                process.stderr.read()


@contextlib.contextmanager
def installation(url, collection="stock", **more_settings):
    with tempfile.TemporaryDirectory(prefix="dataverse-ingest-bench-") as root:
        yield Installation(Path(root), url, collection, more_settings)
