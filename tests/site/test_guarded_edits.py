"""An edit in the moment between the daemon's reading of a dataset and its write."""

import datetime
from dataclasses import replace

import pytest

from forms.verdicts import check
from support.deposits import bag, first_bag, metadata


def stamps(box):
    return [each.query.get("sourceLastUpdateTime") for each in box.requests if each.method == "PUT"]


def bound(site, *bags):
    deposit = site.drop(*bags)
    with (deposit / "deposit.properties").open("a") as stream:
        stream.write(f"\nplan-digest={check(site, deposit, '--area', 'imports')['digest']}\n")
    return deposit


def test_the_write_is_refused_and_the_other_edit_stays(site, server, box):
    pid = site.ingest(first_bag()).pid
    dataset = box.dataset(pid)

    def edit_first(request):
        if request.method == "PUT" and len(stamps(box)) == 1:
            title, *others = dataset.latest.metadata.values
            dataset.latest.metadata = replace(
                dataset.latest.metadata, values=(replace(title, texts=("Theirs",)), *others)
            )
            dataset.latest.updated += datetime.timedelta(seconds=1)

    box.requests.clear()
    box.on_request = edit_first
    result = site.finish(bound(site, bag(updates=pid, dataset=metadata("Ours"))), "failed")
    assert [each["code"] for each in result.receipt["problems"]] == ["foreign-edit"]
    assert server.fields(pid)["title"] == "Theirs" and len(stamps(box)) == 1


@pytest.mark.parametrize(("version", "guarded"), [("6.7", [False, False]), ("6.9", [True, False, False])])
def test_a_server_that_lacks_or_misreads_the_guard_is_written_without(site, server, box, version, guarded):
    box.version, box.utc_offset_hours = version, 1
    pid = site.ingest(first_bag()).pid
    box.requests.clear()
    site.finish(bound(site, *(bag(updates=pid, dataset=metadata(title)) for title in ("One", "Two"))))
    assert server.fields(pid)["title"] == "Two" and list(map(bool, stamps(box))) == guarded
