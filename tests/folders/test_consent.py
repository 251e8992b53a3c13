"""What is sent is what was shown: `submit` says yes to the plan in the last report, and to nothing else."""

import errno
import json
import os
import random
import re
import time

import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, PUBLISH, at, count, only_dataset, run_until_killed, states, writes
from folders.plain import HIDDEN, copy_in, drop, ended, pid, report, sent, write
from forms.verdicts import check
from support.deposits import bag, first_bag, metadata
from support.slices import EXHAUSTIVE, in_turn

FILES = {"a.txt": "a", "b.txt": "b", "c.txt": "c"}


@pytest.fixture
def doi(site):
    closed = {"files.yml": [{"path": "c.txt", "restrict": True}]}
    return pid(sent(site, drop(site, "v1", FILES | closed, fields={"subtitle": "Six"})))


def reported(site, name, files, **more):
    folder = drop(site, name, files, submit=None, **more)
    site.run()
    return folder


def submit(site, folder):
    (folder / "submit").unlink(missing_ok=True)
    time.sleep(0.01)  # A file's time is only as fine as the kernel's tick.
    (folder / "submit").touch()
    return site.run()


def withheld(site, box, folder):
    """The report of a folder whose submit was not followed."""
    box.requests.clear()
    assert (submit(site, folder), writes(box), len(site.events("folder.withheld"))) == (0, [], 1)
    assert (site.run(), writes(box)) == (0, []), "the same submit must not count for the new report"
    assert "delete submit and make it anew" in " ".join(report(folder).split())
    return report(folder)


def curator(site, doi, files=(), **fields):
    described = {"dataset": {"updates": doi, "fields": fields}} if fields else {}
    site.ingest(bag(dict(files), updates=doi, **described))


def curator_in_the_web_form(site, doi, files=(), **fields):
    """By another installation, so that the daemon does not hear of it."""
    other = type(site)(site.root / f"other-{random.getrandbits(32)}", site.server)
    curator(other, doi, files, **fields)


def test_report_shows_each_old_and_new_value(site, doi):
    described = [{"path": "a.txt", "description": "Levels"}, {"path": "c.txt", "restrict": False}]
    files = {"a.txt": "a", "c.txt": "c", "d.txt": "d", "files.yml": described}
    folder = reported(site, "v2", files, updates=doi, title="Tides", fields={"notesText": "New"}, license="CC BY 4.0")
    for part in (
        "  title (changed)\n    old: Tide gauges\n    new: Tides\n",
        "  subtitle (removed)\n    old: Six\n",
        "  license (changed)\n    old: CC0 1.0\n    new: CC BY 4.0\n",
        "  notesText: New\n",
        "a.txt  (kept)\n               described as: Levels\n",
        *("b.txt  (deleted)", "c.txt  (kept, no longer restricted)", "d.txt  (new)"),
    ):
        assert part in report(folder)
    changes = check(site, folder, "--area", "imports")["changes"]
    assert {"kind": "remove", "subject": "subtitle", "old": "Six", "new": ""} in changes
    assert "change 'title': 'Tide gauges' -> 'Tides'" in site.cli("check", folder, "--area", "imports").stdout
    assert "old: Six" in site.cli("new", folder, "--area", "imports", "--dry-run").stdout


def test_long_list_ends_in_a_count_and_names_the_file_that_has_it_all(site, box):
    folder = reported(site, "many", {f"{number:03}.txt": str(number) for number in range(130)})
    assert "... and 30 more; INGEST-PLAN.txt has them all" in report(folder) and "129.txt" not in report(folder)
    assert len(re.findall(r"\d{3}\.txt", (folder / "INGEST-PLAN.txt").read_text())) == 130
    submit(site, folder)
    assert len(only_dataset(box).latest.files) == 130 and not (ended(site, "many") / "INGEST-PLAN.txt").exists()


def test_codebook_that_a_curator_adds_after_the_report_is_not_deleted_unmentioned(site, box, doi):
    folder = reported(site, "v2", FILES | {"d.txt": "d"}, updates=doi, fields={"subtitle": "Six"})
    curator_in_the_web_form(site, doi, {"codebook.pdf": "book"}, notesText="Checked")
    again = withheld(site, box, folder)
    assert "  - delete 'codebook.pdf'\n" in again and "  - remove 'notesText': 'Checked'\n" in again
    assert again.startswith("READY AGAIN") and "codebook.pdf  (deleted)" in again
    assert "Checked" not in json.dumps(site.log)
    submit(site, folder)
    assert sorted(states(only_dataset(box))[-1][1]) == [*FILES, "d.txt"]


