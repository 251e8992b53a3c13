"""The checklist in the daemon and the commands."""

import json
import socketserver
import threading
from contextlib import contextmanager

import pytest

from dataverse_ingest.assessment import assess
from dataverse_ingest.dataverse.errors import Outage
from dataverse_ingest.ingest import pipeline
from folders import plain
from support.curation import GOOD, PEOPLE, PEOPLES_VALUES, README
from support.deposits import bag, first_bag, metadata

STRICT = {"profile": "off", "personal-data": "reject"}


def codes(findings):
    return [each["code"] for each in findings]


def test_with_no_setting_a_deposit_passes_with_advice_and_no_value_is_written(site):
    del site.area["checks"]
    result = site.ingest(first_bag({"people.csv": PEOPLE}))
    assert {"personal-data", "readme-missing", "no-orcid"} <= set(codes(result.receipt["warnings"]))
    ours = [each for each in site.root.rglob("*") if each.is_file() and each.name != "people.csv"]
    written = json.dumps(site.log).encode() + b"".join(each.read_bytes() for each in ours)
    assert not any(value.encode() in written for value in PEOPLES_VALUES)


def test_a_finding_rejects_unless_the_file_is_restricted_or_the_site_takes_an_answer(site):
    site.area["checks"] = STRICT
    answered = metadata(answers={"personal-data": {"people.csv": "They are made up."}})
    rejected = site.ingest(first_bag({"people.csv": PEOPLE}, dataset=answered), expect="rejected").receipt
    assert (codes(rejected["problems"]), codes(rejected["warnings"])) == (["personal-data"], ["answer-not-taken"])
    assert (
        site.ingest(first_bag({"people.csv": PEOPLE}, files=[{"path": "people.csv", "restrict": True}])).warnings == ""
    )
    site.area["checks"] = STRICT | {"answerable": ["personal-data"]}
    assert "They are made up." in site.ingest(first_bag({"people.csv": PEOPLE}, dataset=answered)).warnings


def test_opening_a_restricted_file_does_not_get_round_the_search(site):
    def access(restrict):
        return [{"path": "people.csv", "restrict": restrict}]

    site.area["checks"] = STRICT
    closed = first_bag({"people.csv": PEOPLE}, files=access(True))
    both = site.ingest(closed, bag(files=access(False)), expect="rejected")
    assert codes(both.receipt["problems"]) == ["personal-data"]
    update = site.drop(bag(files=access(False), updates=site.ingest(closed).pid))
    [verdict] = json.loads(site.cli("check", update, "--area", "imports", "--json").stdout)
    assert ("check-failed", "approval") in [(each["code"], each["severity"]) for each in verdict["warnings"]]


def test_other_deposits_go_on_while_one_is_read(site, monkeypatch):
    def slowly(checked, *arguments):
        if "slow.txt" in checked.versions[0].wanted.files:
            assert other_is_read.wait(30)
        other_is_read.set()
        return ""

    other_is_read = threading.Event()
    monkeypatch.setattr(assess, "check_content", slowly)
    site.area["checks"], site.repository["concurrency"] = "advise", 1
    site.drop(first_bag({"slow.txt": "a"}))
    site.ingest(first_bag({"a.txt": "a"}))


def test_a_folder_is_offered_a_readme_which_is_never_published_or_overwritten(site):
    site.area |= {"checks": "advise", "folders": True}
    folder = plain.drop(site, files={"levels.csv": GOOD["levels.csv"]}, submit=None)
    draft = folder / "INGEST-README.txt"
    site.run()
    assert draft.name in plain.report(folder) and "| level_cm | integer | 12 to 14 |" in draft.read_text()
    printed = site.cli("readme", folder).stdout
    assert "Tide gauges" in printed and "| level_cm | integer | 12 to 14 |" in printed and draft.name not in printed
    draft.write_bytes(typed := (offered := draft.read_bytes()).replace(b"[TO FILL IN: meaning and unit]", b"Mine"))
    plain.write(folder, {"notes.txt": "a"})
    site.run()
    assert draft.read_bytes() == typed and "notes.txt" in plain.report(folder)
    draft.write_bytes(offered)
    plain.write(folder, {"README.txt": README})
    site.run()
    assert not draft.exists() and draft.name not in plain.report(folder)


