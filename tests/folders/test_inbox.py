"""A plain folder in the inbox: its report, `submit`, and its way to the outbox."""

import errno
import json
import os
import time
from unittest import mock

from dataverse_ingest.folders import report as folder_report
from dataverse_ingest.folders import submission
from dataverse_ingest.sandbox import Fault
from faults.harness import only_dataset, published, states, writes
from folders.plain import HIDDEN, drop, ended, pid, receipt, report, sent, write
from support.deposits import first_bag, metadata
from support.findings import finding


def test_folder_is_reported_on_mended_and_published_only_after_submit(site, box, driver):
    site.area["grace"] = "1h"
    theirs = {"a.txt": "a", "receipt.json": "r", "deposit.properties": "updates-dataset=x", "deep/er/s.txt": "secret"}
    files = theirs | {"Thumbs.db": "", "files.yml": [{"path": "deep", "restrict": True}]}
    folder = drop(site, files=files, submit=None, fields={"subtitel": "Six"})

    driver.until(lambda: "did you mean 'subtitle'?" in report(folder))
    assert report(folder).startswith("NOT READY: Marées 2026\n")
    write(folder, {"dataset.yml": metadata()})
    driver.until(lambda: report(folder).startswith("READY"))
    for part in (
        "Tide gauges",
        "Example, Ada",
        "CC0 1.0",
        "stock",
        "6 bytes  deep/er/s.txt  (restricted)",
        "Thumbs.db",
    ):
        assert part in report(folder)
    theirs["deep/er/s.txt"] = "secret, longer"
    write(folder, {"deep/er/s.txt": theirs["deep/er/s.txt"]})
    driver.until(lambda: "14 bytes  deep/er/s.txt" in report(folder))
    raw = (folder / "INGEST-REPORT.txt").read_bytes()
    assert raw.startswith(b"\xef\xbb\xbf") and raw.count(b"\n") == raw.count(b"\r\n")

    write(folder, {"deep/.DS_Store": "", "INGEST-REPORT.txt": report(folder)})  # Saved from Notepad.
    driver.spin(0.1)
    assert (len(driver.events("folder.checked")), writes(box)) == (3, [])

    write(folder, {"Submit.TXT": ""})
    driver.until(lambda: not folder.exists())
    done, dataset = ended(site, folder.name), only_dataset(box)
    assert states(dataset) == published({path: text.encode() for path, text in theirs.items()})
    assert pid(done) == dataset.pid == receipt(done)["repositoryCopy"]["externalIds"][0]
    assert {path: (done / path).read_text() for path in theirs} == theirs
    assert {event["deposit"] for event in driver.log if "deposit" in event} == {receipt(done)["id"]}


def test_waiting_folder_is_no_leftover_holds_nothing_up_and_is_not_checked_twice(site, box):
    first = site.ingest(first_bag({"a.txt": "a"}))
    folder = write(site.inbox / "next", {"dataset.yml": {"updates": first.pid}, "a.txt": "new"})
    assert site.run() == 0
    assert "a.txt  (replaced)" in report(folder)
    written, box.requests[:] = (folder / "INGEST-REPORT.txt").stat(), []

    assert (site.run(), box.requests, (folder / "INGEST-REPORT.txt").stat().st_ino) == (0, [], written.st_ino)
    [row] = json.loads(site.cli("status", "--json").stdout)["queue"]
    assert (row["path"], "waiting for a file named submit" in row["note"]) == ("next", True)

    write(site.inbox / "other", {"dataset.yml": {"updates": first.pid}, "a.txt": "other", "b.txt": "b", "submit": ""})
    assert receipt(sent(site, site.inbox / "other"))["versions"][0]["version"] == "2.0"
    assert "b.txt  (deleted)" in report(folder)
    (folder / "INGEST-REPORT.txt").unlink()
    site.area["mode"] = "on-request"
    assert (site.run(), report(folder)[:5]) == (0, "READY")


