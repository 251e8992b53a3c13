"""What a depositor does with a plain folder, and what they find in it."""

import json
import re
import shutil

import yaml

from support.deposits import metadata

HIDDEN = ".dataverse-ingest"


def write(folder, files):
    """Text as it is, and anything else as YAML."""
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(content if isinstance(content, str) else yaml.safe_dump(content))
    return folder


def drop(site, name="Marées 2026", files=None, *, title="Tide gauges", submit="submit", **more):
    files = {"dataset.yml": metadata(title, **more), **({"a.txt": "a"} if files is None else files)}
    made = write(site.root / "staging" / name, files | ({submit: ""} if submit else {}))
    (site.inbox / name).parent.mkdir(exist_ok=True)
    return made.rename(site.inbox / name)


def copy_in(site, folder, name, files=()):
    return write(shutil.copytree(folder, site.inbox / name), dict(files))


def report(folder):
    file = folder / "INGEST-REPORT.txt"
    return file.read_text(encoding="utf-8-sig") if file.exists() else ""


def receipt(folder):
    return json.loads((folder / HIDDEN / "receipt.json").read_text())


def pid(folder):
    return "doi:" + re.search(r"https://doi\.org/(\S+)", report(folder))[1]


def ended(site, name, outcome="processed"):
    found = [each.parent.name for each in site.outbox.glob(f"*/{name}")]
    assert outcome in found, (found, [report(each) for each in site.root.glob(f"**/{name}")], site.log)
    return site.outbox / outcome / name


def sent(site, folder, outcome="processed"):
    site.run()
    assert not folder.exists(), report(folder)
    return ended(site, folder.name, outcome)
