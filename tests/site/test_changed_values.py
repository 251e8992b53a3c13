"""What the server changes is not the truth."""

import json
from dataclasses import replace

import pytest

from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.sandbox import Fault
from support.deposits import bag, first_bag, metadata
from support.findings import finding

OWN = {"license": None, "termsOfUse": "No redistribution"}
FILES = {"a.txt": "a"}


def terms(server, pid):
    version = server.version(pid)
    return version.get("license", {}).get("name"), version.get("termsOfUse")


@pytest.fixture
def older(site, box):
    """A dataset with terms of its own, on a site that has stopped allowing them."""
    pid = site.ingest(first_bag(FILES, dataset=metadata(fields={"subtitle": "Old"}, **OWN))).pid
    box.custom_terms = False
    return pid


@pytest.mark.parametrize("requests", [True, False])
def test_own_terms_are_rejected_before_any_file_is_sent(site, server, box, sent, requests):
    box.custom_terms = False
    result = site.ingest(first_bag(FILES, dataset=metadata(fileAccessRequest=requests, **OWN)), expect="rejected")
    assert (
        finding("not-kept", "termsOfUse 'No redistribution'") in result.problems
        and finding("not-kept", "CC0 1.0") in result.problems
    )
    assert not sent("add") and not sent(":publish")
    box.custom_terms = True
    assert terms(server, site.finish(site.put_back(result)).pid) == (None, "No redistribution")
    assert len(server.datasets()) == 1


def test_site_that_tells_its_settings_gets_no_draft(site, server, box):
    box.admin_api = True
    server.data("PUT", "/admin/settings/:AllowCustomTermsOfUse", content="false")
    server.data("PUT", "/admin/settings/:PublicInstall", content="true")
    closed = [{"path": "a.txt", "restricted": True}]
    result = site.ingest(first_bag(FILES, dataset=metadata(**OWN), files=closed), expect="rejected")
    assert (
        finding("own-terms-not-allowed", "No redistribution") in result.problems
        and finding("public-installation") in result.problems
    )
    assert server.datasets() == []


def test_new_terms_in_an_update_leave_no_draft_under_the_default_licence(site, server, box, older):
    changed = metadata(license=None, termsOfUse="Ask first")
    result = site.ingest(bag({"b.txt": "b"}, updates=older, dataset=changed), expect="rejected")
    assert finding("not-kept", "'Ask first'") in result.problems
    assert server.versions(older) == ["1.0"]
    box.custom_terms = True
    site.finish(site.put_back(result))
    assert terms(server, older) == (None, "Ask first")


@pytest.mark.parametrize(
    ("subtitle", "lost"),
    [("Old", "editMetadata$"), (None, ":draft$"), (None, "license$")],
    ids=["new title", "field removed", "field removed, later answer lost"],
)
def test_older_dataset_keeps_its_terms_though_an_answer_is_lost(site, server, box, older, subtitle, lost):
    fault = box.inject(Fault("drop", "PUT", lost))
    site.ingest(bag(updates=older, dataset=metadata("Mended", {"subtitle": subtitle}, license=None)))
    assert fault.struck and server.versions(older) == ["1.0", "2.0"]
    assert terms(server, older) == (None, "No redistribution")
    assert (server.fields(older)["title"], server.fields(older).get("subtitle")) == ("Mended", subtitle)
    assert site.cli("audit").exit_code == 0


@pytest.mark.parametrize("updates", [False, True])
def test_own_terms_in_a_later_bag_are_rejected_before_the_first_is_published(site, server, box, sent, updates):
    pid, box.custom_terms = site.ingest(first_bag()).pid if updates else None, False
    first = bag(FILES, updates=pid) if updates else first_bag(FILES)
    result = site.ingest(first, bag({"b.txt": "b"}, dataset=metadata(**OWN)), expect="rejected")
    assert finding("not-kept", "termsOfUse 'No redistribution'") in result.problems
    assert not sent("add") and len(sent(":publish")) == updates
    assert not updates or server.versions(pid) == ["1.0"]
    box.custom_terms = True
    box.inject(Fault("drop", "PUT", ":draft$"))
    pid = site.finish(site.put_back(result)).pid
    assert server.version(pid, server.versions(pid)[-2])["license"]["name"] == "CC0 1.0"
    assert terms(server, pid) == (None, "No redistribution") and site.cli("audit").exit_code == 0