def test_submit_that_came_with_the_copy_waits_out_grace(site, box):
    site.area["grace"] = "1h"
    early, last = drop(site, "early"), drop(site, "last", title="Other")
    time.sleep(0.02)
    write(early, {"b.txt": "b"})
    os.utime(last / "submit", (0, 0))  # As a copy that keeps the times leaves it.

    assert (site.run(), writes(box)) == (75, [])
    assert all("a copy may still be under way" in report(each) for each in (early, last))
    (early / "submit").touch()
    sent(site, early)
    site.area["grace"] = "0s"
    sent(site, last)


def test_copy_that_stalls_before_its_first_file_makes_no_empty_dataset(site, box):
    doi = pid(sent(site, drop(site)))
    sent(site, write(site.inbox / "title", {"Dataset.YML": {"updates": doi, "fields": {"title": "T"}}, "submit": ""}))
    site.area["grace"] = "1h"
    box.requests.clear()
    drop(site, "new", {}, title="Wind")
    drop(site, "mirror", {}, updates=doi, mirror=True)
    assert (site.run(), writes(box)) == (75, [])


def test_old_submit_sends_no_change_before_its_report_could_be_read(site, box):
    doi = pid(sent(site, drop(site, "v1")))
    done = sent(site, drop(site, "v2", {"a.txt": "a", "b.txt": "b"}, updates=doi))
    site.area["grace"] = "1h"
    box.requests.clear()
    done = sent(site, done.rename(site.inbox / "v2"))
    (done / "b.txt").unlink()
    back = done.rename(site.inbox / "v2")
    assert (site.run(), site.run(), writes(box)) == (75, 75, [])
    assert "b.txt  (deleted)" in report(back)


def test_grace_counts_from_the_move_into_the_inbox(site, driver):
    folder = write(site.root / "elsewhere", {"submit": ""})
    time.sleep(0.02)
    write(folder, {"dataset.yml": metadata(), "a.txt": "a"})
    time.sleep(0.05)
    site.area["grace"], moved = "1h", folder.rename(site.inbox / "tides").stat().st_ctime
    for _ in range(2):
        driver.until(lambda: report(site.inbox / "tides") and "grace" in driver.scheduler.queue.unready.values())
        assert [each.ready_at for each in driver.scheduler.queue.unready] == [moved + 3600]
        driver.stop()


def test_rejected_folder_is_mended_and_moved_back_without_waiting(site, box):
    files = {f"a:b/{number}.txt": str(number) for number in range(30)}
    rejected = sent(site, drop(site, files=files, license="CC-BYE"), "rejected")
    assert report(rejected).startswith("REJECTED") and "2 problems" in report(rejected)
    assert "0.txt" not in report(rejected)
    first, site.area["grace"] = receipt(rejected)["id"], "1h"
    assert "was rejected, not failed" in site.cli("retry", rejected.name).output

    (rejected / "a:b").rename(rejected / "ab")
    write(rejected, {"dataset.yml": metadata()})
    time.sleep(0.02)
    done = sent(site, rejected.rename(site.inbox / rejected.name))
    assert (receipt(done)["id"], len(only_dataset(box).latest.files)) == (first, 30)


def test_subfolder_with_a_dataset_yml_is_payload_even_if_it_arrived_first(site, box):
    part = drop(site, "whole/part", title="Part", submit=None)
    site.run()
    assert report(part).startswith("READY")
    files = {"dataset.yml": {"from": "CITATION.cff", **metadata(None, {"author": None})}}
    files["CITATION.cff"] = {"cff-version": "1.2.0", "title": "Whole", "authors": [{"name": "Harbour office"}]}
    sent(site, write(part.parent, files | {"submit": ""}))
    version = only_dataset(box).latest
    assert (version.metadata.title, set(version.paths)) == ("Whole", {"CITATION.cff", "part/a.txt", "part/dataset.yml"})


