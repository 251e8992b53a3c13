"""What the daemon tells, and whom."""

import time

import pytest

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import load_settings
from dataverse_ingest.deposit.wishes import peek_wishes
from dataverse_ingest.mail.mailer import Mailer
from drafts.article import ADA, CURATOR, in_review, publish_by_hand
from drafts.conftest import mailbox, site  # noqa: F401
from faults.conftest import driver  # noqa: F401
from folders import plain
from support.deposits import first_bag, metadata
from support.server import eventually

# ruff: noqa: F811


def test_batch_is_one_message_for_each_who_must_know(site, mailbox):
    plain.drop(site, "Before mail was on", title="Old")
    mail = site.settings.pop("mail")
    site.run()
    site.settings["mail"] = mail
    plain.drop(site, "batch/Good")
    plain.drop(site, "batch/Bad", title="Bad", license="No such licence")
    plain.drop(site, "batch/Far", title="Far", fields={"datasetContact": {"datasetContactEmail": "eve@example.com"}})
    site.drop(first_bag({"a.txt": "a"}, init={"expect": {"state": "released"}}), batch="batch")
    site.run()
    site.run()
    assert [sorted(each.split("; ")) for each in mailbox.subjects(ADA)] == [["Needs mending", "Published"]]
    assert "No such licence" in mailbox.text(ADA) and "Cite it as: Example, Ada" in mailbox.text(ADA)
    assert mailbox.subjects(CURATOR) == ["Failed"] and "dataverse-ingest retry" in mailbox.text(CURATOR)
    assert len(mailbox.messages) == 2 and ADA not in str(site.log)


def test_depositor_hears_of_a_submit_that_was_not_acted_on(site, server, mailbox):
    pid = plain.pid(plain.sent(site, plain.drop(site)))
    folder = plain.drop(site, "Second", {"a.txt": "new"}, submit=None, updates=pid)
    site.run()
    server.add_file(pid, "theirs.txt", b"theirs")
    publish_by_hand(server, pid)
    (folder / "submit").touch()
    site.run()
    assert folder.exists() and mailbox.subjects(ADA) == ["Published", "Confirm before publication"]


def test_folder_that_is_not_ready_is_told_of_once(site, mailbox):
    folder = plain.drop(site, submit=None, license="No such licence")
    plain.drop(site, "Ready", submit=None, title="Ready")
    site.run()
    plain.write(folder, {"dataset.yml": metadata(license="Nor this")})
    site.run()
    assert "Nor this" in plain.report(folder)
    assert mailbox.subjects(ADA) == ["Needs mending"] and "No such licence" in mailbox.text(ADA)


def test_mail_server_that_is_away_holds_up_no_deposit(site, mailbox):
    mailbox.away = True
    with site.daemon():
        site.await_result(site.drop(first_bag({"a.txt": "a"}))).expect("processed")
        eventually(lambda: site.daemon_log("mail.unavailable"))
    mailbox.away = False
    site.run()
    assert mailbox.subjects(ADA) == ["Published"]


def test_outage_is_told_once_and_ends_only_when_the_server_answers(site, box, mailbox, driver, monkeypatch):
    def step(seconds):
        monkeypatch.setattr(time, "time", lambda: now() + seconds)
        Mailer(settings).step(settings)
        monkeypatch.setattr(time, "time", now)
        return mailbox.subjects(CURATOR)

    settings, now = load_settings(site.config), time.time
    box.down()
    site.drop(first_bag({"a.txt": "a"}))
    driver.until(lambda: driver.scheduler.state.logbook.pauses())
    assert step(0) == []
    assert step(301) == step(400) == ["Dataverse cannot be used"]
    driver.stop()
    assert step(500) == ["Dataverse cannot be used"]
    box.up()
    assert step(600)[1:] == step(700)[1:] == ["Dataverse works again"]


def test_curators_are_reminded_once_in_each_period(site, mailbox, monkeypatch):
    in_review(site, "One", "Two")
    site.ingest(first_bag({"a.txt": "a"}, init={"expect": {"state": "released"}}), expect="failed")
    site.area["approval"] = "always"
    plain.drop(site, "Waits", title="Waits")
    site.run()
    settings, now = load_settings(site.config), time.time()
    mailbox.messages.clear()
    for days in (6, 8, 10, 15):
        monkeypatch.setattr(time, "time", lambda days=days: now + days * 86400)
        Mailer(settings).step(settings)
    assert mailbox.subjects(CURATOR) == ["Waiting too long (4)"] * 2


NATIVE = {"typeName": "datasetContact", "value": [{"datasetContactEmail": {"value": ADA}}]}


@pytest.mark.parametrize(
    "files",
    [
        {"dataset.yml": metadata()},
        {"Dataset.yaml.txt": "\ufefffields:\r\n\ttitle: [broken\r\n  - datasetContactEmail: 'ada@example.org'\r\n"},
        {"dataset.yml": {"datasetVersion": {"metadataBlocks": {"citation": {"fields": [NATIVE]}}}}},
        {"dataset.yml": {"from": "more/shared.yml"}, "more/shared.yml": metadata()},
        {
            "dataset.yml": {"from": "CITATION.cff"},
            "CITATION.cff": {"cff-version": "1.2.0", "title": "T", "contact": [{"name": "Lab", "email": ADA}]},
        },
    ],
)
def test_contact_is_found_in_each_form(tmp_path, files):
    assert peek_wishes(Folder(plain.write(tmp_path, files))).contacts == (ADA,)
