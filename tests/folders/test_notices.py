"""What is not a deposit gets an answer on the share, and a folder that leaves says where it went."""

import os
import re
import time

import pytest

from folders.plain import HIDDEN, drop, pid, report, sent, write
from support.deposits import first_bag, metadata

TEMPLATE = "dataset.template.yml"


def text(path):
    return path.read_text(encoding="utf-8-sig")


def names(folder):
    return sorted(str(each.relative_to(folder)) for each in folder.rglob("*") if each.is_file() and each.name[0] != ".")


def test_folder_without_dataset_yml_gets_a_template_that_is_never_published(site, server):
    folder = write(site.inbox / "Tides", {"raw/a.txt": "a", "dataset.xlsx": "PK", "submit": ""})
    assert (site.run(), server.datasets()) == (0, [])
    assert "has no dataset.yml" in report(folder) and "'dataset.xlsx' is not read" in report(folder)
    filled = template = text(folder / TEMPLATE)
    assert "collection 'stock'" in template and "#   productionDate:" in template

    for key, value in {"license": "CC0 1.0", "datasetContactEmail": "ada@example.org", "subject": "Other"}.items():
        filled = re.sub(rf"({key}:[^<]*)<fill in>", rf"\g<1>{value}", filled)
    write(folder, {TEMPLATE: (filled := filled.replace("<fill in>", "Tides"))})
    written = (folder / "INGEST-REPORT.txt").stat().st_ino
    assert (site.run(), server.datasets(), text(folder / TEMPLATE)) == (0, [], filled)
    assert (folder / "INGEST-REPORT.txt").stat().st_ino == written

    write(folder, {"dataset.yml": filled})
    (folder / "submit").write_text("")
    assert server.files(pid(sent(site, folder))).keys() == {"raw/a.txt", "dataset.xlsx"}


def test_sheet_gets_a_report_beside_it_until_it_is_gone(site):
    write(site.inbox, {"studies.xlsx": "PK", "README.txt": "for depositors"})
    site.run()
    assert (
        "--sheet" in text(site.inbox / "studies.xlsx.INGEST-REPORT.txt")
        and "--sheet" in site.cli("new", "--help").stdout
    )
    (site.inbox / "studies.xlsx").unlink()
    site.run()
    assert names(site.inbox) == ["README.txt"]


def test_batch_loses_what_it_was_told_and_its_folders_are_told_themselves(site):
    write(site.inbox, {"one/a/1.txt": "1", "two/a/1.txt": "2"})
    site.run()
    with (site.inbox / "two" / TEMPLATE).open("a") as stream:
        stream.write("# half done")
    write(site.inbox, {"one/a/dataset.yml": metadata(), "two/a/dataset.yml": metadata(), "one/b/2.txt": "3"})
    (site.outbox / "standing/processed").mkdir(parents=True)
    write(site.inbox, {"standing/c/3.txt": "4"})
    site.run()
    assert [name for name in names(site.inbox) if "/a/" not in name and not name.endswith(("2.txt", "3.txt"))] == [
        *(f"{folder}/{name}" for folder in ("one/b", "standing/c") for name in ("INGEST-REPORT.txt", TEMPLATE)),
        f"two/{TEMPLATE}",
    ]


def test_copy_under_way_and_an_inbox_of_bags_are_left_alone(site):
    write(site.inbox, {"Tides/a.txt": "a", "studies.csv": "title"})
    site.area["folders"] = False
    site.ingest(first_bag())
    assert names(site.inbox) == ["Tides/a.txt", "studies.csv"]
    site.area |= {"folders": True, "settle": "1s"}
    (site.inbox / "Tides/b.txt").write_text("b")
    site.run()
    times = [(site.inbox / "Tides" / name).stat().st_ctime for name in ("b.txt", "INGEST-REPORT.txt")]
    assert times[1] - times[0] > 0.95


