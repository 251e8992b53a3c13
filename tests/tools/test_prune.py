"""`prune` removes only what Dataverse holds, and what it leaves behind can delete nothing."""

import json
import os
import shutil
from contextlib import closing

import pytest

from dataverse_ingest.common.units import DAY, parse_age
from dataverse_ingest.deposit.pruned import HIDDEN_MARK, NOTE
from dataverse_ingest.preserve.ledger import ArchivedVersion, PackageLedger
from folders.plain import drop, pid, receipt, sent, write
from support.deposits import bag, first_bag, metadata
from support.sheets import grid, row, write_csv

FILES = {"a.txt": "one", "deep/er/b.txt": "three"}


def prune(site, *options, code=0):
    result = site.cli("prune", "--older-than", "0d", "--json", *options)
    assert result.exit_code == code, result.output
    return [(each["status"], each["files"]) for each in json.loads(result.stdout)]


def names(folder):
    return {str(each.relative_to(folder)) for each in folder.rglob("*") if each.is_file()}


def test_only_published_payload_goes_and_the_ledger_goes_on(site):
    original = site.drop(first_bag(FILES), bag({"c.txt": "later"}))
    spare = shutil.copytree(original, site.root / "spare" / original.name)
    others = [
        site.drop(first_bag(FILES, update_state={"submitForReview": True})),
        site.drop(first_bag({"bad:name": "x"})),
    ]
    site.run()
    folder, before, listed = site.result(original).folder, names(site.outbox), site.cli("list", "--json").stdout
    payload = {name for name in before if original.name in name and "/data/" in name}
    assert all(map(site.result, others)) and len(payload) == 3

    assert json.loads(site.cli("prune", "--older-than", "1 day", "--json").stdout) == []
    assert site.cli("prune").exit_code == 78 and site.cli("prune", "--older-than", "3m").exit_code == 2
    assert prune(site, "--dry-run") == [("pruned", 3)] and names(site.outbox) == before
    assert prune(site) == [("pruned", 3)] and prune(site) == []
    assert before - names(site.outbox) == payload
    assert {os.path.basename(each) for each in names(site.outbox) - before} == {NOTE, HIDDEN_MARK}
    assert not list(folder.glob("*/data/deep"))
    assert site.cli("list", "--json").stdout == listed and site.cli("audit").exit_code == 0

    site.area["bags"] = "lenient"
    [verdict] = json.loads(site.cli("check", "--area", "imports", "--json", folder).stdout)
    assert "pruned" in {each["code"] for each in verdict["problems"]}
    spare.rename(site.inbox / spare.name)
    assert site.run() == 0 and len(site.server.datasets()) == 2


def test_a_pruned_folder_deletes_nothing_by_any_route(site):
    site.area["folders"] = True
    folder = sent(site, drop(site, "tides", FILES))
    dataset = pid(folder)
    site.area["prune_after"] = "0d"
    assert site.run() == 0 and [each["files"] for each in site.events("deposit.pruned")] == [2]
    update = {"dataset.yml": metadata(updates=dataset, mirror=True), "new.txt": "new"}
    for lost in (NOTE, HIDDEN_MARK):  # Deleted unread, or not copied.
        copy = write(shutil.copytree(folder, site.root / f"without{lost}"), update)
        (copy / lost).unlink()
        assert "removed this folder's files" in site.cli("new", copy, "--to", site.inbox).output
        sheet = site.root / "sheet.csv"
        write_csv(sheet, grid([row("x", folder=copy.name, updates=dataset, mirror="true")]))
        assert "removed this folder's files" in site.cli("new", "--sheet", sheet, "--to", site.inbox).output
        rejected = sent(site, copy.rename(site.inbox / copy.name), "rejected")
        assert "pruned" in {each["code"] for each in receipt(rejected)["problems"]}
    assert set(site.server.files(dataset)) == set(FILES) and len(site.server.versions(dataset)) == 1


def test_what_dataverse_does_not_hold_stays(site, box):
    deposits = [site.drop(first_bag(FILES)) for _ in range(3)]
    site.run()
    edited, withdrawn, mixed = map(site.result, deposits)
    next(edited.folder.glob("*/data/a.txt")).write_text("two")
    write(next(mixed.folder.glob("*/data")), {"added.txt": "six"})
    reason = {"deaccessionReason": "Withdrawn"}
    site.server.data("POST", "/versions/1.0/deaccession", withdrawn.pid, json=reason)
    before = names(site.outbox)
    box.down()
    assert prune(site, code=75) == [("unchecked", 0)] * 3 and names(site.outbox) == before
    box.up()
    assert sorted(prune(site, code=1)) == [("kept", 0), ("kept", 0), ("pruned", 2)]
    assert all(mixed.folder.name in each for each in before ^ names(site.outbox))
    assert list(mixed.folder.glob("*/data/added.txt"))


def test_a_kill_at_any_step_leaves_no_unmarked_gap(site, monkeypatch):
    done = site.ingest(first_bag(FILES), bag({"c.txt": "later"}))
    whole = shutil.copytree(done.folder, site.root / "whole")

    class Killed(BaseException):
        pass

    def counting(call):
        def step(*arguments, **options):
            if next(steps) == last:
                raise Killed
            return call(*arguments, **options)

        return step

    for last in range(100):  # noqa: B007
        steps = iter(range(100))
        with monkeypatch.context() as patch:
            for name in ("unlink", "replace", "rmdir"):
                patch.setattr(os, name, counting(getattr(os, name)))
            try:
                prune(site)
                break
            except Killed:
                pass
        if names(whole) - names(done.folder):
            assert all((data / NOTE).exists() and (data / HIDDEN_MARK).exists() for data in done.folder.glob("*/data"))
        prune(site)
        assert {each.name for each in done.folder.glob("*/data/**/*.txt")} == {NOTE}
        shutil.rmtree(done.folder)
        shutil.copytree(whole, done.folder)
    assert 10 < last < 99


def test_a_package_must_hold_the_bytes_if_the_site_asks(site):
    done = site.ingest(first_bag(FILES))
    site.area["prune_needs_package"] = True
    site.settings["archives"] = {"vault": {"repository": "main", "collection": "stock", "folder": "vault"}}
    assert prune(site, code=1) == [("kept", 0)]
    package = write(site.root / "vault/package", {"x": "one", "y": "thr"})
    with closing(PackageLedger(site.state_dir)) as ledger:
        ledger.add("vault", done.pid, ["1.0"])
        ledger.record(ArchivedVersion("vault", done.pid, "1.0", "", "", 0, 0), "stored", str(package))
    assert prune(site, code=1) == [("kept", 0)]
    write(package, {"y": "three"})
    assert prune(site) == [("pruned", 2)]


@pytest.mark.parametrize(
    ("typed", "days"),
    [("90d", 90), (" 7  Days ", 7), ("1,5 weeks ago", 10.5), ("a month", 31), ("0s", 0), ("3m", None), ("90", None)],
)
def test_ages(typed, days):
    assert parse_age(typed) == (days and days * DAY)
