"""A row goes into the collection that it names, if its area lists that."""

from support.deposits import first_bag, metadata
from support.findings import finding
from support.sheets import row


def codes(steward):
    return [(each["cell"], each["code"]) for each in steward.answer()["problems"]]


def test_rows_go_into_the_collections_that_the_area_lists(steward, site, server):
    rows = [row("a", collection="Direct"), row("b")]
    steward.save(*rows)
    assert codes(steward) == [("H2", "collection-not-allowed")]
    site.area["collections"] = ["direct"]
    before = {alias: set(server.datasets(alias)) for alias in ("direct", "stock")}
    assert steward.load() == ["new", "new"]
    assert site.run() == 0
    a, b = steward.pids()
    assert [set(server.datasets(alias)) - had for alias, had in before.items()] == [
        {server.version(each)["datasetId"]} for each in (a, b)
    ]

    steward.save(row("a", collection="stock", updates=a))
    assert codes(steward) == [("H2", "collection-cannot-change")]
    assert steward.load({"updates": a, "subtitle": "Later"}) == ["update"]
    assert site.run() == 0 and server.fields(a)["subtitle"] == "Later"


def test_the_daemon_holds_a_bag_to_the_same_list(site, server):
    before = server.datasets("direct")
    result = site.ingest(first_bag(dataset=metadata(collection="direct")), expect="rejected")
    assert finding("collection-not-allowed", "'direct'") in result.problems
    assert server.datasets("direct") == before