def test_change_by_a_curator_that_the_folder_leaves_alone_asks_for_nothing(site, box, doi):
    folder = write(site.inbox / "v2", {"dataset.yml": {"updates": doi, "mirror": False}, "d.txt": "d"})
    site.run()
    curator_in_the_web_form(site, doi, {"codebook.pdf": "book"}, notesText="Checked")
    submit(site, folder)
    assert sorted(states(only_dataset(box))[-1][1]) == [*FILES, "codebook.pdf", "d.txt"]


def test_second_of_two_folders_does_not_delete_what_the_first_added(site, box, doi):
    first, second = (reported(site, name, FILES | {name: name}, updates=doi) for name in ("x.txt", "y.txt"))
    for folder in (first, second):
        (folder / "submit").touch()
    site.run()
    assert "x.txt" in states(only_dataset(box))[-1][1] and "  - delete 'x.txt'" in report(second)


@pytest.mark.parametrize("mended", [False, True])
def test_deletion_that_slips_into_the_report_of_an_unchanged_folder_is_asked_about(site, box, doi, mended):
    first, second = (reported(site, name, FILES | {name: name}, updates=doi) for name in ("x.txt", "y.txt"))
    submit(site, first)
    assert report(second).startswith("READY AGAIN") and "also has this:\n  - delete 'x.txt'" in report(second)
    if mended:
        write(second, {"x.txt": "x.txt"})
        site.run()
    else:
        assert "had not seen:\n  - delete 'x.txt'" in withheld(site, box, second)
    assert "also has this" not in report(second)
    submit(site, second)
    assert not second.exists() and ("x.txt" in states(only_dataset(box))[-1][1]) == mended


def test_reasons_go_once_the_folder_is_mended(site, driver):
    folder = drop(site, "tides", {"restricted/a.txt": "a"})
    site.area["unseen"] = "ask"
    driver.until(lambda: "a question is open" in report(folder))
    write(folder, {"files.yml": [{"path": "restricted", "restrict": True}]})
    driver.until(lambda: report(folder).startswith("READY AGAIN"))
    assert "question" not in report(folder)


@pytest.mark.parametrize("order", ["file first", "submit first"])
def test_file_that_comes_with_the_submit_is_not_sent_unseen(site, box, order):
    folder = reported(site, "tides", FILES)
    for name in ["late.txt", "submit"][:: 1 if order == "file first" else -1]:
        time.sleep(0.01)
        write(folder, {name: ""})
    assert (site.run(), site.run(), writes(box)) == (0, 0, [])
    assert "the folder has changed since its last report" in report(folder) and "add 'late.txt'" in report(folder)


@pytest.mark.parametrize(
    ("edit", "before", "counts"),
    [("late.txt", "INGEST-REPORT.txt", False), ("a.txt", "INGEST-REPORT.txt", True), ("late.txt", "shown.json", True)],
    ids=["before another plan", "before the same plan", "just after the report"],
)
def test_submit_that_is_made_while_a_report_is_written(site, box, edit, before, counts):
    site.area["grace"] = "1h"
    folder = write(reported(site, "tides", FILES), {edit: "a"})
    write_file, made = Folder.write, []

    def submitting(self, name, content):
        if name == before and not made:
            time.sleep(0.01)
            made.append((folder / "submit").touch())
        write_file(self, name, content)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "write", submitting)
        site.run()
    assert (site.run(), bool(writes(box))) == (0, counts)
    assert counts or "was not followed" in report(folder)


def test_file_that_is_only_touched_needs_no_new_submit(site):
    folder = reported(site, "tides", FILES)
    os.utime(folder / "a.txt")
    submit(site, folder)
    ended(site, "tides")


def test_setting_that_would_publish_a_draft_asks_again(site, box):
    site.area["publish"] = "draft"
    folder = reported(site, "tides", FILES)
    site.area["publish"] = "major"
    assert "Result:      published" in withheld(site, box, folder)


