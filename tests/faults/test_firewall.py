"""A 403 that is not Dataverse's own is no verdict on a deposit."""

from dataverse_ingest.sandbox import Fault
from support.deposits import first_bag
from support.findings import finding


def test_firewall_that_turns_everything_away_is_an_outage(site, box):
    box.inject(Fault("403-before", times=12))
    deposits = [site.drop(first_bag()) for _ in range(2)]
    assert site.run() == 0
    assert [site.result(each).outcome for each in deposits] == ["processed"] * 2
    assert len(site.events("repository.paused")) == 1


def test_firewall_that_dislikes_one_upload_fails_that_deposit(site, box):
    box.inject(Fault("403-before", "POST", "/add$", times=None))
    assert (
        finding("server-error", "is a proxy in the way?")
        in site.ingest(first_bag({"a.txt": "a"}), expect="failed").problems
    )
