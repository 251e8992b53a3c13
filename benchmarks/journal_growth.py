"""Measures what a one-file update adds to the journal, and how long a version then takes to read.

    python benchmarks/journal_growth.py [--files 2000] [--updates 1000]

A dataset and its first ten updates go through `run_once` and the sandbox, so that every table counts. The other
updates are written straight to the journal, as copies of the last with one file replaced.
"""

import argparse
import hashlib
import tempfile
import time
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from dataverse_ingest import load_settings, make_deposit, run_once
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.sandbox import Sandbox

REAL_UPDATES = 10
FIELDS = {
    "title": "Tides",
    "author": {"authorName": "Example, Ada"},
    "datasetContact": {"datasetContactEmail": "ada@example.org"},
    "dsDescription": {"dsDescriptionValue": "Hourly readings."},
    "subject": "Other",
}
SETTINGS = """\
state_dir: state
repositories: {{main: {{url: "{url}", token_file: token}}}}
areas: {{imports: {{inbox: inbox, outbox: outbox, repository: main, collection: stock, settle: 0s}}}}
"""


def used_bytes(state_dir):
    with closing(Database(state_dir)) as database:
        pages = database.value("PRAGMA page_count") - database.value("PRAGMA freelist_count")
        return pages * database.value("PRAGMA page_size")


def deposit(root, names, **options):
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            Path(folder, name).write_text(name)
        make_deposit(folder, to=root / "inbox", **options)
    [outcome] = run_once(root / "config.yml").outcomes
    assert outcome.status == "accepted"
    return outcome


def copy_updates(journal, last, count):
    """Returns the slowest reading of a version, in seconds of the processor."""
    entry, slowest = journal.entry(last.id, "main"), 0
    [bag] = journal.bags(entry)
    for number in range(count):
        kept = [replace(each, released=True) for each in bag.after.files[1:]]
        new = replace(kept[-1], id=kept[-1].id + 1, path=f"copy-{number}.txt", released=False)
        new = replace(new, checksum=hashlib.md5(new.path.encode()).hexdigest())
        bag = replace(bag, after=replace(bag.after, files=[*kept, new]), ended=time.time())
        journal.save(replace(entry, deposit=f"{number:036}"), bag)
        began = time.process_time()
        left = journal.last_left(last.pid)
        slowest = max(slowest, time.process_time() - began)
        assert left == bag.after
    return slowest


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=int, default=2000)
    parser.add_argument("--updates", type=int, default=1000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Sandbox(publish_seconds=0, index_seconds=0) as box:
        root = Path(scratch)
        (root / "inbox").mkdir()
        (root / "token").write_text("ingest-token")
        (root / "config.yml").write_text(SETTINGS.format(url=box.url))
        state_dir = load_settings(root / "config.yml").state_dir
        names = [f"reading-{number}.txt" for number in range(options.files)]
        last = deposit(root, names, metadata={"license": "CC0 1.0", "fields": FIELDS})
        sizes = [used_bytes(state_dir)]
        for number in range(REAL_UPDATES):
            last = deposit(root, [f"new-{number}.txt"], updates=last.pid)
        sizes.append(used_bytes(state_dir))
        print(f"{options.files:,} files: {(sizes[1] - sizes[0]) / REAL_UPDATES / 1000:.1f} KB for a one-file update")
        with closing(Database(state_dir)) as database:
            slowest = copy_updates(Journal(database), last, options.updates)
        each = (used_bytes(state_dir) - sizes[1]) / options.updates / 1000
        print(f"{options.updates:,} more: {each:.1f} KB each, no events; slowest read {slowest * 1000:.0f} ms of CPU")


if __name__ == "__main__":
    main()