def test_folder_that_is_mended_and_submitted_at_once_goes_unless_it_does_harm(site, box, doi):
    harmless = reported(site, "new", FILES, title="Wind", license="none such")
    harmful = reported(site, "v2", {"a.txt": "a", "c.txt": "c"}, updates=doi, license="none such")
    submit(site, write(harmless, {"dataset.yml": metadata("Wind")}))
    ended(site, "new")
    assert "delete 'b.txt'" in withheld(site, box, write(harmful, {"dataset.yml": metadata(updates=doi)}))


def test_files_that_come_between_a_report_of_problems_and_submit_wait_out_grace(site, box, doi):
    site.area["grace"] = "1h"
    harmless = reported(site, "new", FILES, title="Wind", license="none such")
    harmful = reported(site, "v2", FILES, updates=doi, license="none such")
    time.sleep(0.01)
    assert "replace 'a.txt'" in withheld(
        site, box, write(harmful, {"dataset.yml": metadata(updates=doi), "a.txt": "2"})
    )
    write(harmless, {"dataset.yml": metadata("Wind"), "late.txt": "late"})
    assert (submit(site, harmless), writes(box)) == (75, []) and "late.txt" in report(harmless)


def test_submit_that_came_with_the_copy_overwrites_no_more_than_its_report_shows(site, box, doi, driver):
    site.area |= {"unseen": "ask", "grace": "1h"}
    folder = drop(site, "v2", FILES | {"d.txt": "d"}, updates=doi)
    site.run()
    curator_in_the_web_form(site, doi, notesText="Checked")
    driver.until(lambda: "grace" in driver.scheduler.queue.unready.values())
    [waiting] = driver.scheduler.queue.unready
    waiting.quiet_since = waiting.moved_in = waiting.ready_at = waiting.look_at = 0  # The hour is over.
    driver.until(lambda: "had not seen:\n  - remove 'notesText': 'Checked'" in report(folder))


def test_address_in_a_problem_is_in_the_report_but_not_in_the_log(site):
    folder = reported(site, "tides", FILES, fields={"contributor": "ada.example@example.org"})
    for event in ("folder.checked", "deposit.rejected"):
        assert "...@example.org" in site.events(event)[0]["problems"][0] and "ada.ex" not in json.dumps(site.log)
        if folder.exists():
            assert "ada.example@example.org" in report(folder)
            submit(site, folder)


def test_retry_stays_bound_to_the_plan_that_was_shown(site, box, doi):
    folder = reported(site, "v2", FILES | {"d.txt": "d"}, updates=doi)
    box.inject(Fault("500", "GET", ":persistentId/versions/", times=8))
    submit(site, folder)
    ended(site, "v2", "failed")
    curator_in_the_web_form(site, doi, {"codebook.pdf": "book"})
    assert (site.cli("retry", "v2").exit_code, site.run()) == (0, 0)
    assert "delete 'codebook.pdf'" in report(folder)


def test_submit_that_a_copy_made_last_waits_out_grace(site, box):
    site.area["grace"] = "1h"
    folder = write(site.inbox / "tides", {"dataset.yml": metadata(), **FILES})
    assert (submit(site, folder), writes(box)) == (75, [])
    assert submit(site, folder) == 0 and not folder.exists()


@pytest.mark.parametrize(
    ("files", "more", "waits"),
    [
        (FILES | {"a.txt": "edited", "d.txt": "d"}, {}, False),
        ({"a.txt": "a", "c.txt": "c"}, {}, True),
        (FILES | {"files.yml": [{"path": "c.txt", "restrict": False}]}, {}, True),
        (FILES, {"title": "Tides"}, True),
        (FILES | {"restricted/d.txt": "d"}, {}, True),
    ],
    ids=["harmless", "deletes", "opens", "title", "question"],
)
@pytest.mark.parametrize("unseen", ["ask", None])
def test_submit_that_came_with_the_copy(site, box, doi, unseen, files, more, waits):
    site.area |= {"unseen": unseen} if unseen else {}
    folder = drop(site, "v2", files, updates=doi, **more)
    assert (site.run(), site.run()) == (0, 0)
    assert folder.exists() == (waits and unseen == "ask") == (len(only_dataset(box).versions) == 1)


def test_open_question_is_not_answered_by_submit_but_by_its_line(site, box):
    folder = reported(site, "tides", {"restricted/a.txt": "a", "b.txt": "b"})
    assert report(folder).startswith("NOT READY") and "1 question:" in report(folder)
    assert [each["severity"] for each in check(site, folder, "--area", "imports")["problems"]] == ["question"]
    withheld(site, box, folder)
    submit(site, write(folder, {"files.yml": [{"path": "restricted", "restrict": True}]}))
    assert only_dataset(box).latest.paths["restricted/a.txt"].restricted


