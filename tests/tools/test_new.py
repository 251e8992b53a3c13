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

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.compose import new
from dataverse_ingest.compose.documents import InstructionFile, with_keys
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.own_files import write_signed
from dataverse_ingest.spool.inbox import scan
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


RESTRICT = "- {path: readme.txt, restrict: true}"


def published(site, folder, **changes):
    (folder / "dataset.yml").write_text(yaml.safe_dump(metadata(**changes)))
    return site.finish(made(site.cli("new", folder, "--to", site.inbox, "--json"))).pid


def test_instructions_in_the_folder_are_used_and_leftovers_are_not_sent(site, server, folder, deposit):
    (folder / "Files.YML.txt").write_text(RESTRICT, encoding="utf-16")
    (folder / "edit.yml").write_text("crop: [1, 2]")
    for path in ("~$a.docx", ".git/HEAD", ".git/refs/a", "Icon\r", "submit.txt"):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text("x")
    write_signed(Folder(folder), ["READY"])
    (folder / ".#readme.txt").symlink_to("someone@somewhere")
    pid = published(site, folder, fileAccessRequest=True)
    assert server.contents(pid) == FILES | {"edit.yml": b"crop: [1, 2]"}
    assert server.files(pid)["readme.txt"].restricted

    (folder / "edit.yml").write_text("fileActions: [{action: DELETE, filename: edit.yml}]")
    result = deposit("--updates", pid, "--json", about=None)
    assert [Path(each["file"]).name for each in json.loads(result.stdout)["warnings"]].count(".git") == 1
    site.finish(made(result))
    assert server.contents(pid) == FILES


@pytest.mark.parametrize(
    ("path", "text", "complaint"),
    [
        ("files (1).yml", RESTRICT, "would be passed over for"),
        ("tables/files.yml", RESTRICT, "is not read here"),
        ("dataset.yml", "files: [{path: readme.txt, restrict: true}]", "would be passed over for"),
        ("dataset.yml", "updates: doi:10.5072/FK2/ABCDEF", "would be passed over for"),
        ("edit-files.yml", "editFiles: {addRestrictedFiles: [readme.txt]}", "say it in files.yml"),
    ],
)
def test_instructions_that_would_not_be_followed_are_a_problem(site, folder, deposit, path, text, complaint):
    (folder / "files.yml").write_text("- {path: empty, description: Nothing}")
    (folder / path).write_text(text)
    result = deposit()
    assert result.exit_code == 1 and complaint in result.stderr and path in result.stderr, result.stderr
    assert os.listdir(site.inbox) == []


def test_dry_run_prints_the_preview_and_writes_nothing(site, folder, deposit):
    (folder / "files.yml").write_text(RESTRICT)
    (folder / "Thumbs.db").touch()
    (folder / "dataset.yml").write_text(yaml.safe_dump(metadata("Tides", fileAccessRequest=True)))
    before = stamps(site.inbox)
    shown = deposit("--dry-run", about=None).stdout
    assert stamps(site.inbox) == before
    for line in (
        "Title: +Tides",
        "Collection: +stock",
        r"7 bytes  readme.txt  \(restricted\)",
        r"Thumbs.db  \(left out",
    ):
        assert re.search(line, shown), shown
    assert site.cli("new", folder, "--dry-run", "--area", "imports").stdout == shown
    assert "\n".join(json.loads(deposit("--json", about=None).stdout)["preview"]) in shown
    (folder / "what?.txt").touch()
    assert "study/what?.txt: " in deposit("--dry-run", about=None).stderr


def test_update_lists_what_stays_and_a_mirror_deletes_it(site, server, folder, deposit):
    pid = published(site, folder)
    (folder / "empty").unlink()
    (folder / "readme.txt").rename(folder / "README.txt")
    site.settings, settings = {}, site.settings
    assert json.loads(deposit("--updates", pid, "--dry-run", "--json").stdout)["stays"] is None
    site.settings = settings
    assert json.loads(deposit("--updates", pid, "--dry-run", "--json").stdout)["stays"] == ["empty", "readme.txt"]
    site.finish(made(deposit("--updates", pid, "--mirror", "--json", about=None)))
    assert server.contents(pid).keys() == {"README.txt", "tables/100% é.csv"}
    (folder / "README.txt").unlink()
    assert "--mirror would delete them:\n  README.txt\n" in deposit("--updates", pid).stdout
    assert "needs a folder and the dataset" in deposit("--mirror").stderr


