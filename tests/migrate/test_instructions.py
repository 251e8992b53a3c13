"""What a deposit can say so that a dataset's history arrives whole and in order."""

import uuid

from support.deposits import bag, first_bag
from support.findings import finding


def test_deposit_fails_until_the_one_that_it_follows_is_accepted(site, server):
    pid, missing = site.ingest(first_bag({"a": "a"})).pid, str(uuid.uuid4())
    early = site.ingest(bag({"c": "c"}, updates=pid), properties={"follows-deposit": missing}, expect="failed")
    assert finding("predecessor-not-accepted", f"'{missing}'") in early.problems
    assert server.versions(pid) == ["1.0"]
    aside = early.folder.rename(site.root / early.folder.name)
    site.ingest(bag({"b": "b"}, updates=pid), name=missing)
    site.finish(aside.rename(site.inbox / aside.name))
    assert sorted(server.contents(pid, "3.0")) == ["a", "b", "c"]


def test_bag_that_changes_nothing_makes_a_version_only_if_it_says_so(site, server):
    result = site.ingest(
        first_bag({"a": "a"}, update_state={"publish": "major"}),
        bag(update_state={"publish": "minor"}),
        bag(update_state={"publish": "minor", "evenIfUnchanged": True}),
        bag(update_state={"publish": "major", "evenIfUnchanged": True}),
    )
    assert [each["version"] for each in result.receipt["versions"]] == ["1.0", "1.0", "1.1", "2.0"]
    assert server.versions(result.pid) == ["1.0", "1.1", "2.0"]
