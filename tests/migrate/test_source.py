"""What sources show, to whom, and in which release."""

import pytest

from dataverse_ingest.sandbox import Fault
from migrate.moving import statuses
from sandbox.caller import compound, data, field


@pytest.mark.parametrize("anonymous", [False, True])
def test_what_is_not_the_collections_own_or_not_published_is_left_out_by_name(move, old, anonymous):
    own, harvested, gone, linked = move.dataset(), move.dataset(), move.dataset(), move.dataset(collection="direct")
    old.mark_harvested(harvested.id)
    old.link(linked.id, "stock")
    move.deaccession(gone, "1.0")
    for title, kind in (("Second", "minor"), ("Third", "major")):
        data(own.put(title=title))
        move.version(own, kind=kind)
    move.deaccession(own, "1.1")
    data(own.put(title="Draft"))
    move.token = [] if anonymous else move.token
    answer = move.run("--dry-run")
    assert [(each["pid"], each["versions"]) for each in answer["datasets"]] == [(own.state.pid, ["1.0", "2.0"])]
    assert [(each["pid"], each["reason"]) for each in answer["leftOut"]] == [
        (own.state.pid, "version 1.1 is deaccessioned"),
        (own.state.pid, "its draft"),
        (gone.state.pid, "it is deaccessioned" if anonymous else "version 1.0 is deaccessioned"),
        (harvested.state.pid, "it is harvested"),
        (linked.state.pid, "it is linked from another collection"),
    ]
    named = move.run("--dry-run", harvested.state.pid, linked.state.pid, linked.state.pid.lower())
    assert (list(statuses(named)), named["totals"]["versions"]) == ([linked.state.pid], 1)


def test_source_without_search_is_moved_all_the_same(move, old):
    move.dataset()
    old.inject(Fault("500", path="/search", times=None))
    answer = move.run()
    assert answer["totals"]["datasets"] == 1 and "cannot be searched" in answer["notes"][0]


def test_older_shapes_of_licences_fields_and_tables_arrive_in_todays(move, site, server, old):
    site.use_account("admin")
    draft = move.api.draft(field("alternativeTitle", ["Water"]), compound("series", seriesName="Coasts"))
    draft.add_table("levels.csv", b"a,b\n1,2\n")
    move.version(draft)
    data(draft.put(license=None, termsOfUse="Ask first."))
    move.version(draft)
    old.version = "4.20"
    [result] = move.run("--keep-pid")["datasets"]
    assert result["warnings"] == ["version 2.0 becomes 1.1, as Dataverse chooses the numbers itself"]
    assert site.run() == 0
    move.cli("--verify")
    old.version, pid = "6.11", draft.state.pid
    move.assert_equal(pid, pid, {"1.0": "1.0", "2.0": "1.1"})
    assert server.version(pid, "1.0")["license"]["name"] == "CC0 1.0"
    assert server.version(pid, "1.1")["termsOfUse"] == "Ask first."


def test_hidden_address_and_guestbook_take_an_editors_token(move, site, old):
    draft = move.dataset({"a": b"a"})
    old.exclude_emails = True
    old.add_guestbook(draft.id)
    token, move.token = move.token, []
    for settings in (False, True):
        assert "hides the contact's e-mail" in move.run(code=1, settings=settings)["datasets"][0]["reason"]
    renames = move.map("defaults: {datasetContact: {datasetContactEmail: data@example.org}}")
    assert "demands a response); use a token" in move.run(*renames, code=1)["datasets"][0]["reason"]
    move.token = token
    move.run(*renames)
    assert site.run() == 0
    assert site.server.fields(move.copy())["datasetContact"] == [{"datasetContactEmail": "ada@example.org"}]


def test_permalink_is_kept_with_a_version_that_changed_nothing(move, site, old, box):
    site.use_account("admin")
    old.shoulder, box.other_shoulders = "perma:OLD/", ("perma:OLD/",)
    draft = move.dataset({"a": b"a"})
    data(draft.put())
    move.version(draft, kind="minor")
    move.run("--keep-pid")
    assert (site.run(), move.copy()[:10]) == (0, "perma:OLD/")
    move.assert_equal(draft.state.pid, draft.state.pid, {"1.0": "1.0", "1.1": "1.1"})


def test_values_that_a_depositor_would_be_stopped_for_arrive_as_they_are(move, site):
    author = compound("author", authorName="A, B; C, D", authorIdentifier="banana")
    period = compound("timePeriodCovered", timePeriodCoveredStart="800", timePeriodCoveredEnd="2020-1-5")
    draft = move.api.draft(
        period,
        field("productionDate", "12-06-21"),
        field("distributionDate", "2020-1-5"),
        field("notesText", "a<b"),
        author,
    )
    move.version(draft, {"restricted/a.txt": b"a", ".env": b"b", "files.csv": b"path,restrict\na,true\n"})
    move.run()
    assert site.run() == 0
    move.assert_equal(draft.state.pid, move.copy(), {"1.0": "1.0"})