def test_folder_leaves_a_note_with_its_citation_for_a_week(site):
    drop(site, "batch/Tides")
    site.run()
    done = site.outbox / "batch/processed/Tides"
    note = site.inbox / "batch/Tides.INGEST-NOTE.txt"
    [citation] = re.findall(r'Example, Ada, \d{4}, "Tide gauges", https://doi\.org/\S+ .*V1', report(done))
    assert text(note).startswith("PUBLISHED: Tides") and citation in text(note) and pid(done)[4:] in text(note)
    assert f"{site.outbox.name}/batch/processed/Tides" in text(note)

    theirs = write(site.inbox, {"mine.INGEST-NOTE.txt": "by hand"}) / "mine.INGEST-NOTE.txt"
    for days, left in ((6, ["batch/Tides.INGEST-NOTE.txt", theirs.name]), (8, [theirs.name])):
        for each in (note, theirs):
            os.utime(each, (0, time.time() - days * 86400))
        site.run()
        assert names(site.inbox) == left


def test_note_of_a_rejection_goes_when_the_folder_is_back(site):
    rejected = sent(site, drop(site, "Tides", license="CC-BYE"), "rejected")
    assert text(site.inbox / "Tides.INGEST-NOTE.txt").startswith("REJECTED")
    (rejected / "submit").unlink()
    rejected.rename(site.inbox / "Tides")
    site.run()
    assert not (site.inbox / "Tides.INGEST-NOTE.txt").exists()


@pytest.mark.parametrize(
    "theirs",
    [
        {"INGEST-REPORT.txt": "How we took the data in.", HIDDEN: "mine", "submit.txt": "id,sent\n1,2\n" * 60},
        {"INGEST-REPORT.txt/a.txt": "in a folder", TEMPLATE: "fields: {}", "submit.txt": "a\nb\n"},
    ],
)
def test_depositors_files_with_our_names_are_data(site, server, theirs):
    folder = drop(site, files=theirs, submit=None)
    assert (site.run(), server.datasets()) == (0, [])
    assert text(folder / "INGEST-REPORT-2.txt").startswith("READY")
    (folder / "submit").write_text("yes\r\n")
    done = sent(site, folder)
    made = "doi:" + re.search(r"doi\.org/(\S+)", text(done / "INGEST-REPORT-2.txt"))[1]
    assert server.contents(made) == {path: content.encode() for path, content in theirs.items()}
    assert {path: (done / path).read_text() for path in theirs} == theirs
    assert made in text(site.inbox / f"{folder.name}.INGEST-NOTE.txt").replace("https://doi.org/", "doi:")


def test_own_files_beside_a_bag_and_in_our_hidden_folder_stay(site):
    deposit = write(site.drop(first_bag()), {"INGEST-REPORT.txt": "ours, not yours"})
    folder = drop(site, files={"a.txt": "a", f"{HIDDEN}/notes.txt": "mine"})
    done = site.finish(deposit).folder
    assert report(done) == "ours, not yours" and text(done / "INGEST-REPORT-2.txt").startswith("PUBLISHED")
    moved = site.outbox / "processed" / folder.name
    assert text(moved / HIDDEN / "notes.txt") == "mine" and "notes.txt: lies in our hidden folder" in report(moved)


def test_question_holds_a_folder_until_its_line_is_in_files_yml(site, server):
    folder = drop(site, files={"a.txt": "a", "DO NOT PUBLISH/key.csv": "k", "b.txt": "b"}, submit=None)
    write(folder, {"files.csv": "path,restrict\nb.txt,yes\n"})
    site.run()
    write(folder, {"submit": ""})
    site.run()
    assert not server.datasets() and report(folder).startswith("NOT READY")
    (folder / "submit").unlink()
    write(folder, {"files.yml": re.search(r"- \{.*\}", report(folder))[0]})
    site.run()
    files = server.files(pid(sent(site, write(folder, {"submit": ""}))))
    assert {path: file.restricted for path, file in files.items()} == {
        "a.txt": False,
        "b.txt": True,
        "DO NOT PUBLISH/key.csv": True,
    }
