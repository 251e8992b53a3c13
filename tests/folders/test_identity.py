"""Whatever people do with a folder and its hidden records, there is no second DOI and no wrong update."""

import json
import shutil

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, CREATE, PUBLISH, at, count, only_dataset, published, run_until_killed, states
from folders.plain import HIDDEN, copy_in, drop, ended, pid, receipt, report, sent, write
from support.deposits import first_bag, metadata


def titles(box):
    return sorted(dataset.latest.metadata.title for dataset in box.datasets.values())


def failed_with_a_draft(site, box):
    box.inject(fault := Fault("500", *ADD, times=100))
    folder = sent(site, drop(site, "tides"), "failed")
    fault.times = 0
    assert only_dataset(box).pid in report(folder)
    return folder


def test_same_content_makes_one_dataset_however_it_comes(site, box):
    together = [drop(site, name) for name in ("one", "two", "three")]
    site.run()
    first = ended(site, "one")
    again, waiting = drop(site, "one"), drop(site, "waiting", submit=None)
    copy_in(site, first, "copy")
    ended(site, "two").rename(together[1])
    assert site.run() == 0

    dataset = only_dataset(box)
    assert not again.exists() and states(dataset) == published({"a.txt": b"a"})
    assert {pid(ended(site, name)) for name in ("one", "one.2", "two", "three", "copy")} == {dataset.pid}
    assert f"deposited before, as {dataset.pid}" in report(waiting)
    assert f"accepted already, as {dataset.pid}" in site.cli("check", waiting, "--area", "imports").stdout
    assert dataset.pid in site.cli("new", waiting, "--to", site.inbox, "--area", "imports").output
    assert site.cli("audit", "one.2").exit_code == 0


def test_processed_folder_as_a_model_and_as_the_next_version(site, box):
    first = sent(site, drop(site, "v1", {"a.txt": "a", "b.txt": "b"}))
    doi = pid(first)
    copy_in(site, first, "model", {"dataset.yml": metadata("Wind"), "a.txt": "wind"})
    copy_in(site, first, "forgot", {"a.txt": "2"})
    namesake = drop(site, "namesake", submit=None)
    site.run()
    assert titles(box) == ["Tide gauges", "Wind"] and pid(ended(site, "model")) != doi
    assert f"earlier dataset {doi} has the same title" in report(namesake)
    forgot = ended(site, "forgot", "rejected")
    assert f"add the line 'updates: {doi}'" in report(forgot)

    write(forgot, {"dataset.yml": {"updates": doi, **metadata()}})
    (forgot / "b.txt").rename(forgot / "c.txt")
    second = sent(site, forgot.rename(site.inbox / "v2"))
    sent(site, copy_in(site, second, "v3", {"a.txt": "3"}))
    sent(site, copy_in(site, second, "v2 again"))
    v2 = {"a.txt": b"2", "c.txt": b"b"}
    [dataset] = (each for each in box.datasets.values() if each.pid == doi)
    assert states(dataset) == published({"a.txt": b"a", "b.txt": b"b"}, v2, v2 | {"a.txt": b"3"}, v2)

    retitled = write(first.rename(site.inbox / "v1"), {"dataset.yml": metadata("Tide gauges, mended")})
    assert f"this folder became {doi}" in report(sent(site, retitled, "rejected"))
    assert len(box.datasets) == 2


@pytest.mark.parametrize("way", ["retry", "moved by copying", "copied", "own copy"])
def test_folder_with_a_draft_goes_on_with_it(site, box, way):
    failed = failed_with_a_draft(site, box)
    if way == "retry":
        write(failed, {"a.txt": "mended"})
        assert site.cli("retry", "tides").exit_code == 0
    elif way == "own copy":
        drop(site, "tides", {"a.txt": "mended"})
    else:
        copy_in(site, failed, "renamed", {"a.txt": "mended"})
        if way == "moved by copying":
            write(site.inbox / "renamed", {"dataset.yml": metadata("Another title")})
            shutil.rmtree(failed)
    assert site.run() == 0
    assert states(only_dataset(box)) == published({"a.txt": b"mended"})
    assert site.cli("audit").exit_code == 0