def test_folder_that_loses_its_dataset_yml_stays_one_deposit(site, box):
    folder = drop(site, files={"sub/dataset.yml": metadata("Part"), "sub/submit": ""}, submit=None)
    site.run()
    (folder / "dataset.yml").unlink()
    site.run()
    assert report(folder).startswith("NOT READY") and " dataset.yml: is missing" in report(folder)
    assert writes(box) == []


def test_report_that_cannot_be_replaced_is_written_later(site, driver, monkeypatch):
    monkeypatch.setattr(submission, "_LONGEST_RECHECK_SECONDS", 0.05)
    folder = drop(site, submit=None)
    with mock.patch.object(folder_report, "write_signed", side_effect=OSError(errno.EBUSY, "Device or resource busy")):
        driver.until(lambda: driver.events("folder.not_reported"))
    driver.until(lambda: report(folder).startswith("READY"))


def test_each_repository_is_previewed_and_gets_one_dataset(site, box):
    site.area["also"] = [{"repository": "main", "collection": "dans"}]
    folders = [drop(site, name, submit=None) for name in ("one", "two")]
    site.run()
    assert report(folders[0]).count("Collection:") == 2
    for folder in folders:
        (folder / "submit").touch()
    assert (site.run(), len(box.datasets)) == (0, 2)
    assert all(
        dataset.pid[4:] in report(ended(site, each.name)) for dataset in box.datasets.values() for each in folders
    )


def test_submit_from_a_word_processor_sends_nothing_and_is_pointed_out(site, box):
    folder = drop(site, files={"submit (2).txt": "", "INGEST-REPORT - Copy.txt": ""}, submit="Submit.rtf")
    (folder / "submit").mkdir()
    assert (site.run(), writes(box)) == (0, [])
    assert "Each of these 2: is published as data" in report(folder) and "submit: is a folder" in report(folder)
    assert "Copy.txt: seems to be a copy of a report" in report(folder)


def test_outage_leaves_no_report_of_an_earlier_state(site, box, driver):
    folder = drop(site, submit=None)
    driver.until(lambda: report(folder))
    box.inject(fault := Fault("503-before", "GET", "", times=10**6))
    write(folder, {"dataset.yml": {"updates": "doi:10.5072/FK2/ABSENT"}})
    driver.until(lambda: report(folder).startswith("WAITING"))
    fault.times = 0
    driver.until(lambda: "no dataset doi:10.5072/FK2/ABSENT" in report(folder))


def test_what_is_passed_over_is_mentioned_once_with_advice(site, driver):
    site.area["folders"] = False
    drop(site, "plain")
    write(site.inbox, {"loose/a/1.txt": "", "loose/b/2.txt": "", "batch/x.zip": "", "y.tar.gz": "", "Thumbs.db": ""})
    write(site.inbox, {"README.txt": "", "#recycle/z.zip": "", "half.part/a.txt": ""})
    for _ in range(2):
        driver.scan()
    told = [(os.path.basename(event["path"]), event["cause"]) for event in driver.events("inbox.passed_over")]
    assert sorted(name for name, _ in told) == ["batch", "loose", "plain", "y.tar.gz"]
    assert "folders: true" in dict(told)["plain"]
    status = site.cli("status").stdout
    assert all(cause in status for _, cause in told)
    assert not (site.inbox / "plain" / HIDDEN).exists()


def test_bag_gets_a_report_and_can_be_resubmitted_as_that_says(site, box):
    site.area["grace"] = "1h"
    rejected = site.ingest(first_bag({"a.txt": "a"}, dataset=metadata(license="CC-BYE")), expect="rejected")
    assert "CC-BYE" in report(rejected.folder) and "tagmanifest-" in report(rejected.folder)
    [bag] = rejected.folder.glob("*/bagit.txt")
    write(bag.parent, {"dataset.yml": metadata()})

    assert (
        finding("tag-file-changed", "changed after bagging")
        in site.finish(site.put_back(rejected), "rejected").problems
    )
    for manifest in bag.parent.glob("tagmanifest-*.txt"):
        manifest.unlink()
    done = site.finish(site.put_back(rejected))
    assert (pid(done.folder), done.warnings) == (done.pid, "")
