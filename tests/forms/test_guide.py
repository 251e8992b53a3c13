"""The examples and figures of docs/deposits.md and docs/bags.md are true."""

import json
import re
import shutil
from pathlib import Path

import pytest

from dataverse_ingest.common import limits
from forms.verdicts import assert_says, rejected
from support.deposits import bag
from support.findings import finding

GUIDE, BAGS = ((Path(__file__).parents[2] / "docs" / page).read_text() for page in ("deposits.md", "bags.md"))
BLOCKS = {found[2]: found[1] for found in re.finditer(r"```\w+\n(# (.*)\n(?s:.*?))```", GUIDE + BAGS)}


def listed(title):
    return BLOCKS.get(title, "").splitlines()[1:]


def example(number):
    blocks = BLOCKS | {"0/dataset.yml": BLOCKS["Tides/dataset.yml"]}
    files = {title[2:]: text for title, text in blocks.items() if title.startswith(f"{number}/")}
    return bag({path: f"{path} in bag {number}" for path in listed(f"payload of {number}")}, tag_files=files)


def shown(server, pid, version):
    files = sorted(server.files(pid, version).items())
    return [path + " (restricted)" * f.restricted + " (embargoed)" * bool(f.embargo) for path, f in files]


def test_plain_folder_of_the_guide_is_published_and_updated(site, server):
    site.area["folders"] = True
    files = {path: path for path in ("tables/sites.csv", "interviews/a.txt", "maps/North.PNG", "Thumbs.db", "submit")}
    for path, text in (files | {name: BLOCKS[f"Tides/{name}"] for name in ("dataset.yml", "files.yml")}).items():
        (site.inbox / "Tides" / path).parent.mkdir(parents=True, exist_ok=True)
        (site.inbox / "Tides" / path).write_text(text)
    assert site.run() == 0
    published = site.outbox / "processed/Tides"
    [pid] = json.loads((published / ".dataverse-ingest/receipt.json").read_text())["repositoryCopy"]["externalIds"]
    closed = ["interviews/a.txt (restricted)", "maps/North.PNG (embargoed)"]
    assert shown(server, pid, "1.0") == [*closed, "tables/sites.csv"]

    folder = shutil.copytree(published, site.inbox / "Tides")
    (folder / "interviews/a.txt").rename(folder / "interviews/b.txt")
    updates = re.search(r"^updates: .*", GUIDE, re.MULTILINE)[0].replace("doi:10.5072/FK2/ABCDEF", pid)
    (folder / "dataset.yml").write_text(BLOCKS["Tides/dataset.yml"] + updates)
    assert site.run() == 0
    assert shown(server, pid, "2.0") == ["interviews/b.txt (restricted)", closed[1], "tables/sites.csv"]


def test_examples_give_the_versions_shown(site, server):
    assert BAGS.count("```yaml") == sum(bool(re.match(r"[0-3]/", title)) for title in BLOCKS)
    result = site.ingest(*map(example, range(3)))
    assert (server.versions(result.pid), result.warnings) == (["1.0", "2.0", "3.0"], "")
    for number in server.versions(result.pid):
        assert shown(server, result.pid, number) == listed(f"version {number}")


def test_faulty_example_gives_the_problems_shown(site):
    assert rejected(site, *map(example, range(4))) == listed("problems")


def test_every_limit_is_stated():
    table = BAGS.partition("## Limits")[2].partition("## ")[0]
    stated = [
        int(n.replace(",", "")) * (limits.MIB if mib else 1) for n, mib in re.findall(r" (\d[\d,]*)( MiB)?", table)
    ]
    assert sorted(stated) == sorted(value for name, value in vars(limits).items() if name.isupper() and name != "MIB")


@pytest.mark.parametrize(
    ("added", "advice"),
    [
        (
            "  updates: doi:10.5072/FK2/ABCDEF\n",
            finding("field-unknown", "'updates'", "it is no field, so put it beside 'fields'"),
        ),
        (
            "  termsOfAccess: Ask us.\n",
            finding("field-unknown", "'termsOfAccess'", "it is no field, so put it beside 'fields'"),
        ),
        (
            "  keyword:\n    - keywordValue: tides\n      keywordValue: sea\n",
            finding("key-repeated", "start each entry of a list with '- '"),
        ),
    ],
)
def test_slip_in_adding_to_the_example_is_told_its_fix(site, added, advice):
    dataset = BLOCKS["Tides/dataset.yml"] + added
    assert_says(rejected(site, bag({"a.txt": "a"}, tag_files={"dataset.yml": dataset})), advice)