def test_failed_update_holds_later_ones_until_it_is_retried(site, box):
    doi = pid(sent(site, drop(site, "v1")))
    box.inject(fault := Fault("500", *ADD, times=100))
    sent(site, drop(site, "v2", {"a.txt": "a", "b.txt": "b"}, updates=doi), "failed")
    fault.times = 0
    drop(site, "v3", {"a.txt": "a", "c.txt": "c"}, updates=doi)
    assert site.run() == 75
    assert (site.cli("retry", "--all").exit_code, site.run()) == (0, 0)
    assert [sorted(files) for _, files in states(only_dataset(box))] == [
        ["a.txt"],
        ["a.txt", "b.txt"],
        ["a.txt", "c.txt"],
    ]


def test_borrowed_id_takes_over_no_dataset(site, box):
    failed = failed_with_a_draft(site, box)
    bag = site.ingest(first_bag({"a.txt": "bag"}, dataset=metadata("Bag")))
    copy_in(site, failed, "model", {"dataset.yml": metadata("Model")})
    for title, deposit in (("Forged", bag.folder.name), ("Garbled", "../x")):
        folder = drop(site, title, title=title)
        write(folder, {f"{HIDDEN}/folder.json": json.dumps({"id": deposit, "inode": folder.stat().st_ino})})
    assert site.run() == 0
    assert titles(box) == ["Bag", "Forged", "Garbled", "Model", "Tide gauges"]
    assert all(len(dataset.versions) == 1 for dataset in box.datasets.values())


def test_rejected_update_can_become_a_dataset_of_its_own(site, box):
    doi = pid(sent(site, drop(site, "v1")))
    shutil.rmtree(site.state_dir)
    rejected = sent(site, drop(site, "next", updates=doi, license="none such"), "rejected")
    write(rejected, {"dataset.yml": metadata("Wind")})
    assert pid(sent(site, rejected.rename(site.inbox / "next"))) != doi


def test_lost_journal_makes_no_second_dataset(site, box):
    done = sent(site, drop(site))
    shutil.rmtree(site.state_dir)
    assert "seems to have become" in report(sent(site, copy_in(site, done, "copy"), "failed"))
    assert len(box.datasets) == 1


def test_kills_and_lost_answers_at_each_write(site, box):
    files = {"a.txt": "a", "s.txt": "secret", "files.yml": [{"path": "s.txt", "restrict": True}]}
    folder = drop(site, "killed", files)
    assert run_until_killed(site, box, at(*CREATE), after_work=True)
    folder = folder.rename(site.inbox / "renamed")
    assert run_until_killed(site, box, at(*ADD), after_work=True)
    shutil.rmtree(folder / HIDDEN)
    assert run_until_killed(site, box, at(*PUBLISH), after_work=True)
    done = sent(site, folder)
    assert states(only_dataset(box)) == published({"a.txt": b"a", "s.txt": b"secret"})

    for call in (CREATE, ADD, PUBLISH):
        box.inject(Fault("drop", *call))
    assert pid(sent(site, drop(site, "lost", files, title="Lost"))) != pid(done)
    assert (count(box, *CREATE), count(box, *PUBLISH), titles(box)) == (2, 2, ["Lost", "Tide gauges"])


def test_folder_that_changes_while_it_is_sent(site, box, driver):
    folder = drop(site)
    driver.until(lambda: count(box, *CREATE))
    (folder / "submit").unlink()
    driver.until(lambda: driver.scheduler.queue.waiting.folders)
    assert count(box, *PUBLISH) == 0
    write(folder, {"a.txt": "edited"})
    driver.until(lambda: "6 bytes  a.txt" in report(folder))
    write(folder, {"submit": ""})
    driver.until(lambda: count(box, *PUBLISH))
    write(folder, {"a.txt": "too late"})
    driver.until(lambda: not folder.exists())

    dataset, rejected = only_dataset(box), ended(site, folder.name, "rejected")
    assert states(dataset) == published({"a.txt": b"edited"})
    assert f"updates: {dataset.pid}" in receipt(rejected)["problems"][0]["message"]
