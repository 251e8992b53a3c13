"""The journal grows with what an update changes, and gives back each version whole."""

import hashlib
import random
from contextlib import closing

import pytest
from msgspec.structs import replace

from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.journal import file_lists
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.journal.records import BagRecord, JournalEntry
from faults.harness import only_dataset, writes
from support.deposits import bag, first_bag


@pytest.fixture
def journal(tmp_path):
    with closing(Database(tmp_path)) as database:
        yield Journal(database)


def file(number):
    return RemoteFile(number, f"tables/{number}.csv", number, "md5", hashlib.md5(b"%d" % number).hexdigest())


def finished(number, files, in_bag, url="one"):
    entry = JournalEntry(f"deposit {number}", url, url=url, dataset=1, pid="doi:10.5072/A")
    record = BagRecord(0, "bag", "", after=Version(id=number, files=list(files)), outcome="published", ended=number)
    record.bag_paths = {each.path: f"data/{each.path}" for each in in_bag}
    return entry, record


def stored_bytes(journal):
    sizes = (f"SELECT total(length({each}" for each in ("record)) FROM bags", "changes)) FROM file_lists"))
    return sum(map(journal.database.value, sizes))


@pytest.mark.parametrize("bag_has", ["the one file", "every file"])
def test_update_of_one_file_in_2000_costs_under_a_fiftieth_of_the_first_version(journal, bag_has):
    files = [file(number) for number in range(1, 2001)]
    journal.save(*finished(0, files, files))
    first = stored_bytes(journal)
    for number in range(1, 5):
        files = [*(replace(each, released=True) for each in files[1:]), file(2000 + number)]
        before = stored_bytes(journal)
        entry, record = finished(number, files, files if bag_has == "every file" else files[-1:])
        journal.save(entry, record)
        assert stored_bytes(journal) - before < first / 50
        assert journal.bags(entry) == [record]


def test_every_record_comes_back_whatever_is_forgotten_or_replaced_and_reading_stays_short(journal):
    chance, files, kept = random.Random(1), {number: file(number) for number in range(1, 61)}, {}
    for step in range(150):
        for number in chance.sample(sorted(files), chance.choice([0, 1, 1, 1, 3, 30])):
            if chance.random() < 0.5:
                files[number] = replace(files[number], released=chance.random() < 0.8, description=str(step))
            else:
                files[max(files) + 1] = file(max(files) + 1)
                del files[number]
        listed = list(files.values())
        # An earlier number replaces a record. Two servers may give their datasets one id.
        number, url = chance.choice([step, step, chance.randint(0, step)]), chance.choice(["one", "one", "two"])
        entry, record = finished(number, listed, chance.sample(listed, chance.choice([0, 2, 55, 60])), url)
        record.bag_paths[chance.choice(listed).path] = "data/elsewhere"
        journal.save(entry, record)
        kept[number, url] = entry, [record]
        if chance.random() < 0.2:
            journal.forget((victim := kept[chance.choice(sorted(kept))])[0])
            victim[1].clear()
    for entry, records in kept.values():
        assert journal.bags(entry) == records
    rows = journal.database.rows("SELECT number FROM file_lists")
    assert max(file_lists._read(journal.database, number)[1] for (number,) in rows) <= 2 * 64


def test_audit_and_second_drop_see_every_file_of_a_version_that_is_stored_as_changes(site, box):
    first = site.ingest(first_bag({f"{number}.txt": str(number) for number in range(12)}))
    second = site.ingest(bag({"new.txt": "new"}, updates=first.pid))
    receipt = second.receipt
    assert [each["pathInBag"] for each in receipt["versions"][0]["files"]] == [None] * 12 + ["data/new.txt"]
    box.requests.clear()
    assert site.finish(site.put_back(second)).receipt == receipt and not writes(box)
    assert site.cli("audit").exit_code == 0
    only_dataset(box).versions[1].paths["3.txt"].file.embargo = {"dateAvailable": "2099-01-01", "reason": ""}
    audit = site.cli("audit")
    assert audit.exit_code == 1 and "version 2.0" in audit.stdout and "3.txt" in audit.stdout
