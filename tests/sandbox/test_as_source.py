"""The sandbox as a site that a collection moves from, or to."""

import pytest

from sandbox.caller import Caller, compound, data, field, refused, version


@pytest.fixture
def guest(box):
    with Caller(box, None) as caller:
        yield caller


def test_contents_list_harvested_datasets_and_search_finds_linked_ones_too(box, api, guest):
    box.add_collection("inner", "stock")
    own = api.draft(compound("otherId", otherIdValue="doi:10.1/OLD"), collection="inner")
    harvested, linked = api.draft(), api.draft(collection="dans")
    for each in (own, harvested, linked):
        data(each.add("a"))
        each.publish()
    api.draft()
    box.mark_harvested(harvested.id)
    box.link(linked.id, "inner")
    listed = [(each["type"], each["id"]) for each in data(guest.get("/dataverses/stock/contents"))]
    assert listed == [("dataverse", box.collection("inner").id), ("dataset", harvested.id)]

    def found(query):
        return {
            each["global_id"] for each in data(guest.get("/search", params={"q": query, "subtree": "stock"}))["items"]
        }

    assert found("isHarvested:false") == {own.state.pid, linked.state.pid}
    assert found("isHarvested:true") == {harvested.state.pid}
    assert found('otherIdValue:"doi:10.1/OLD"') == {own.state.pid}
    assert guest.get(f"/access/datafile/{harvested.entry('a').file.id}").status_code == 404


def test_old_releases_show_older_shapes(box, api, guest):
    draft = api.draft(
        field("alternativeTitle", ["Ebb", "Flood"]),
        field("productionPlace", ["Delft"]),
        compound("series", seriesName="Seas"),
        compound("geographicBoundingBox", northLatitude="52"),
    )
    draft.publish()

    def read(release):
        box.version = release
        shown = data(guest.get(f"{draft.url}/versions/1.0?excludeFiles=true&returnOwners=true"))
        return shown, {each["typeName"]: each for block in shown["metadataBlocks"].values() for each in block["fields"]}

    shown, fields = read("4.20")
    assert (shown["license"], shown["termsOfUse"], shown["files"], "isPartOf" in shown) == (
        "CC0",
        "CC0 Waiver",
        [],
        False,
    )
    assert (fields["alternativeTitle"]["value"], fields["series"]["value"]["seriesName"]["value"]) == ("Ebb", "Seas")
    assert list(fields["geographicBoundingBox"]["value"][0]) == ["northLongitude"]
    assert guest.get("/licenses").status_code == 404
    shown, fields = read("5.13")
    assert shown["license"]["name"] == "CC0 1.0"
    assert [fields[name]["multiple"] for name in ("productionPlace", "series")] == [True, False]
    shown, fields = read("6.2")
    assert (fields["alternativeTitle"]["value"], "files" in shown) == (["Ebb", "Flood"], False)


@pytest.mark.parametrize(("release", "answer"), [("5.8", (200, b"abc")), ("5.9", (200, b"bc")), ("5.12", (206, b"bc"))])
def test_range_was_ignored_and_then_served_without_its_status(box, api, draft, release, answer):
    data(draft.add("a", b"abc"))
    box.version = release
    got = api.get(f"/access/datafile/{draft.entry('a').file.id}", headers={"Range": "bytes=1-"})
    assert (got.status_code, got.content) == answer


def test_only_an_imported_first_version_brings_its_number(box, admin):
    box.other_shoulders = ("perma:OLD/",)

    def imported(pid, **numbers):
        body = {"datasetVersion": version(**numbers)}
        return data(admin.post("/dataverses/stock/datasets/:import", params={"pid": pid}, json=body))["id"]

    def release(number):
        body, headers = '{"http://schema.org/datePublished": "2001-02-03"}', {"Content-Type": "application/ld+json"}
        return admin.post(f"/datasets/{number}/actions/:releasemigrated", content=body, headers=headers)

    assert refused(release(imported("perma:OLD/1", versionNumber=1, versionMinorNumber=0)), 400, "Unable to set")
    number = imported("perma:OLD/2", versionNumber=3, minorVersionNumber="1")
    told = data(release(number))
    assert told["protocol"] == "perma" and told["publicationDate"] != "2001-02-03"
    data(admin.put(f"/datasets/{number}/versions/:draft", json=version(versionNumber=7, minorVersionNumber="0")))
    data(release(number))
    assert [each.number for each in box.dataset(number).versions] == [(3, 1), (3, 2)]
