"""The reference pages and the code name the same settings, log events, receipt keys, codes, options and metrics."""

import ast
import dataclasses
import functools
import re
import typing
from pathlib import Path

import click

from dataverse_ingest.cli import COMMANDS, main
from dataverse_ingest.config import Settings
from dataverse_ingest.service.web.metrics import Metrics
from dataverse_ingest.spool.outbox import FOLDERS
from support.deposits import first_bag

ROOT = Path(__file__).resolve().parents[2]
SOURCES = [path.read_text() for path in (ROOT / "daemon").rglob("*.py")]
EVENT, CODE = re.compile(r"[a-z]+\.[a-z_]+"), re.compile(r"[a-z][a-z0-9-]+")
FINDING_MAKERS = {"problem", "warn", "ask", "fault", "at", "tell", "stale", "observe", "Observation"}


@functools.cache
def calls():
    return [node for source in SOURCES for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]


def listed(heading, *pages):
    """What stands in backticks in the first column of the tables whose first heading is this one."""
    names = set()
    for page in [ROOT / "docs" / page for page in pages] or (ROOT / "docs").glob("*.md"):
        for table in re.findall(rf"^\| (?:{heading}) \|.*\n((?:\|.*\n)+)", page.read_text(), re.MULTILINE):
            names |= {name for row in table.splitlines() for name in re.findall(r"`([^`]+)`", row.split("|")[1])}
    return names


def keys_of(kind):
    """Each key of a section of the settings, with the sections below it."""
    for argument in typing.get_args(kind):
        yield from keys_of(argument)
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for field in dataclasses.fields(kind):
            if not field.metadata.get("derived"):
                yield field.name
                yield from keys_of(hints[field.name])


def test_settings():
    pages = "settings.md", "dans-bags.md", "mail.md", "preservation.md", "curation.md"
    in_tables = {key for name in listed("Key|Key of [^|]+", *pages) for key in re.findall(r"\w+", name)}
    in_text = set(re.findall(r"`([a-z_]+)`", "".join((ROOT / "docs" / page).read_text() for page in pages)))
    # The keys of a contact and of an agent are described in the row of their section.
    assert set(keys_of(Settings)) - in_tables <= {"email", "name", "affiliation", "identifier", "type"} & in_text
    assert in_tables - set(keys_of(Settings)) == set()


def test_log_events():
    logged = {f"deposit.{status}" for status in FOLDERS} | {
        argument.value
        for call in calls()
        if ast.unparse(call.func).rpartition(".")[2] in ("info", "warning", "error", "exception", "event", "tell")
        for argument in call.args[:2]
        if isinstance(argument, ast.Constant) and EVENT.fullmatch(str(argument.value))
    }
    documented = listed("Event")
    assert logged - documented == set()
    assert {name for name in documented - logged if not any(f'"{name}"' in source for source in SOURCES)} == set()


def test_receipt_keys(site, box):
    def keys(value):
        if isinstance(value, list):
            return {key for item in value for key in keys(item)}
        return {*value, *keys(list(value.values()))} if isinstance(value, dict) else set()

    site.area["also"] = [{"repository": "main", "collection": "dans"}]
    site.area["approval"] = "always"
    deposit = site.drop(first_bag({"a.txt": "a"}), properties={"creation.timestamp": None})
    site.run()
    site.cli("approve", deposit.name)
    result = site.finish(deposit)
    assert keys(result.receipt) == {name.rpartition(".")[2] for name in listed("Key", "receipts.md")}


def test_commands_and_their_options():
    page = (ROOT / "docs/commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}" not in page] == []
    for name in ("run", "check", "new", "reseal", "status", "list", "retry", "audit", "doctor"):
        section = page.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
        options = {each.opts[0] for each in main.get_command(None, name).params if isinstance(each, click.Option)}
        assert set(re.findall(r"--[a-z-]+", section.split("```")[1])) == options, name


def test_metrics():
    families = [each for each in Metrics()._registry.collect() if each.name.startswith("dataverse_ingest_")]
    names = {each.name + ("_total" if each.type == "counter" else "") for each in families}
    assert names == {f"dataverse_ingest_{name}" for name in listed("Metric", "control-api.md")}


def stated_codes(call):
    """The codes that a call gives to a finding: as `code=`, or as the first argument of one that makes findings."""
    name = ast.unparse(call.func).rpartition(".")[2]
    given = [each.value for each in call.keywords if each.arg == "code"]
    given += call.args[:1] if name in FINDING_MAKERS else []
    branches = (
        each for node in given for each in ((node.body, node.orelse) if isinstance(node, ast.IfExp) else [node])
    )
    return {each.value for each in branches if isinstance(each, ast.Constant) and CODE.fullmatch(str(each.value))}


def test_codes_of_findings():
    stated, documented = {code for call in calls() for code in stated_codes(call)}, listed("Code")
    assert stated - documented == set()
    assert {code for code in documented - stated if not any(f'"{code}"' in source for source in SOURCES)} == set()


def test_findings_page_links_every_page_with_codes():
    pages = {page.name for page in (ROOT / "docs").glob("*.md") if listed("Code", page.name)} - {"findings.md"}
    assert pages <= set(re.findall(r"\(([\w-]+\.md)", (ROOT / "docs/findings.md").read_text()))
