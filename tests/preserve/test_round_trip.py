"""Deposit, dataset, packages, deposit, second dataset: the two datasets must be equal in every version."""

from pathlib import Path

import pytest

from dataverse_ingest.dataverse.records import ACCESS_TERMS, CUSTOM_TERMS
from preserve.packages import CSV, SAMPLES
from preserve.replay import PID
from support.deposits import bag, first_bag, metadata, zipped
from support.server import Stored
from support.shared import needs_shared

pytestmark = pytest.mark.usefixtures("no_signatures")

MAJOR, MINOR = ({"publish": kind} for kind in ("major", "minor"))


def preserve(site, pid, formats):
    for version, format in zip(site.server.versions(pid), formats, strict=True):
        made = site.cli("preserve", pid, "--to", site.root / "vault", "--version", version, "--format", format)
        assert made.exit_code == 0, made.stderr
    return sorted((site.root / "vault").iterdir(), reverse=True)


def restore(site, packages, *options):
    converted = site.cli("convert", "--source", "AIP", *packages, "--output-dir", site.inbox, *options)
    assert converted.exit_code == 0, converted.stderr
    return site.finish(Path(converted.stdout.strip())).pid


def history(server, pid):
    keys = ("license", "fileAccessRequest", *CUSTOM_TERMS, *ACCESS_TERMS)
    return {
        number: (
            server.fields(pid, number),
            server.files(pid, number),
            [server.version(pid, number).get(k) for k in keys],
        )
        for number in server.versions(pid)
    }


def test_round_trip_ends_equal(site, server):
    site.area["tabular_ingest"] = True
    payload = {
        "tables/levels.csv": CSV,
        "as it is.csv": b"a,b\n1,2\n",
        "raw.zip": zipped({"inner.txt": b"stays packed"}),
        "metadata/résumé 100%.txt": b"accents",
        "closed.txt": b"closed",
        "later.txt": b"later",
        "gone.txt": b"gone",
    }
    first = first_bag(
        payload,
        dataset=metadata("Marées", termsOfAccess="Ask Ada.\r\nOr Bob.", fileAccessRequest=False),
        edit_files={
            "addUnrestrictedFiles": [path for path in payload if path != "closed.txt"],
            "addRestrictedFiles": ["closed.txt"],
            "updateFileMetas": [
                {"path": "tables/levels.csv", "description": "Niveaux d'eau", "categories": ["Data"]},
                {"path": "as it is.csv", "tabIngest": False},
                {"path": "closed.txt", "description": "no"},
            ],
            "addEmbargoes": [{"filePaths": ["later.txt"], "dateAvailable": "2099-01-01", "reason": "Review"}],
        },
        update_state=MAJOR,
    )
    second = bag(
        {
            "closed.txt": b"closed, anew",
            "later.txt": b"later, anew",
            "tables/levels.csv": CSV + b"Cy,4,1\n",
            "new.txt": b"gone",
        },
        dataset=metadata("Marées, revues", termsOfAccess="", fileAccessRequest=True),
        edit_files={
            "deleteFiles": ["gone.txt"],
            "replaceFiles": ["closed.txt", "later.txt", "tables/levels.csv"],
            "addUnrestrictedFiles": ["new.txt"],
            "moveFiles": [{"from": "raw.zip", "to": "raw/all.zip"}],
        },
        update_state=MAJOR,
    )
    pid = site.ingest(first, second).pid
    again = restore(site, preserve(site, pid, ["7z", "tar.gz"]))

    assert again != pid and history(server, again) == history(server, pid)
    assert server.versions(again) == ["1.0", "2.0"]
    files = server.files(again)
    assert files["tables/levels.tab"].content.startswith(CSV) and files["as it is.csv"].content == b"a,b\n1,2\n"
    assert (files["closed.txt"].restricted, files["later.txt"].embargo) == (True, "2099-01-01")


def test_minor_versions_stay_minor_and_dropped_terms_stay_dropped(site, server):
    site.area["tabular_ingest"] = True
    own_terms = {
        key: value for key, value in metadata(termsOfUse="Ask.", disclaimer="None.").items() if key != "license"
    }
    swap = [{"from": "a.txt", "to": "b.txt"}, {"from": "b.txt", "to": "a.txt"}]
    pid = site.ingest(
        first_bag(
            {"a.txt": b"a", "b.txt": b"b", "t.csv": CSV},
            files=[{"path": "a.txt", "description": "A", "categories": ["Code"], "restrict": True}],
        ),
        bag(dataset=own_terms, edit_files={"moveFiles": swap}, update_state=MINOR),
        bag(
            dataset=own_terms | {"disclaimer": ""},
            edit_files={
                "moveFiles": [{"from": "t.csv", "to": "x/u.csv"}],
                "updateFileMetas": [{"path": "b.txt", "description": "", "categories": [], "restricted": False}],
            },
            update_state=MINOR,
        ),
        bag(dataset=metadata("Licensed again"), update_state=MAJOR),
    ).pid
    again = restore(site, preserve(site, pid, ["dir", "tar.bz2", "dir", "dir"]))

    assert server.versions(again) == ["1.0", "1.1", "1.2", "2.0"]
    assert history(server, again) == history(server, pid)


