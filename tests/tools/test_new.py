"""From a plain folder to a DOI."""

import json
import os
import pty
import re
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import bagit
import pytest
import yaml

from dataverse_ingest.spool.inbox import scan
from dataverse_ingest.tools import new
from support.deposits import metadata
from support.server import Stored

FILES = {"readme.txt": b"Read me", "tables/100% é.csv": b"a,b\n", "empty": b""}


@pytest.fixture
def folder(tmp_path):
    for path, content in FILES.items():
        (tmp_path / "study" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "study" / path).write_bytes(content)
    (tmp_path / "about.yml").write_text(yaml.safe_dump(metadata()))
    return tmp_path / "study"


@pytest.fixture
def deposit(site, folder):
    def run(*options, about=folder.parent / "about.yml"):
        return site.cli("new", folder, *(["--metadata", about] if about else []), "--to", site.inbox, *options)

    return run


def made(result):
    assert result.exit_code == 0, result.output
    return Path(json.loads(result.stdout)["folder"])


def stamps(folder):
    return {path: path.lstat().st_ctime_ns for path in (folder, *folder.rglob("*"))}


def test_folder_becomes_a_dataset_and_then_a_new_version(site, server, folder, deposit):
    (folder / ".DS_Store").write_text("clutter")
    (folder / "nothing").mkdir()
    before = stamps(folder)
    result = deposit("--json")
    assert stamps(folder) == before
    assert os.listdir(site.inbox) == [made(result).name]
    assert [Path(each["file"]).name for each in json.loads(result.stdout)["warnings"]] == [".DS_Store", "nothing"]
    first = site.finish(made(result))
    assert server.contents(first.pid) == FILES and first.warnings == ""

    (folder / "readme.txt").write_text("Read me again")
    (folder / "files.yml").write_text("- {path: readme.txt, restrict: true}")
    pid = first.pid.replace("doi:", "https://doi.org/")
    site.finish(made(deposit("--updates", pid, "--files", folder / "files.yml", "--json", about=None)))
    assert server.versions(first.pid) == ["1.0", "2.0"]
    assert server.files(first.pid).keys() == FILES.keys()
    assert server.files(first.pid)["readme.txt"] == Stored(b"Read me again", restricted=True)


def test_bag_is_valid_open_to_the_group_and_never_seen_half_made(site, folder, deposit, monkeypatch):
    (folder / "tables/100% é.csv").unlink()  # The bagit package cannot read an escaped percent sign.
    site.inbox.chmod(0o2770)
    seen, write_file = [], new.write_file
    monkeypatch.setattr(
        new, "write_file", lambda *given: (seen.extend(scan(site.inbox).deposits), write_file(*given))[1]
    )
    before = os.umask(0o077)
    try:
        result = made(deposit("--json"))
    finally:
        assert os.umask(before) == 0o077
    assert seen == []
    bagit.Bag(str(result / "bag")).validate()
    modes = {stat.S_IMODE(path.stat().st_mode) & 0o777 for path in (result, *result.rglob("*"))}
    assert modes == {0o770, 0o660}


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda folder: (folder / "link").symlink_to("readme.txt"), r"study/link: is a symbolic link"),
        (lambda folder: (folder / "what?.txt").touch(), r"study/what\?.txt: .*does not allow"),
        (lambda folder: (folder / os.fsdecode(b"caf\xe9")).touch(), "its name is not UTF-8"),
        (lambda folder: (folder / "../about.yml").write_text("licence: MIT"), "about.yml, line 1: .*'license'"),
        (
            lambda folder: (folder / "../about.yml").write_text(yaml.dump(metadata(license="X"))),
            "about.yml.*licence 'X'",
        ),
    ],
)
def test_what_would_be_rejected_is_refused_by_the_depositors_own_names(site, folder, deposit, spoil, complaint):
    spoil(folder)
    result = deposit()
    assert result.exit_code == 1 and re.search(complaint, result.stderr), result.stderr
    assert os.listdir(site.inbox) == []


def test_depositor_needs_no_token_and_no_settings(site, folder, deposit):
    (site.root / "token").unlink()
    (folder / "what?.txt").touch()
    site.area["names"] = "repair"
    assert "Dataverse was not asked" in deposit().stdout
    assert deposit("--area", "imports").exit_code == 78
    (folder / "what?.txt").unlink()
    site.settings = {}
    assert deposit().exit_code == 0
    assert len(os.listdir(site.inbox)) == 2


def test_usage_errors(site, folder, deposit):
    assert "--template" in deposit(about=None).stderr
    assert "is not a PID" in deposit("--updates", "tides").stderr
    assert "lies in" in site.cli("new", site.root, "--metadata", folder / "../about.yml", "--to", site.inbox).stderr


@pytest.mark.parametrize("options", [[], ["--area", "imports"]], ids=["usual", "of the area"])
def test_template_is_refused_blank_and_accepted_filled_in(site, server, folder, deposit, options):
    about, template = folder.parent / "about.yml", site.cli("new", "--template", *options).stdout
    assert ("#   productionDate:" in template) == bool(options)
    about.write_text(template)
    blank = deposit()
    line = template.split("\n").index("  title: >-  # Title") + 2
    assert blank.exit_code == 1 and f"line {line}: 'title' is not filled in" in blank.stderr
    assert "'license' is not filled in" in blank.stderr

    text = '"The" $\\tau$ of C:\\new: it\'s #2 & {more}'
    filled = re.sub(r"^# (  keyword:.*\n)# (.*\n)# ", r"\1\2", template, flags=re.MULTILINE)
    filled = re.sub(r"^# (.*authorAffiliation:.*\n)# ", r"\1", filled, flags=re.MULTILINE)
    for key, value in {"license": "CC0 1.0", "datasetContactEmail": "ada@example.org", "subject": "Other"}.items():
        filled = re.sub(rf"({key}:[^<]*)<fill in>", rf"\g<1>{value}", filled)
    about.write_bytes(filled.replace("<fill in>", text).replace("\n", "\r\n").encode("utf-16"))
    fields = server.fields(site.finish(made(deposit("--json"))).pid)
    assert (fields["title"], fields["subject"], fields["keyword"]) == (text, ["Other"], [{"keywordValue": text}])
    assert fields["author"] == [{"authorName": text, "authorAffiliation": text}]


def test_blank_title_is_found_without_a_server(site, folder, deposit):
    site.settings = {}
    (folder.parent / "about.yml").write_text(yaml.safe_dump(metadata("")))
    assert "'title' is empty" in deposit().stderr


def test_progress_shows_on_a_terminal_only(site, folder, deposit):
    assert deposit().stderr == ""
    ours, theirs = pty.openpty()
    arguments = ["new", folder, "--metadata", folder / "../about.yml", "--to", site.inbox]
    subprocess.run([sys.executable, "-m", "dataverse_ingest", "--config", site.config, *arguments], stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert re.search(rb"Copying .*100%.*Checking .*100%", shown, re.DOTALL)


def test_problems_are_json_too(site, folder, deposit):
    (folder / "link").symlink_to("readme.txt")
    result = deposit("--json")
    [problem] = json.loads(result.stdout)["problems"]
    assert (result.exit_code, problem["file"]) == (1, str(folder / "link"))