def test_readme_shows_no_ranges_while_it_is_in_doubt_which_files_are_closed(site, tmp_path):
    folder = plain.write(tmp_path / "study", {"wages.csv": "wage\n1234\n5678\n"})
    assert "1234 to 5678" in site.cli("readme", folder).stdout
    plain.write(folder, {"files.yml": "- {path: wage.csv, restrict: true}"})
    assert "| wage | integer |  |" in site.cli("readme", folder).stdout


def test_drafts_in_review_get_the_same_checklist(site, box):
    site.area["publish"] = "draft"
    site.ingest(first_bag({"a.txt": "a"}))
    site.area["publish"] = "review"
    pid = site.ingest(first_bag({"people.csv": PEOPLE}, dataset=metadata("<script>Tides"))).pid
    site.area["checks"] = STRICT
    result = site.cli("check", "--collection", "stock", "--in-review", "--json")
    [verdict] = json.loads(result.stdout)
    assert (result.exit_code, verdict["dataset"], codes(verdict["problems"])) == (1, pid, ["personal-data"])
    text, page = (site.cli("check", f"https://doi.org/{pid[4:]}", *options).stdout for options in ([], ["--html"]))
    assert "problem: people.csv: seems to hold names in column 'name' (2 cells)" in text
    assert "&lt;script&gt;Tides" in page and "people.csv" in page and "<script" not in page and "src=" not in page
    assert not any(value in text + page for value in PEOPLES_VALUES)
    assert "dataset-unknown" in site.cli("check", "doi:10.5072/FK2/NONE").stdout


@contextmanager
def clamd(path):
    """Speaks ClamAV's protocol. A file's content is its verdict."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            command, content = b"".join(iter(lambda: self.rfile.read(1), b"\0")), b""
            while command == b"zINSTREAM" and (size := int.from_bytes(self.rfile.read(4))):
                content += self.rfile.read(size)
            self.wfile.write((b"ClamAV 1.4/27000" if command == b"zVERSION" else content) + b"\0")

    with socketserver.UnixStreamServer(str(path), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def test_a_deposit_waits_while_the_scanner_is_down(site):
    site.area |= {"checks": {"profile": "off", "clamd": str(socket := site.root / "clamd")}, "folders": True}
    clean, infected = (site.drop(first_bag({"a.txt": f"stream: {each}"})) for each in ("OK", "Test.Virus FOUND"))
    folder = plain.drop(site, files={"a.txt": "stream: OK"}, submit=None)
    assert site.run() == 75 and clean.exists() and not site.events("dataset.created")
    assert "virus scanner" in plain.report(folder) and "virus scanner" in site.cli("doctor").stdout
    with clamd(socket):
        site.run()
    site.result(clean).expect("processed")
    assert codes(site.result(infected).expect("rejected").receipt["problems"]) == ["virus"]
    assert "virus scanner" not in plain.report(folder)


@pytest.mark.parametrize(("verdict", "code"), [("INSTREAM size limit exceeded. ERROR", 0), ("No memory ERROR", 75)])
def test_a_file_that_was_not_scanned_does_not_pass(site, verdict, code):
    site.area["checks"] = {"profile": "off", "clamd": str(socket := site.root / "clamd")}
    with clamd(socket):
        result = site.cli("check", site.drop(first_bag({"a.txt": verdict})), "--area", "imports", "--json")
    assert (result.exit_code == 75) == (code == 75)
    assert code or [each["severity"] for each in json.loads(result.stdout)[0]["warnings"]] == ["approval"]


def test_new_does_without_the_scanner(site, tmp_path):
    site.area["checks"] = {"profile": "off", "clamd": str(site.root / "clamd")}
    folder = plain.write(tmp_path / "study", {"dataset.yml": metadata(), "a.txt": "a"})
    assert site.cli("new", folder, "--to", site.inbox).exit_code == 0
    assert site.run() == 75


def test_the_receipt_keeps_an_answer_if_the_deposit_is_resumed_after_its_publication(site, monkeypatch):
    async def interrupted_once(*arguments):
        monkeypatch.undo()
        raise Outage("the connection broke")

    monkeypatch.setattr(pipeline, "_accept", interrupted_once)
    site.area["checks"] = STRICT | {"answerable": ["personal-data"]}
    answered = metadata(answers={"personal-data": "They are made up."})
    assert "They are made up." in site.ingest(first_bag({"people.csv": PEOPLE}, dataset=answered)).warnings
    assert site.events("deposit.deferred")
