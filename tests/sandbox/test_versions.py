"""Each difference between the releases of Dataverse, on both sides of the release that brought it."""

import io
import zipfile

import pytest

from dataverse_ingest.sandbox import Sandbox
from sandbox.caller import data, refused


def around(box, before, after, probe):
    results = []
    for box.version in (before, after):
        results.append(probe())
    return results


def test_calls_that_came_later(box, api, draft):
    data(draft.add("a"))
    assert around(box, "6.6", "6.7", lambda: draft.change("a").status_code) == [404, 200]
    assert around(box, "6.8", "6.9", lambda: api.get(f"{draft.url}/uploadlimits").status_code) == [404, 200]
    assert around(box, "6.3", "6.4", lambda: api.get("/dataverses/stock/userPermissions").status_code) == [404, 200]
    ids = [draft.entry("a").file.id]
    old, new = around(box, "6.5", "6.6", lambda: api.put(f"{draft.url}/deleteFiles", json=ids))
    assert refused(old, 404, "API endpoint does not exist") and new.is_success


def test_stored_zip_with_data_descriptors(box, draft):
    class Pipe(io.RawIOBase):
        written = b""

        def write(self, chunk):
            self.written += chunk
            return len(chunk)

    with zipfile.ZipFile(pipe := Pipe(), "w") as archive:
        archive.writestr("a", b"1")
    assert around(box, "6.4", "6.5", lambda: draft.add("a.zip", pipe.written).status_code) == [400, 200]


def test_embargo_reason(box, draft):
    data(draft.add("a"))
    assert around(box, "6.9", "6.10", lambda: draft.embargo("a").status_code) == [500, 200]
    assert around(box, "6.9", "6.10", lambda: draft.embargo("a", reason="").status_code) == [200, 400]


def test_empty_values_are_ignored_before_6_8(box, draft):
    data(draft.add("a", directoryLabel="d", description="D", categories=["Data"]))

    def clear():
        data(draft.change("d/a", directoryLabel="", description="", categories=[]))
        [entry] = draft.state.latest.files.values()
        return entry.path, entry.description, entry.categories

    assert around(box, "6.7", "6.8", clear) == [("d/a", "D", ("Data",)), ("a", "", ())]


def test_released_file_clashes_with_itself_before_6_6(box, draft):
    data(draft.add("a"))
    draft.publish()
    old, new = around(box, "6.5", "6.6", lambda: draft.change_singly("a", description="D"))
    assert refused(old, 400, "already exists at a") and new.is_success


def test_role_granted_twice(box, draft):
    assert around(box, "6.9", "6.10", lambda: draft.grant("@ingest", "contributor").status_code) == [403, 409]


def test_letter_case_of_a_doi(box, api, draft):
    params = {"persistentId": draft.state.pid.lower()}
    assert around(box, "6.4", "6.5", lambda: api.get("/datasets/:persistentId", params=params).status_code) == [
        404,
        200,
    ]


def test_site_describes_itself_differently_before_6_6(box, api):
    def described():
        [block] = data(api.get("/dataverses/stock/metadatablocks", params={"returnDatasetFieldTypes": "true"}))
        return (
            "authorName" in block["fields"],
            "rightsIdentifier" in data(api.get("/licenses"))[0],
            "effectiveRequiresFilesToPublishDataset" in data(api.get("/dataverses/stock")),
        )

    assert around(box, "6.5", "6.6", described) == [(True, False, False), (False, True, True)]


@pytest.mark.parametrize("version", ["4.19", "6.12", "six", ""])
def test_unknown_version_is_refused(version):
    with pytest.raises(ValueError, match=r"4\.20 to 6\.11"):
        Sandbox(version=version)
