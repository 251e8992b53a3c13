"""What the server hides is not absent."""

import pytest

from dataverse_ingest.config import load_settings
from dataverse_ingest.dataverse.access import Access
from support.deposits import bag, first_bag, metadata
from support.findings import finding

CORRECTED = metadata(fields={"datasetContact": {"datasetContactEmail": "grace@example.org"}})


@pytest.fixture
def pid(site, box):
    box.exclude_emails = True
    return site.ingest(first_bag({"a.txt": "a"})).pid


def address(server, box, pid):
    box.exclude_emails = False
    return server.fields(pid)["datasetContact"][0]["datasetContactEmail"]


@pytest.mark.parametrize("version", ["6.11", "6.8"])
def test_corrected_address_makes_a_version(site, server, box, pid, version):
    box.version = version
    assert not site.ingest(bag(updates=pid, dataset=CORRECTED)).warnings
    assert site.cli("audit").exit_code == 0
    assert (server.versions(pid), address(server, box, pid)) == (["1.0", "2.0"], "grace@example.org")
    assert site.cli("audit").exit_code == 0


def test_same_address_makes_no_version(site, server, pid):
    assert finding("nothing-changes") in site.ingest(bag(updates=pid, dataset=metadata())).warned


def test_new_licence_leaves_the_address(site, server, box, pid):
    site.ingest(bag(updates=pid, dataset={"license": "CC BY 4.0"}))
    assert (server.version(pid)["license"]["name"], address(server, box, pid)) == ("CC BY 4.0", "ada@example.org")


def test_older_server_takes_files_but_needs_the_address_for_other_metadata(site, server, box, pid):
    box.version = "6.8"
    site.ingest(bag({"b.txt": "b"}, updates=pid, dataset={"license": "CC0 1.0"}))
    result = site.ingest(bag(updates=pid, dataset={"license": "CC BY 4.0"}), expect="rejected")
    assert finding("hidden-emails") in result.problems and finding("hidden-emails", "datasetContact") in result.problems
    assert (server.versions(pid), address(server, box, pid)) == (["1.0", "2.0"], "ada@example.org")


def test_package_gets_the_address(site, pid):
    access = Access(load_settings(site.config).repositories["main"])
    assert b"ada@example.org" in access.dataset_json(pid, None)
    access.close()
