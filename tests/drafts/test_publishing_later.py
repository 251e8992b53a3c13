"""Reserve now, publish later."""

import datetime
import json
import os
import types

import pytest

from dataverse_ingest.drafts import requests
from drafts.article import ADA, CURATOR, ask_to_publish, reserve, retitle, return_by_hand, told
from folders import plain
from support.deposits import first_bag, metadata

DAY = datetime.date.today() + datetime.timedelta(days=30)


@pytest.fixture
def on_the_day(monkeypatch):
    clock = types.SimpleNamespace(date=types.SimpleNamespace(today=lambda: DAY))
    return lambda: monkeypatch.setattr(requests, "datetime", clock)


def codes(site, **keys):
    folder = plain.write(site.root / "checked", {"dataset.yml": metadata(**keys), "a.txt": "a"})
    [verdict] = json.loads(site.cli("check", folder, "--area", "imports", "--json").stdout)
    return [
        each["code"]
        for each in verdict["problems"] + verdict["warnings"]
        if "publi" in each["message"] + each["code"] or "link" in each["message"]
    ]


def test_article_from_reservation_to_publication(site, server, box, mailbox):
    site.area["trust"], box.anonymized_fields = "depositor", "author"
    folder, pid = reserve(site, previewLink=True)
    token, receipt = box.dataset(pid).preview.token, plain.receipt(folder)
    assert box.dataset(pid).preview.anonymized and "file named publish" in told(folder)
    assert token in mailbox.text(ADA) and mailbox.subjects(ADA) == ["Preview link; Saved as a draft"]
    assert token not in str(site.log) + site.cli("status", receipt["id"]).stdout
    assert not [each for each in site.root.rglob("*") if each.is_file() and token.encode() in each.read_bytes()]

    revised = {"dataset.yml": metadata("Tides", updates=pid, publish="draft"), "a.txt": "better"}
    revision = plain.sent(site, plain.drop(site, "Revised", revised))
    assert server.versions(pid) == ["DRAFT"] and len(box.datasets) == 1

    ask_to_publish(site, folder)  # Not the folder that has the latest state.
    assert server.versions(pid) == ["DRAFT"] and "NOT PUBLISHED YET. A later deposit" in told(folder)
    assert ask_to_publish(site, revision, "Publish.txt") == 0
    ask_again = folder / "publish"
    ask_again.touch()
    site.run()
    assert server.versions(pid) == ["1.0"] and server.contents(pid) == {"a.txt": b"better"}
    assert all(
        told(each).startswith("PUBLISHED") and "Cite it as: Example, Ada" in told(each) for each in (folder, revision)
    )
    assert plain.receipt(folder) == receipt
    assert mailbox.subjects(ADA)[1:] == ["Saved as a draft", "Confirm before publication", "Published"]
    assert "Cite it as: Example, Ada" in mailbox.to(ADA)[-1].get_content()


def test_changes_in_the_web_form_are_shown_before_they_are_published(site, server):
    folder, pid = reserve(site)
    retitle(server, pid, "Ebb")
    ask_to_publish(site, folder)
    assert "title was 'Tides', and is now 'Ebb'" in told(folder)
    server.add_file(pid, "late.txt", b"late")
    ask_to_publish(site, folder)
    assert "'late.txt' was added" in told(folder) and server.versions(pid) == ["DRAFT"]
    ask_to_publish(site, folder)
    assert server.versions(pid) == ["1.0"] and server.fields(pid)["title"] == "Ebb"
    assert set(server.contents(pid)) == {"a.txt", "late.txt"}


def test_command_publishes_only_what_it_has_shown(site, server):
    folder, pid = reserve(site)
    assert "a.txt" in site.cli("publish", pid, "--dry-run").stdout
    assert site.cli("publish", pid).exit_code == 1  # Nobody said yes.
    assert not any(map(os.path.isdir, site.inbox.iterdir()))
    assert site.cli("publish", f"https://doi.org/{pid[4:]}", "--yes").exit_code == 0
    assert "asked for already" in site.cli("publish", pid, "--yes").stderr
    retitle(server, pid, "Ebb")
    assert site.run() == 1
    assert server.versions(pid) == ["DRAFT"] and "That was rejected" in told(folder)
    assert "'Ebb'" in site.cli("publish", pid, "--yes").stdout
    assert site.run() == 0
    assert server.versions(pid) == ["1.0"] and "published already" in site.cli("publish", pid, "--yes").stderr


def test_on_its_day_a_draft_is_published_unless_the_wish_is_in_doubt(site, server, mailbox, on_the_day):
    names = "plain", "edited", "put off", "cancelled"
    for name in names:
        plain.drop(site, name, title=name, publish=str(DAY))
    site.run()
    folders = {name: plain.ended(site, name) for name in names}
    pids = {name: plain.pid(each) for name, each in folders.items()}
    assert f"to be published on {DAY}" in told(folders["plain"]) and server.versions(pids["plain"]) == ["DRAFT"]
    retitle(server, pids["edited"], "Ebb")
    plain.write(folders["put off"], {"dataset.yml": metadata(publish="2999-01-01")})
    plain.write(folders["cancelled"], {"dataset.yml": metadata(publish="draft")})
    on_the_day()
    site.run()
    site.run()
    assert [server.versions(each) for each in pids.values()] == [["1.0"], ["DRAFT"], ["DRAFT"], ["DRAFT"]]
    assert "on 2999-01-01" in told(folders["put off"])
    assert mailbox.subjects(ADA)[1:] == ["Confirm before publication (2); Published"]