def test_set_changes_single_fields_without_a_folder(site, server, folder):
    def change(*pairs):
        options = [each for pair in pairs for each in ("--set", pair)]
        return site.cli("new", "--updates", pid, *options, "--to", site.inbox, "--json")

    pid = published(site, folder)
    before, title = server.fields(pid), r'"Wave" #2: $\tau$ = [1]'
    site.finish(made(change(f"title={title}", "keyword=sea", "keywordValue=no", "subtitle=1.10", "license=CC BY 4.0")))
    keywords = [{"keywordValue": "sea"}, {"keywordValue": "no"}]
    assert server.fields(pid) == before | {"title": title, "keyword": keywords, "subtitle": "1.10"}
    assert re.search(r"Licence: +CC BY 4.0", change("subtitle=").stdout)
    site.run()
    assert "subtitle" not in server.fields(pid) and server.contents(pid) == FILES
    [problem] = json.loads(change("titel=x").stdout)["problems"]
    assert (problem["file"], problem["line"], problem["code"]) == ("--set", None, "field-unknown")
    assert problem["message"] == "unknown field 'titel'; did you mean 'title'?"
    assert "NAME=VALUE" in change("title").stderr
    assert change("notesText=Columns: ag\tau").exit_code == 0  # A tab, which must not come to look like LaTeX.


@pytest.mark.parametrize(
    "text", ["license: A  # Mine\n", '{"license": "A"}', "license: A\nMirror: false", "datasetVersion: {license: A}"]
)
def test_key_is_added_to_any_form_of_dataset_yml(text):
    longer = with_keys(
        InstructionFile("dataset.yml", text.encode("utf-16")), {"mirror": "true", "termsOfAccess": "B"}, ""
    )
    stated = read_metadata(parse_yaml("", longer.content, report := Report()))
    assert {key: node.value for key, node in stated.terms.items()} == {"license": "A", "termsOfAccess": "B"}
    assert stated.mirror.flag() and not report.problems
    assert (b"# Mine" in longer.content) == ("# Mine" in text) != longer.generated


def test_same_content_is_warned_of_with_or_without_the_journal(site, folder, deposit):
    def warning(*options):
        return next((line for line in deposit("--dry-run", *options).stdout.splitlines() if "before" in line), "")

    first = made(deposit("--json"))
    assert str(first) in warning()
    result = site.finish(first)
    assert f"as {result.pid};" in warning() and not warning("--updates", result.pid)
    site.settings, settings = {}, site.settings
    assert f"as {result.folder} ({result.pid.removeprefix('doi:')})" in warning()
    site.settings = settings
    (folder / "readme.txt").write_text("Other")
    assert not warning()


def test_it_says_why_the_server_was_not_asked(site, folder, deposit, tmp_path):
    (tmp_path / "elsewhere").mkdir()
    assert "has the inbox" in deposit("--to", tmp_path / "elsewhere").stdout
    (site.root / "token").unlink()
    assert re.search(r"Dataverse was not asked.*token", deposit().stdout)
    result = site.cli("--config", tmp_path / "typo.yml", "new", "--template")
    assert result.exit_code == 78 and "typo.yml does not exist" in result.stderr


@pytest.mark.parametrize("online", [True, False])
def test_empty_value_is_reported_with_its_line(site, folder, deposit, online):
    site.settings = site.settings if online else {}
    text = yaml.safe_dump(metadata(""))
    (folder.parent / "about.yml").write_text(text)
    line = next(number for number, row in enumerate(text.splitlines(), 1) if "title" in row)
    assert re.search(rf"about.yml, line {line}: .*'title'", deposit().stderr)
