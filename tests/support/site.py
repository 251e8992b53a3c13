"""An installation in a temporary folder: settings, an inbox and an outbox, and ways to run the commands."""

import contextlib
import json
import signal
import subprocess
import sys
from functools import cached_property

import javaproperties
from click.testing import CliRunner

from dataverse_ingest.cli import main
from support.deposits import as_yaml, write_deposit
from support.findings import told
from support.forked import Forked
from support.server import eventually


class Result:
    """A deposit in the outbox."""

    def __init__(self, folder):
        self.folder, self.outcome = folder, folder.parent.name

    @cached_property
    def receipt(self):
        return json.loads((self.folder / "receipt.json").read_text())

    @cached_property
    def properties(self):
        return javaproperties.loads((self.folder / "deposit.properties").read_bytes())

    @property
    def pid(self):
        return "doi:" + self.properties["identifier.doi"]

    @property
    def description(self):
        return self.properties["state.description"]

    @property
    def warnings(self):
        return "\n".join(f"{each['file']}: {each['message']}" for each in self.receipt["warnings"])

    @property
    def problems(self):
        """With the faults. Compare them with `support.findings.finding`."""
        return told(self.receipt["problems"])

    @property
    def warned(self):
        return told(self.receipt["warnings"])

    @property
    def codes(self):
        """Those of the problems and faults, in the receipt's order."""
        return [each["code"] for each in self.receipt["problems"]]

    @property
    def warning_codes(self):
        return [each["code"] for each in self.receipt["warnings"]]

    def expect(self, outcome):
        assert self.outcome == outcome, self.description
        return self


class Site:
    """Change `settings`, or its parts `area` and `repository`, at any time; each command writes them anew."""

    def __init__(self, root, server):
        self.root, self.server = root, server
        self.inbox, self.outbox, self.state_dir = root / "inbox", root / "outbox", root / "state"
        self.inbox.mkdir(parents=True)
        self.use_account("ingest")
        self.repository = {"url": server.url, "token_file": "token", "late_answer": "0.3s", "max_backoff": "0.1s"}
        self.area = {"inbox": "inbox", "outbox": "outbox", "repository": "main", "collection": "stock"}
        self.area |= {"settle": "0s", "grace": "0s", "checks": "off"}  # tests/curation has the checks on.
        self.settings = {
            "state_dir": "state",
            "repositories": {"main": self.repository},
            "areas": {"imports": self.area},
        }
        self.log = []  # The events of the last `run`.

    def use_account(self, account):
        (self.root / "token").write_text(self.server.tokens[account])

    @property
    def config(self):
        (self.root / "config.yml").write_text(as_yaml(self.settings))
        return self.root / "config.yml"

    def cli(self, *arguments):
        """Runs a command in this process."""
        arguments = ["--config", self.config, *arguments]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def run(self):
        """`run --once`; returns the exit code."""
        result = self.cli("run", "--once")
        self.log = [json.loads(line) for line in result.stderr.splitlines() if line.startswith("{")]
        crashes = [event["exception"] for event in self.log if "exception" in event]
        assert not crashes, crashes[0]
        return result.exit_code

    def events(self, name):
        return [event for event in self.log if event["event"] == name]

    def drop(self, *bags, batch="", **options):
        """Writes a deposit beside the inbox, and moves it in."""
        made = write_deposit(self.root / "staging", *bags, **options)
        (self.inbox / batch).mkdir(parents=True, exist_ok=True)
        return made.rename(self.inbox / batch / made.name)

    def result(self, deposit):
        """Where a deposit of the inbox went; None while it has no outcome."""
        batch = self.outbox / deposit.parent.relative_to(self.inbox)
        folders = [batch / outcome / deposit.name for outcome in ("processed", "rejected", "failed")]
        return next((Result(folder) for folder in folders if folder.exists()), None)

    def ingest(self, *bags, expect="processed", **options):
        return self.finish(self.drop(*bags, **options), expect)

    def finish(self, deposit, expect="processed"):
        code = self.run()
        result = self.result(deposit)
        assert result, self.log
        result.expect(expect)
        assert code == (0 if expect == "processed" else 1), self.log
        return result

    def put_back(self, result):
        return result.folder.rename(self.inbox / result.folder.name)

    def start(self, *arguments, **options):
        """Starts a command as a process of its own. What it logs is added to `daemon_log()`."""
        with (self.root / "daemon.log").open("ab") as log:
            command = [sys.executable, "-m", "dataverse_ingest", "--config", str(self.config), *arguments]
            return subprocess.Popen(command, stderr=log, stdin=subprocess.DEVNULL, **options)

    @contextlib.contextmanager
    def daemon(self, *, fresh=False, **options):
        """It is a new interpreter if it must be `fresh`, or if there are `options` for Popen; else a fork."""
        starts = len(self.daemon_log("service.started"))
        if fresh or options:
            process = self.start("run", **options)
        else:
            process = Forked(["--config", str(self.config), "run"], self.root / "daemon.log")
        try:
            eventually(lambda: len(self.daemon_log("service.started")) > starts or process.poll() is not None)
            assert process.poll() is None, (self.root / "daemon.log").read_text()
            yield process
        finally:
            process.send_signal(signal.SIGTERM)
            try:
                process.wait(60)
            finally:
                process.kill()

    def daemon_log(self, name=None):
        file = self.root / "daemon.log"
        lines = file.read_text().split("\n")[:-1] if file.exists() else []
        return [
            event for line in lines if line.startswith("{") and name in (None, (event := json.loads(line))["event"])
        ]

    def await_result(self, deposit):
        return eventually(lambda: self.result(deposit))