@pytest.mark.parametrize("old_submit", [False, True])
def test_last_years_folder_as_a_template_is_no_new_version_until_that_is_confirmed(site, box, doi, old_submit):
    last_year = sent(site, drop(site, "v2", FILES | {"README.txt": "About"}, updates=doi, replacesVersion="v1.0"))
    described = metadata("Wind", updates=doi, replacesVersion="v1.0")
    folder = copy_in(site, last_year, "wind", {name: f"wind {name}" for name in FILES} | {"dataset.yml": described})
    if not old_submit:
        (folder / "submit").unlink()
    site.run()
    assert report(folder).startswith("NOT READY") and "remove 'updates'" in report(folder)
    withheld(site, box, folder)
    assert [each["code"] for each in check(site, folder, "--area", "imports")["problems"]] == ["another-study"]
    refused = site.cli("new", folder, "--to", site.inbox, "--area", "imports")
    assert refused.exit_code == 1 and "looks like another study" in refused.output

    line = re.search(r"add the line '(.*?)'", report(folder))[1]
    write(folder, {"dataset.yml": json.dumps(metadata("Wind", updates=doi)).removesuffix("}") + f", {line}}}"})
    submit(site, folder)
    assert only_dataset(box).latest.metadata.title == "Wind"


def test_another_study_is_only_a_warning_for_a_bag(site, doi):
    result = site.ingest(bag({"wind.txt": "wind"}, updates=doi, dataset=metadata("Wind")))
    assert "another-study" in [each["code"] for each in result.receipt["warnings"]]


@pytest.mark.parametrize("changed", [False, True])
def test_bag_with_a_digest_is_rejected_untouched_if_its_plan_differs(site, box, doi, changed):
    deposit = site.drop(bag({"a.txt": "edited"}, updates=doi))
    with (deposit / "deposit.properties").open("a") as stream:
        stream.write(f"\nplan-digest={check(site, deposit, '--area', 'imports')['digest']}\n")
    curator_in_the_web_form(site, doi, {"a.txt" if changed else "other.txt": "theirs"})
    box.requests.clear()
    result = site.finish(deposit, "rejected" if changed else "processed")
    assert [each["code"] for each in result.receipt["problems"]] == ["plan-changed"] * changed
    assert bool(writes(box)) != changed


@pytest.mark.parametrize("how", ["submit removed", "and killed", "disk full"])
def test_report_never_denies_a_publication(site, box, driver, monkeypatch, how):
    folder = reported(site, "tides", FILES)
    (folder / "submit").touch()
    if how == "and killed":
        assert run_until_killed(site, box, at(*PUBLISH), after_work=True)
    else:
        driver.until(lambda: count(box, *PUBLISH))
    if how == "disk full":
        monkeypatch.setattr(Folder, "write", lambda *_: (_ for _ in ()).throw(OSError(errno.ENOSPC, "No space")))
        driver.until(lambda: driver.scheduler.deliveries.stuck)
    else:
        (folder / "submit").unlink()
        driver.until(lambda: driver.scheduler.queue.waiting.folders)
        assert only_dataset(box).pid in report(folder)
    text = " ".join(report(folder).split())
    assert "Nothing is sent" not in text and re.search("(is|may be) published", text)


def test_report_in_the_copy_of_a_failed_folder_names_its_draft(site, box):
    box.inject(Fault("500", *ADD, times=100))
    copy = copy_in(site, sent(site, drop(site, "tides", FILES), "failed"), "tides")
    (copy / "submit").unlink()
    site.run()
    assert "Nothing is sent" not in report(copy) and only_dataset(box).pid in report(copy)


