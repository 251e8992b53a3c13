"""A row that updates a dataset shows what `check` shows, and is asked what a folder is asked."""

import json

from support.sheets import row


def test_old_and_new_values_are_shown_and_another_study_is_confirmed(steward, site, server):
    steward.load(row("a", notesText="Checked by a curator"))
    site.run()
    [pid] = steward.pids()
    steward.save(row("b", updates=pid))
    [asked] = steward.answer("--dry-run")["problems"]
    assert (asked["cell"], asked["code"], asked["severity"]) == ("H2", "another-study", "question")
    assert asked["message"].endswith("write v1.0 in a column 'replacesVersion'")

    steward.save(row("b", updates=pid, replacesVersion="v1.0"))
    shown = steward.command("--dry-run").stdout
    assert "remove 'notesText': 'Checked by a curator'" in shown and "'Gauge a' -> 'Gauge b'" in shown
    [update] = steward.answer()["rows"]
    [verdict] = json.loads(site.cli("check", *steward.waiting(), "--area", "imports", "--json").stdout)
    assert update["changes"] == verdict["changes"] != []
    assert site.run() == 0 and server.fields(pid)["title"] == "Gauge b"
    assert steward.load(row("b", updates=pid)) == ["done"]
