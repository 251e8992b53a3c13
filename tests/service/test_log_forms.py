"""The setting `log`, and the priorities under journald."""

import contextlib
import json
import os
import re

import pytest

from dataverse_ingest.cli import main
from support.deposits import first_bag


@pytest.fixture
def run(site, monkeypatch):
    """Returns the lines of `run --once`, whose standard error is or is not the stream that systemd names."""

    def lines(*, journald):
        with (site.root / "stream").open("w") as stream, contextlib.redirect_stderr(stream):
            found = os.fstat(stream.fileno())
            monkeypatch.setenv("JOURNAL_STREAM", f"{found.st_dev}:{found.st_ino + (not journald)}")
            with pytest.raises(SystemExit):
                main(["--config", str(site.config), "run", "--once"])
        return (site.root / "stream").read_text().splitlines()

    site.drop(first_bag({f"{number}?.txt": "a" for number in range(9)}))
    return lines


@pytest.mark.parametrize("form", ["auto", "json"])
def test_json_has_a_priority_only_under_journald(site, run, form):
    site.settings["log"] = form
    told = {(line[:3], json.loads(line[3:])["level"]) for line in run(journald=True)}
    assert told == {("<6>", "info"), ("<4>", "warning")}
    assert [list(json.loads(line))[:3] for line in run(journald=False)] == [["timestamp", "level", "event"]] * 2


def test_text_is_short_and_has_a_time_only_where_nothing_else_adds_one(site, run):
    site.settings["log"] = "text"
    lines = run(journald=True)
    assert lines[0] == '<6>service.started areas=["imports"]'
    [rejected] = [line for line in lines if line.startswith("<4>deposit.rejected ")]
    assert "2?.txt" in rejected and "3?.txt" not in rejected and "null" not in rejected
    assert re.match(r"\d{4}-\S+Z info +service.started", run(journald=False)[0])


def test_wrong_settings_are_an_error_to_journald(site, run):
    site.settings["log"] = "xml"
    [line] = run(journald=True)
    assert line.startswith("<3>error: ") and "auto" in line