def test_server_that_cannot_restore_the_terms_gets_no_version(site, server, box, older):
    box.version = "6.8"
    result = site.ingest(bag(updates=older, dataset=metadata(license=None)), expect="rejected")
    assert finding("not-kept", "No redistribution") in result.problems and server.versions(older) == ["1.0"]


def test_value_that_the_server_drops_stops_the_deposit(site, server, monkeypatch):
    pid = site.ingest(first_bag(FILES)).pid
    put = Dataverse.put_metadata

    def losing(self, dataset, stated, *rest):
        fields = {name: field for name, field in stated.fields.items() if name != "subtitle"}
        return put(self, dataset, type(stated)(fields, stated.licence), *rest)

    monkeypatch.setattr(Dataverse, "put_metadata", losing)
    result = site.ingest(bag(updates=pid, dataset=metadata("New", {"subtitle": "Kept?"})), expect="rejected")
    assert finding("not-kept", "stores nothing for 'subtitle'") in result.problems and server.versions(pid) == ["1.0"]


def test_other_spelling_and_white_space_are_no_change(site, server, box):
    box.add_collection("places", blocks=["geospatial"])
    site.area["collection"] = "places"
    fields = {"geographicCoverage": [{"country": "USA", "city": " Boston "}], "notesText": "One\r\ntwo\n"}
    result = site.ingest(first_bag(FILES, dataset=metadata(fields=fields | {"language": ["kl", "kal", "nl"]})))
    assert sorted(server.fields(result.pid)["language"]) == ["Dutch", "Greenlandic, Kalaallisut"]
    assert server.fields(result.pid)["geographicCoverage"] == [{"country": "United States", "city": "Boston"}]
    assert not result.warnings and site.cli("audit").exit_code == 0


def test_audit_finds_what_changed_during_the_publication(site, server, box):
    other = box.add_licence("Other", "https://example.org/other")

    def meddle(request):
        if request.path.endswith(":publish"):
            draft = next(iter(box.datasets.values())).latest
            draft.metadata = replace(draft.metadata, licence=other)

    box.on_request = meddle
    assert finding("changed-by-workflow", "Dataverse changed license") in site.ingest(first_bag(FILES)).warned
    (entry,) = json.loads(site.cli("audit", "--json").stdout)
    assert entry["findings"] == ["version 1.0: 'license' is not as it was deposited"]


@pytest.mark.parametrize("enabled", [True, False])
def test_note_on_an_update_that_only_adds_a_file(site, server, box, enabled):
    pid, box.version_notes = site.ingest(first_bag(FILES)).pid, enabled
    box.inject(Fault("drop", "PUT", "versionNote$"))
    box.inject(Fault("drop", "POST", ":publish$"))
    result = site.ingest(bag({"b.txt": "b"}, updates=pid, dataset={"versionNote": "Één more"}))
    assert server.version(pid).get("versionNote") == ("Één more" if enabled else None)
    assert ("version-note-not-stored" in result.warning_codes) != enabled


def test_note_alone_makes_no_version_and_a_long_one_is_rejected(site, server, box):
    pid, box.version_notes = site.ingest(first_bag(FILES)).pid, True
    unchanged = site.ingest(bag(updates=pid, dataset={"versionNote": "Why"}))
    assert finding("version-note-not-stored", "no new version") in unchanged.warned
    long = bag({"b.txt": "b"}, updates=pid, dataset={"versionNote": "x" * 1001})
    assert finding("over-limit", "1,000 characters") in site.ingest(long, expect="rejected").problems
    assert server.versions(pid) == ["1.0"]
