"""Kills the daemon all along a draft's way through approval to publication: one version is made, and no mail lost."""

import json
import os
import re
import signal

import pytest

from dataverse_ingest.approval import store as approvals
from dataverse_ingest.drafts import links, release, report, requests, signals
from dataverse_ingest.following import schedule
from dataverse_ingest.mail.queue import MailQueue
from drafts.article import ADA, retitle, told
from drafts.conftest import mailbox  # noqa: F401
from faults.harness import PUBLISH, Child, count, only_dataset, published, run_until_killed, states, writes
from folders import plain

# ruff: noqa: F811

EXHAUSTIVE = bool(os.environ.get("EXHAUSTIVE"))
# Each comes right after something has been written that the next step has yet to record.
STEPS = [
    *((links, "replace"), (report, "write_signed"), (release, "_copy"), (release, "move"), (requests, "_save")),
    *((signals, "remove"), (approvals, "ask"), (MailQueue, "set_marks"), (MailQueue, "mark_sent")),
]


@pytest.fixture
def story(site, server, box, mailbox, monkeypatch):
    """`run` must bring the daemon to rest. The author is asked once, as the title was changed in the web form."""

    def story(run):
        def approve():
            run()
            assert len(writes(box)) == sent, "something was sent before its approval"
            [request] = json.loads(site.cli("approve", "--dry-run", "--json").stdout)
            assert site.cli("approve", request["id"]).exit_code == 0
            run()

        sent = 0
        site.run()
        plain.drop(site, "Tides", publish="draft", previewLink=True)
        approve()
        folder, dataset = plain.ended(site, "Tides"), only_dataset(box)
        link = dataset.preview.token
        retitle(server, dataset.pid, "Ebb")
        (folder / "publish").touch()
        run()
        assert not count(box, *PUBLISH) and "'Ebb'" in told(folder)
        (folder / "publish").touch()
        sent = len(writes(box))
        approve()
        assert states(only_dataset(box)) == published({"a.txt": b"a"}) and told(folder).startswith("PUBLISHED")
        assert len(list(site.outbox.glob("*/*"))) == 2 and not list(site.inbox.glob(".publish*"))
        text = "".join({each["Message-ID"]: each.get_content() for each in mailbox.to(ADA)}.values())
        assert link in text
        heads = re.findall(r"^(\w.*): (?:Tide gauges|Ebb)$", text, re.MULTILINE)
        assert sorted(heads) == [
            "Confirm before publication",
            "Preview link",
            "Published",
            "Saved as a draft",
            *["Waiting for approval"] * 2,
        ]

    site.area |= {"folders": True, "approval": "always"}
    site.repository["follow_every"] = "1ms"
    monkeypatch.setattr(schedule, "REQUEST_SECONDS", 0)
    return story


@pytest.mark.parametrize("after_work", [True, False] if EXHAUSTIVE else [True])
def test_killed_at_each_request(site, box, story, after_work):
    """Without EXHAUSTIVE, at the writes and the calls that only later publication makes."""

    def run():
        def is_new(request):
            place = request.method, re.sub(r"/\d+", "/N", request.path)
            if EXHAUSTIVE or re.search("previewUrl|publish|citation", request.path):
                return place not in cut and not cut.add(place)
            return False

        cut = set()
        while run_until_killed(site, box, is_new, after_work=after_work):
            (site.state_dir / "activity").unlink()  # Or so many deaths would be blamed on the deposit.
        cuts.extend(cut)

    cuts = []
    story(run)
    assert {"POST"} < {method for method, _ in cuts} and len(cuts) >= 4


def test_killed_between_each_write_and_its_record(site, story, monkeypatch):
    def die_once(owner, name):
        original = getattr(owner, name)

        def dying(*arguments, **options):
            mark = site.root / f"died in {name}"
            if os.getpid() != parent and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, dying)

    def run():
        for mark in site.root.glob("died in *") if EXHAUSTIVE else ():  # So that it dies there in each phase.
            deaths.add(mark.name)
            mark.unlink()
        while Child(site).wait() == -signal.SIGKILL:
            pass

    parent, deaths = os.getpid(), set()
    for step in STEPS:
        die_once(*step)
    story(run)
    assert len(deaths | {each.name for each in site.root.glob("died in *")}) == len(STEPS)
