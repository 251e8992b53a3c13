"""The caps on reading, the cache, and a site's own checks."""

import subprocess
import sys
from contextlib import closing

import pytest

from dataverse_ingest.config.checks import PLUGINS, Checks
from dataverse_ingest.curation import checklist, inspector, libraries, worker
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.checklist import run_checklist
from dataverse_ingest.doctor import checks as doctor
from support.curation import GOOD, PEOPLE, PEOPLES_VALUES, checked, curated, inspected
from support.deposits import first_bag

PLUGIN = """
import os
import time

from dataverse_ingest import Finding
from dataverse_ingest.curation.plugins import hookimpl


@hookimpl
def check_dataset(dataset):
    file = dataset.files[-1]
    with file.open() as stream:
        wish = stream.read().decode()
    if wish == "hang":
        time.sleep(60)
    if wish == "eat":
        bytearray(2 << 30)
    if wish == "raise":
        raise ValueError("Quillon")
    if wish == "die":
        os._exit(1)
    yield Finding(f"{dataset.fields['title'][0]} has {os.environ.get('DATAVERSE_TOKEN')}; mend it", file.path, 3)
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "house_rules.py").write_text(PLUGIN)
    (about := tmp_path / "house_rules-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: house-rules\nVersion: 1\n")
    (about / "entry_points.txt").write_text(f"[{PLUGINS}]\nhouse-rules = house_rules\n")
    monkeypatch.syspath_prepend(tmp_path)


def test_a_site_adds_a_check(site, plugin, monkeypatch):
    monkeypatch.setenv("DATAVERSE_TOKEN", "not for the child")
    site.area["checks"] = {"profile": "off", "house-rules": "reject"}
    [problem] = site.ingest(first_bag({"a.txt": "a"}), expect="rejected").receipt["problems"]
    assert (problem["code"], problem["file"], problem["line"]) == ("house-rules", "a.txt", 3)
    assert problem["message"] == "Tide gauges has None; mend it"
    assert "house_rules" not in sys.modules


@pytest.mark.parametrize(
    ("wish", "cause"), [("hang", "1 s"), ("eat", "MiB"), ("raise", "ValueError"), ("die", "early")]
)
def test_a_check_that_fails_is_a_finding_for_a_curator(plugin, wish, cause):
    seconds = 1 if wish == "hang" else 60
    checks = Checks("off", file_timeout=seconds, levels={"house-rules": "reject"}, plugins=["house-rules"])
    [finding] = checked({"a.txt": wish}, checks)
    assert (finding.code, finding.severity) == ("check-failed", "approval")
    assert cause in finding.message and "Quillon" not in finding.message


@pytest.mark.parametrize(("level", "severity"), [("advise", "warning"), ("reject", "approval")])
def test_without_a_child_process_nothing_passes_as_checked(monkeypatch, level, severity):
    def refuse(*_, **__):
        raise BlockingIOError(11, "Resource temporarily unavailable")

    monkeypatch.setitem(worker._pools, worker.FileRequest, worker._Children())
    monkeypatch.setattr(subprocess, "Popen", refuse)
    findings = checked(GOOD, Checks(levels={"personal-data": level}))
    assert {(each.code, each.severity) for each in findings} == {("check-failed", severity)}


def test_a_missing_library_is_told(site, monkeypatch):
    for module in (checklist, doctor):
        monkeypatch.setattr(module, "missing_libraries", lambda: libraries.LIBRARIES[:1])
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert [each.code for each in inspected("a.sav", b"$FL2").observations] == ["check-failed"]
    assert [(each.code, each.severity) for each in checked(GOOD)] == [("check-failed", "warning")]
    site.area["checks"] = {"personal-data": "reject"}
    result = site.cli("doctor")
    assert result.exit_code == 1 and "python-stdnum" in result.output and "[curation]" in result.output


def test_many_files_are_read_side_by_side_with_the_same_result(monkeypatch):
    monkeypatch.setattr(inspector, "_MANY_FILES", 2)
    dataset = curated({f"{number}.csv": PEOPLE + "\n" * number for number in range(5)})
    alone = run_checklist(dataset, Checks(), InspectionCache(None))
    dataset.local = True
    assert run_checklist(dataset, Checks(), InspectionCache(None)) == alone and len(alone.inspections) == 5


def test_a_file_is_read_once_and_the_cache_holds_no_value(tmp_path):
    def run(files):
        with closing(InspectionCache(tmp_path)) as cache:
            findings = run_checklist(curated(files, opened=(opened := [])), Checks(), cache).findings
        return opened, [each.file for each in findings if each.code == "personal-data"]

    assert run({"a.csv": PEOPLE}) == (["a.csv"], ["a.csv"])
    assert run({"moved.csv": PEOPLE, "b.csv": "a\n1\n"}) == (["b.csv"], ["moved.csv"])
    assert not any(value.encode() in (tmp_path / "checks.sqlite").read_bytes() for value in PEOPLES_VALUES)
    (tmp_path / "checks.sqlite").write_text("damaged" * 100)
    assert [run({"a.csv": PEOPLE}) for _ in range(2)] == [(["a.csv"], ["a.csv"]), ([], ["a.csv"])]