def test_update_does_not_overtake_one_in_an_inbox_that_cannot_be_read(site, box, driver, monkeypatch):
    doi = site.ingest(first_bag(FILES)).pid
    (site.root / "second").mkdir()
    site.settings["areas"]["second"] = site.area | {"inbox": "second", "outbox": "second-out"}
    site.drop(bag({"a.txt": "1"}, updates=doi))
    later = site.drop(bag({"a.txt": "2"}, updates=doi))
    later, scandir = later.rename(site.root / "second" / later.name), os.scandir

    def failing(path):
        if str(path) == str(site.inbox):
            raise OSError(errno.ESTALE, "Stale file handle")
        return scandir(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", failing)
        driver.until(lambda: any("cannot be read" in each.note for each in driver.scheduler.queue.ordered))
    driver.until(lambda: not later.exists())
    assert [files["a.txt"] for _, files in states(only_dataset(box))] == [b"a", b"1", b"2"]


def test_record_of_a_newer_release_is_left_alone(site, box):
    folder = reported(site, "tides", FILES)
    file = folder / HIDDEN / "folder.json"
    assert json.loads(file.read_text())["format"] == 1
    file.write_text(newer := json.dumps(json.loads(file.read_text()) | {"format": 2, "more": 1, "reported": ""}))
    site.run()
    assert "newer dataverse-ingest" in report(folder) and file.read_text() == newer


def test_doctor_leads_to_ask(site):
    assert "unseen: ask" in site.cli("doctor").stdout
    site.area["unseen"] = "ask"
    assert "unseen: ask" not in site.cli("doctor").stdout


def held(version):
    """What a version has that could be lost: each file's bytes and restriction, and its note."""
    notes = re.findall(r"note \d+", repr(version.metadata))
    return {path: (entry.read(), entry.restricted) for path, entry in version.paths.items()}, notes


@pytest.mark.parametrize("seed", range(300) if EXHAUSTIVE else in_turn(range(8), 4))
def test_nothing_is_deleted_overwritten_or_opened_that_the_last_report_did_not_show(site, box, doi, seed):
    chance, names = random.Random(seed), [*FILES, "d.txt", "e.txt"]

    def content():
        return {chance.choice(names): f"text {chance.randrange(10**6)}"}

    def edit_folder():
        name = chance.choice(names)
        if chance.random() < 0.3:
            (folder / name).unlink(missing_ok=True)
        elif chance.random() < 0.4 and (folder / name).exists():
            write(folder, {"files.yml": [{"path": name, "restrict": False}]})
        else:
            write(folder, content())

    def add_file():
        curator_in_the_web_form(site, doi, {f"{chance.randrange(10**6)}.txt": "theirs"})

    def replace_file():
        curator_in_the_web_form(site, doi, {chance.choice(list(FILES)): f"text {chance.randrange(10**6)}"})

    def add_note():
        curator_in_the_web_form(site, doi, notesText=f"note {chance.randrange(10**6)}")

    def restrict():
        other, name = type(site)(site.root / f"c{chance.random()}", site.server), chance.choice(["a.txt", "b.txt"])
        other.drop(bag({}, updates=doi, files=[{"path": name, "restrict": True}]))
        other.run()

    def queue_update():
        site.drop(bag(content(), updates=doi))

    opened = {"files.yml": [{"path": name, "restrict": False} for name in ("a.txt", "b.txt")], "d.txt": "d"}
    folder, dataset = reported(site, "v2", FILES | opened, updates=doi, mirror=True), only_dataset(box)
    edits = [edit_folder, add_file, replace_file, add_note, restrict, queue_update]
    for turn in range(4):
        shown = report(folder)
        # The first seeds begin with one edit alone, since the objection to one would hide a lacking one to another.
        alone = [] if turn else edits[seed : seed + 1]
        for edit in alone or chance.choices(edits, k=chance.randrange(3) if turn < 2 else 0):
            edit()
        submit(site, folder)
        if not folder.exists():
            break
    assert not folder.exists(), "a submit after a new report, with no edit since, must be followed"
    for done in site.outbox.glob("processed/v2"):
        number = json.loads((done / HIDDEN / "receipt.json").read_text())["versions"][0]["version"]
        position = int(number.partition(".")[0]), int(number.partition(".")[2])
        index = [each.number for each in dataset.versions].index(position)
        (old, notes), (new, _) = held(dataset.versions[index - 1]), held(dataset.versions[index])
        assert all(f"old: {note}" in shown for note in notes)
        for path, (content_then, restricted) in old.items():
            row = next((line for line in shown.splitlines() if f"  {path}  (" in line), "")
            assert path in new or "deleted" in row
            assert path not in new or new[path][0] == content_then or "replaced" in row
            assert path not in new or new[path][1] >= restricted or "no longer restricted" in row
        assert all(f"  {path}" in shown for path in new)
