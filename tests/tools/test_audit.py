import json
from dataclasses import replace

import pytest

from dataverse_ingest.sandbox import Fault
from support.deposits import bag, first_bag, metadata


def audit(site, *ids):
    result = site.cli("audit", *ids, "--json")
    return result.exit_code, [finding for each in json.loads(result.stdout) for finding in each["findings"]]


def as_sent(server, pid):
    version = server.version(pid)
    return {key: version[key] for key in ("license", "fileAccessRequest", "metadataBlocks")}


def test_later_versions_and_a_curators_draft_are_no_fault(site, server):
    first = site.ingest(first_bag({"a.txt": "a", "b.txt": "b"}), bag({"c.txt": "c"}))
    deleting = {"fileActions": [{"action": "DELETE", "filename": "b.txt"}]}
    site.ingest(bag({"a.txt": "A"}, updates=first.pid, dataset=metadata("Renamed"), edit=deleting))
    site.ingest(bag({"a.txt": "A"}, updates=first.pid))
    server.add_file(first.pid, "a-1.txt", b"by a curator")
    assert audit(site) == (0, [])
    assert site.cli("audit", first.folder.name[:8]).stdout.endswith(
        "1 receipt: 1 ok, 0 with differences, 0 unchecked.\n"
    )
    assert "no accepted deposit" in site.cli("audit", "no-such").stderr


def test_draft_may_be_edited_but_not_be_gone(site, server):
    site.area["publish"] = "draft"
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    assert audit(site) == (0, [])
    server.add_file(pid, "b.txt", b"b")
    assert audit(site) == (0, [])
    server.data("DELETE", "/versions/:draft", pid)
    code, [finding] = audit(site)
    assert code == 1 and "the dataset is gone" in finding


def test_draft_may_be_published_but_not_discarded(site, server, box):
    site.area["publish"] = "draft"
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    site.area["publish"] = "major"
    site.ingest(bag({"b.txt": "b"}, updates=pid))
    site.area["publish"] = "draft"
    site.ingest(bag({"c.txt": "c"}, updates=pid))
    assert audit(site) == (0, [])
    server.data("DELETE", "/versions/:draft", pid)
    assert audit(site) == (1, ["the draft was discarded"])


def test_changes_to_a_published_version_are_found(site, box):
    pid = site.ingest(first_bag({"a.txt": "a", "b.txt": "b"}, files=[{"path": "b.txt", "restrict": True}])).pid
    version = box.dataset(pid).latest
    a, b = version.paths["a.txt"], version.paths["b.txt"]
    del version.files[a.file.id]
    version.files[b.file.id] = replace(b, restricted=False)
    assert audit(site) == (1, ["version 1.0: 'a.txt' is gone", "version 1.0: the restriction of 'b.txt' changed"])
    version.state = "DEACCESSIONED"
    assert audit(site) == (1, ["version 1.0 is deaccessioned"])


@pytest.mark.parametrize("publish", ["major", "draft"])
def test_very_late_upload_is_found(site, server, publish):
    site.area["publish"] = publish
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    server.add_file(pid, "a.txt", b"a")
    assert audit(site) == (1, ["the draft holds 'a-1.txt', a numbered copy of 'a.txt'; delete the copy"])


def test_very_late_edit_is_found(site, server):
    pid = site.ingest(first_bag({"a.txt": "a"})).pid
    server.data("PUT", "/versions/:draft", pid, json=as_sent(server, pid))
    code, [finding] = audit(site)
    assert code == 1 and "a stray draft after version 1.0" in finding


def test_draft_with_equal_metadata_is_no_twin_if_no_create_was_lost(site, server):
    body = {"datasetVersion": as_sent(server, site.ingest(first_bag()).pid)}
    server.data("POST", "/dataverses/stock/datasets", json=body, account="ingest")
    assert audit(site) == (0, [])


def test_very_late_create_is_found_but_not_someone_elses_draft(site, server, box):
    box.inject(Fault("refuse", "POST", "/datasets$"))
    body = {"datasetVersion": as_sent(server, site.ingest(first_bag({"a.txt": "a"})).pid)}
    site.area["publish"] = "draft"
    site.ingest(first_bag())
    server.data("POST", "/dataverses/stock/datasets", json=body, account="contributor")
    assert audit(site) == (0, [])
    twin = server.data("POST", "/dataverses/stock/datasets", json=body, account="ingest")["persistentId"]
    code, [finding] = audit(site)
    assert code == 1 and finding.startswith(f"{twin} is an empty draft")


def test_outage_is_no_verdict_and_audit_only_reads(site, box):
    site.ingest(first_bag())
    box.requests.clear()
    assert audit(site) == (0, []) and {request.method for request in box.requests} == {"GET"}
    box.down()
    code, [finding] = audit(site)
    assert code == 75 and "cannot connect" in finding
