"""Dataverse loses a draft that is opened while it still exports the version before."""

import pytest

from support.deposits import bag, first_bag
from support.server import eventually


def test_sandbox_loses_such_a_draft(site, server, box):
    box.export_seconds = 4
    pid = site.ingest(first_bag()).pid
    server.add_file(pid, "a.txt", b"a")
    eventually(lambda: not box.dataset(pid).exporting)
    assert server.versions(pid) == ["1.0"]


@pytest.mark.parametrize("finish", ["major", None])
def test_next_version_waits_for_the_export(site, server, box, finish):
    box.export_seconds, early = 0.4, []

    def note_early_write(request):
        if request.method != "GET" and any(dataset.exporting for dataset in box.datasets.values()):
            early.append(request.path)

    box.on_request = note_early_write
    second = bag({"b.txt": "b"}, update_state={"publish": finish})
    pid = site.ingest(first_bag({"a.txt": "a"}), second).pid
    eventually(lambda: not box.dataset(pid).exporting)
    assert not early
    assert server.versions(pid) == ["1.0", "2.0" if finish else "DRAFT"]
    assert server.contents(pid) == {"a.txt": b"a", "b.txt": b"b"}