def test_publishing_later_goes_no_further_than_the_area(site, server, mailbox):
    folder, pid = reserve(site)
    site.area["publish"] = "draft"
    ask_to_publish(site, folder)
    assert "never publishes" in told(folder) and "never publishes" in site.cli("publish", pid, "--yes").stderr
    site.area["publish"] = "review"
    for _ in range(2):
        ask_to_publish(site, folder)
        if "NOT PUBLISHED YET" in told(folder):
            ask_to_publish(site, folder)
        assert told(folder).startswith("SUBMITTED FOR REVIEW") and "in review" in site.cli("publish", pid).stderr
        return_by_hand(server, pid)
        site.run()
    assert server.versions(pid) == ["DRAFT"]
    assert mailbox.subjects(CURATOR) == ["Not published", "Submitted for review", "Submitted for review"]


def test_data_named_publish_is_no_request(site, server):
    folder, pid = reserve(site, files={"publish": "", "a.txt": "a"})
    (folder / "publish").touch()
    site.run()
    assert server.versions(pid) == ["DRAFT"] and (folder / "publish").exists()


def test_link_that_cannot_be_mailed_lies_in_a_private_file_also_before_6_5(site, box):
    box.version, dropped = "6.4", plain.drop(site, "Tides", publish="draft", previewLink=True)
    if not os.geteuid():
        os.chown(dropped, 4321, -1)
    folder = plain.sent(site, dropped)
    file, token = folder.with_name("Tides - preview link.txt"), box.dataset(plain.pid(folder)).preview.token
    assert token in file.read_text() and "NOT anonymised" in file.read_text()
    assert (file.stat().st_mode & 0o077, file.stat().st_uid) == (0, folder.stat().st_uid)
    assert file.name in told(folder) and token not in told(folder)
    ask_to_publish(site, folder)
    assert not file.exists()


def test_account_that_may_not_make_a_link_has_the_curators_told(site, mailbox):
    site.use_account("contributor")
    site.area["publish"] = "review"
    folder, _ = reserve(site, previewLink=True)
    assert "There is no preview link" in told(folder) and "make it in Dataverse" in mailbox.text(CURATOR)


def test_revision_that_has_lost_its_publish_line_is_asked_about(site):
    _, pid = reserve(site)
    assert codes(site, updates=pid) == ["draft-stays-reserved"]
    assert codes(site, updates=pid, publish="now") == []


def test_bags_revise_a_reserved_draft_until_one_asks_for_more_also_without_updates(site, server):
    site.area["updates"] = "none"
    _, pid = reserve(site)
    for content in "bc":
        revision = site.ingest(first_bag({"a.txt": content}, dataset=metadata("Tides", updates=pid)))
        assert server.versions(pid) == ["DRAFT"]
    assert "file named publish" in told(revision.folder)
    ask_to_publish(site, revision.folder)
    assert server.versions(pid) == ["1.0"] and server.contents(pid) == {"a.txt": b"c"}
    assert (
        "update-not-allowed" in site.cli("check", plain.drop(site, updates=pid), "--area", "imports", "--json").stdout
    )


@pytest.mark.parametrize("moved_back", [False, True])
def test_day_does_not_overtake_a_revision_in_the_inbox(site, server, on_the_day, moved_back):
    folder, pid = reserve(site, publish=str(DAY))
    if moved_back:
        (folder / "submit").unlink()
        plain.write(folder.rename(site.inbox / "Tides"), {"a.txt": "better"})
    else:
        plain.drop(site, "Later", submit=None, title="Tides", updates=pid, publish="draft")
    site.run()
    on_the_day()
    site.run()
    assert server.versions(pid) == ["DRAFT"] and "draft.awaits_confirmation" in str(site.log)


def test_publish_in_the_inbox_is_warned_of(site):
    folder = plain.drop(site, files={"a.txt": "a", "Publish.txt": ""}, submit=None)
    assert "publish-misplaced" in site.cli("check", folder, "--json").stdout


@pytest.mark.parametrize(
    ("area", "keys", "code"),
    [
        ({"drafts": False}, {"publish": "draft"}, "drafts-not-allowed"),
        ({"publish": "draft"}, {"publish": str(DAY)}, "publishing-not-allowed"),
        ({"publish": "review"}, {"publish": "major"}, "value-not-allowed"),
        ({}, {"publish": "2020-01-31"}, "publication-day-past"),
        ({}, {"previewLink": True}, "contradiction"),
    ],
)
def test_wishes_that_cannot_be_granted(site, area, keys, code):
    site.area |= area
    assert codes(site, **keys) == [code]


def test_bag_can_stay_a_draft_too(site, server):
    result = site.ingest(first_bag({"a.txt": "a"}, dataset=metadata(publish="Draft")))
    assert server.versions(result.pid) == ["DRAFT"]
    ask_to_publish(site, result.folder)
    assert server.versions(result.pid) == ["1.0"]


def test_publishing_later_waits_for_approval_and_may_be_declined(site, server, mailbox):
    folder, pid = reserve(site)
    site.area["approval"] = "always"
    ask_to_publish(site, folder)
    assert server.versions(pid) == ["DRAFT"] and "waiting for approval" in told(folder)
    [request] = json.loads(site.cli("approve", "--dry-run", "--json").stdout)
    assert site.cli("decline", request["id"], "--reason", "Too early").exit_code == 0
    site.run()
    assert "Too early" in told(folder) and "Too early" in mailbox.text(ADA)
    ask_to_publish(site, folder)
    command = mailbox.text(CURATOR).rpartition("Approve: dataverse-ingest ")[2].splitlines()[0]
    assert site.cli(*command.split()).exit_code == 0
    site.run()
    assert server.versions(pid) == ["1.0"]
    assert mailbox.subjects(ADA)[1:] == ["Waiting for approval", "Declined", "Waiting for approval", "Published"]