def test_new_file_at_a_path_that_a_move_freed_and_a_table_that_is_not_converted_again(site, server):
    site.area["tabular_ingest"] = True
    pid = site.ingest(
        first_bag({"a.txt": b"old", "t.csv": CSV}),
        bag(edit_files={"moveFiles": [{"from": "a.txt", "to": "old.txt"}]}),
        bag({"a.txt": b"new"}),
    ).pid
    site.area["tabular_ingest"] = False
    again = restore(site, preserve(site, pid, ["dir", "dir"]))
    assert server.contents(again) == {"a.txt": b"new", "old.txt": b"old", "t.csv": CSV}


def test_dataset_returns_under_its_old_pid_in_another_repository(site, server, replay, box):
    replay.add("a.txt", b"a")
    site.use_account("admin")
    assert restore(site, [replay.vault.preserve()], "--keep-pid") == PID
    assert server.contents(PID, "1.0") == {"a.txt": b"a"}


@needs_shared
def test_archivematica_transfer_is_published(site, server):
    transfer = SAMPLES / "transfers/AStudyOfMyAfternoonDrinks"
    pid = restore(site, [transfer])
    assert server.files(pid, "1.0") == {
        "Drinks.csv": Stored((transfer / "Drinks.csv").read_bytes(), description="A table with drinks data")
    }
    assert (server.fields(pid)["title"], server.version(pid)["license"]["name"]) == (
        "A study of my afternoon drinks",
        "CC0 1.0",
    )


def test_equal_bytes_that_were_deposited_again_to_be_converted(site, server):
    pid = site.ingest(first_bag({"t.csv": CSV})).pid
    site.area["tabular_ingest"] = True
    site.ingest(bag(edit_files={"deleteFiles": ["t.csv"]}, updates=pid), bag({"t.csv": CSV}, update_state=MAJOR))
    again = restore(site, preserve(site, pid, ["dir", "dir"]))
    assert [list(server.files(again, number)) for number in server.versions(again)] == [["t.csv"], ["t.tab"]]


def test_file_that_was_moved_aside_and_restricted_stays_one_file(site, server):
    """A second copy would leave the first version's file open for good."""
    aside = {
        "addUnrestrictedFiles": ["a.txt"],
        "moveFiles": [{"from": "a.txt", "to": "old.txt"}],
        "updateFileMetas": [{"path": "old.txt", "restricted": True}],
    }
    pid = site.ingest(first_bag({"a.txt": b"old"}), bag({"a.txt": b"new"}, edit_files=aside, update_state=MAJOR)).pid
    again = restore(site, preserve(site, pid, ["dir", "dir"]))
    ids = [{f["label"]: f["dataFile"]["id"] for f in server.version(again, n)["files"]} for n in ("1.0", "2.0")]
    assert history(server, again) == history(server, pid) and ids[0]["a.txt"] == ids[1]["old.txt"]


def test_table_that_was_renamed_to_another_extension_returns_with_its_own(site, server, replay):
    site.area["tabular_ingest"] = True
    replay.add_table("t.tab", CSV, {"t.tab": CSV})
    packages = [replay.vault.preserve()]
    replay.version["versionMinorNumber"], replay.version["files"][0]["label"] = 1, "levels.dat"
    again = restore(site, [*packages, replay.vault.preserve()])
    assert list(server.files(again, "1.1")) == ["levels.dat.tab"]


def test_package_of_a_living_dataset_warns_and_can_update_it(site, server):
    files = [{"path": "a[1].txt", "description": "A"}, {"path": "closed.txt", "restrict": True}]
    pid = site.ingest(first_bag({"a[1].txt": b"a", "closed.txt": b"c", "names.txt": b"n"}, files=files)).pid
    packages = preserve(site, pid, ["dir"])
    for folder, warning in ((site.inbox / ".aside", "still lives at"), (site.root / "elsewhere", "even where")):
        told = site.cli("convert", "--source", "AIP", *packages, "-o", folder).stderr
        assert warning in told and "--update" in told
    checked = site.cli("check", *folder.iterdir(), "--area", *site.settings["areas"], "--json")
    assert '"dataset-still-lives"' in checked.stdout
    edits = {"deleteFiles": ["a[1].txt"], "updateFileMetas": [{"path": "names.txt", "restricted": True}]}
    site.ingest(
        bag(
            {"b.txt": b"b"},
            dataset=metadata("Spoilt"),
            edit_files=edits | {"addUnrestrictedFiles": ["b.txt"]},
            updates=pid,
            update_state=MAJOR,
        )
    )

    assert restore(site, packages, "--update") == pid
    first, restored = server.files(pid, "1.0"), server.files(pid, "3.0")
    assert restored.pop("names.txt").restricted and not first.pop("names.txt").restricted
    assert (restored, server.fields(pid, "3.0")) == (first, server.fields(pid, "1.0"))


def test_package_of_a_locally_fair_dataset_returns_only_when_that_is_confirmed(site, box):
    site.use_account("admin")
    pid = site.ingest(first_bag({"a.txt": b"a"})).pid
    box.collection("stock").locally_fair = {"@admin"}
    convert = ["convert", "--source", "AIP", *preserve(site, pid, ["dir"]), "-o", site.root / "out"]
    refused = site.cli(*convert)
    assert (refused.exit_code, list((site.root / "out").iterdir())) == (1, []) and "--locally-fair" in refused.output
    assert site.cli(*convert, "--locally-fair").exit_code == 0
