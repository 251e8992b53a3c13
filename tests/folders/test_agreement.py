"""`check` foretells what the daemon does, whatever the deposit, the journal and the server have been through."""

import json
import random
import re
import shutil
import uuid

import pytest

from dataverse_ingest.sandbox import Fault
from faults.harness import ADD, PUBLISH, writes
from folders.plain import HIDDEN, drop, write
from support.deposits import bag, first_bag, metadata
from support.slices import EXHAUSTIVE

OUTCOMES = {"ok": "accepted", "rejected": "rejected", "failed": "failed"}


class History:
    """Random acts of depositors, curators and operators. Each deposit is checked, sent, and the two compared."""

    def __init__(self, site, box, api, seed):
        self.site, self.box, self.api, self.random, self.ended = site, box, api, random.Random(seed), []

    def step(self):
        if self.box.datasets and self.random.random() < 0.6:
            self.random.choice([self.delete_draft] * 2 + [self.edit, self.change_settings] * 2 + [self.lose_journal])()
        again = [self.put_back, self.copy, self.own_copy] * 2 if self.ended else []
        self.compare(self.random.choice([self.new_bag, self.new_folder, *again])())

    def compare(self, deposit):
        result = self.site.cli("check", deposit, "--area", "imports", "--json")
        [verdict], datasets = json.loads(result.stdout), set(self.box.datasets)
        self.box.requests.clear()
        breaks = verdict["status"] == "ok" and self.random.random() < 0.35
        fault = self.box.inject(Fault("500", *self.random.choice([ADD, PUBLISH]), times=100 * breaks))
        before = set(self.site.outbox.glob("*/*"))
        self.site.run()
        self.box.clear_faults()
        if deposit.exists():  # To wait behind a failed deposit or a review is a matter of order, and no verdict.
            assert re.search("same dataset and failed|InReview", self.site.events("deposit.left")[0]["cause"]), verdict
            shutil.rmtree(deposit)
            return
        [ended] = set(self.site.outbox.glob("*/*")) - before
        self.ended.append(ended)
        receipt = json.loads(next(ended.rglob("receipt.json")).read_text())
        if not fault.struck:
            assert receipt["problems"] == verdict["problems"]
            assert receipt["depositStatus"] == OUTCOMES[verdict["status"]], (verdict, receipt)
        first = next(iter(verdict["plan"]), "")
        assert len(set(self.box.datasets) - datasets) == first.startswith("create"), (verdict, receipt)
        if first.startswith(("update", "nothing")):
            assert first.endswith(receipt["repositoryCopy"]["externalIds"][0])
        if not first.startswith(("create", "update")):
            assert writes(self.box) == []

    def content(self):
        files = {name: self.random.choice("xy") for name in self.random.sample(["a.txt", "b.txt", "c.txt"], 2)}
        pids = [each.pid for each in self.box.datasets.values()]
        updates = self.random.choice([None, None, *pids[-2:], *pids[-2:], "doi:10.5072/FK2/ABSENT"])
        return files, updates, self.random.choice(["CC0 1.0"] * 6 + ["none such"])

    def new_bag(self):
        files, updates, licence = self.content()
        described = metadata(license=licence)
        return self.site.drop(
            bag(files, updates=updates, dataset=described) if updates else first_bag(files, dataset=described)
        )

    def new_folder(self, name=None):
        files, updates, licence = self.content()
        more = {"updates": updates} if updates and not name else {}
        return drop(self.site, name or uuid.uuid4().hex[:8], files, license=licence, **more)

    def put_back(self):
        folder = self.ended.pop(self.random.randrange(max(0, len(self.ended) - 2), len(self.ended)))
        return self.mend(folder.rename(self.site.inbox / folder.name))

    def copy(self):
        folder = self.random.choice(self.ended[-2:])
        name = uuid.uuid4().hex[:8] if (folder / HIDDEN).exists() else folder.name
        return self.mend(shutil.copytree(folder, self.site.inbox / name))

    def own_copy(self):
        return self.new_folder(self.ended[-1].name[:8])

    def mend(self, folder):
        return (
            write(folder, {"a.txt": "mended"}) if (folder / HIDDEN).exists() and self.random.random() < 0.5 else folder
        )

    def delete_draft(self):
        self.api.delete(f"/datasets/{max(self.box.datasets)}/versions/:draft")

    def edit(self):
        fields = [{"typeName": "notesText", "value": str(self.random.random())}]
        self.api.put(f"/datasets/{max(self.box.datasets)}/editMetadata?replace=true", json={"fields": fields})

    def change_settings(self):
        self.site.area["publish"] = self.random.choice(["major", "draft", "review"])

    def lose_journal(self):
        shutil.rmtree(self.site.state_dir)


@pytest.mark.parametrize("seed", range(200) if EXHAUSTIVE else [0, 1, 2, 9])  # In 9, a curator edits a failed draft.
def test_check_and_the_daemon_agree(site, box, api, seed):
    site.area["publish"] = ["major", "draft"][seed % 2]
    history = History(site, box, api, seed)
    for _ in range(10):
        history.step()


def test_plain_folder_is_refused_where_the_inbox_takes_none(site):
    site.area["folders"] = False
    [verdict] = json.loads(site.cli("check", drop(site), "--area", "imports", "--json").stdout)
    assert [each["code"] for each in verdict["problems"]] == ["folders-not-taken"]


@pytest.mark.parametrize("setting", [{"tabular_ingest": True}, {"metadata_language": "en"}])
def test_report_is_written_anew_when_a_setting_changes(site, setting):
    drop(site, submit=None)
    for changes, reports in (({}, 1), ({}, 0), (setting, 1)):
        site.area |= changes
        site.run()
        assert len(site.events("folder.checked")) == reports


def test_listener_that_raises_does_not_end_the_daemon(site, driver):
    heard = []
    driver.scheduler.deliveries.listeners += [lambda *_: 1 / 0, lambda _, status: heard.append(status)]
    for _ in range(2):
        driver.finish(site.drop(first_bag()))
    assert heard == ["accepted"] * 2 and len(driver.events("listener.crashed")) == 2
