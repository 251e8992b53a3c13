"""The examples and figures of docs/deposits.md are true."""

import re
from pathlib import Path

from dataverse_ingest.common import limits
from forms.verdicts import rejected
from support.deposits import bag

GUIDE = (Path(__file__).parents[2] / "docs/deposits.md").read_text()
BLOCKS = {found[2]: found[1] for found in re.finditer(r"```\w+\n(# (.*)\n(?s:.*?))```", GUIDE)}


def listed(title):
    return BLOCKS.get(title, "").splitlines()[1:]


def example(number):
    files = {title[2:]: text for title, text in BLOCKS.items() if title.startswith(f"{number}/")}
    return bag({path: f"{path} in bag {number}" for path in listed(f"payload of {number}")}, tag_files=files)


def test_examples_give_the_versions_shown(site, server):
    assert GUIDE.count("```yaml") == sum(bool(re.match(r"[0-3]/", title)) for title in BLOCKS)
    result = site.ingest(*map(example, range(3)))
    assert (server.versions(result.pid), result.warnings) == (["1.0", "2.0", "3.0"], "")
    for number in server.versions(result.pid):
        files = sorted(server.files(result.pid, number).items())
        shown = [path + " (restricted)" * f.restricted + " (embargoed)" * bool(f.embargo) for path, f in files]
        assert shown == listed(f"version {number}")


def test_faulty_example_gives_the_problems_shown(site):
    assert rejected(site, *map(example, range(4))) == listed("problems")


def test_every_limit_is_stated():
    table = GUIDE.partition("## Limits")[2].partition("## ")[0]
    stated = [
        int(n.replace(",", "")) * (limits.MIB if mib else 1) for n, mib in re.findall(r"\| ([\d,]+)( MiB)?", table)
    ]
    assert sorted(stated) == sorted(value for name, value in vars(limits).items() if name.isupper() and name != "MIB")
