"""The traps of metadata, roles, publishing and search that Dataverse's source shows and the contract does not."""

import json

import pytest

from sandbox.caller import Draft, compound, data, field, refused, version


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("productionDate", ["2020", "2020-1-5", "50 BC", "[1850?]", "2020-01-31T10:00:00"], ["2020-02-30", "May 2020"]),
        (
            "alternativeURL",
            ["https://example.org/a%20b?c=d#e"],
            ["example.org", "http://localhost", "http://a.org/b c"],
        ),
    ],
)
def test_values_must_fit_their_type(api, name, good, bad):
    assert [api.create(field(name, text)).status_code for text in good + bad] == [201] * len(good) + [403] * len(bad)


def test_email_and_children_of_an_optional_compound(api):
    assert refused(api.create(compound("datasetContact", datasetContactEmail="ada@home")), 403, "valid email")
    assert refused(api.create(compound("producer", producerAffiliation="X")), 403, "Name is required if you choose")
    assert refused(api.create(compound("producer", authorName="X")), 400, "not a child of producer")


def test_values_are_tidied(api):
    languages = field("language", ["spa", "dut", "Dutch", "nl"], "controlledVocabulary")
    stored = api.draft(languages, field("kindOfData", [" a\f", "b\fc", " "]), termsOfUse="Mine").state.latest.metadata
    assert stored.texts("language") == ["Dutch", "Spanish, Castilian"]
    assert (stored.texts("kindOfData"), stored.terms) == (["a", "b\fc"], {})


def test_licence_is_found_by_uri_first_and_must_be_active(box, api):
    box.add_licence("Old", "https://example.org/old", active=False)
    assert refused(api.create(license="Old"), 400, "Invalid license")
    draft = api.draft(license={"name": "CC0 1.0", "uri": "http://opensource.org/licenses/MIT"})
    assert draft.state.latest.metadata.licence.name == "MIT"


def test_json_must_be_called_json(api, draft):
    headers = {"Content-Type": "text/plain"}
    assert api.put(f"{draft.url}/versions/:draft", content=json.dumps(version()), headers=headers).status_code == 415


def test_put_opens_a_draft_despite_a_lock(box, draft):
    draft.publish()
    box.lock(draft.id)
    assert [draft.put().status_code, draft.put().status_code] == [200, 403]


def test_deleting_the_only_draft_deletes_the_dataset(box, api):
    only, released = api.draft(), api.draft()
    released.publish()
    data(api.delete(f"{only.url}/versions/:draft"))
    assert refused(api.delete(f"{released.url}/versions/:draft"), 401, "NOT a DRAFT")
    assert list(box.datasets) == [released.id]


def test_import_and_release_with_a_date(admin):
    url, params = "/dataverses/stock/datasets/:import", {"pid": "doi:10.5072/fk2/abc", "release": "no"}
    body = {"datasetVersion": version(license=None)}
    made = data(admin.post(url, params=params, json=body))
    draft = Draft(admin, made["id"])
    assert (made["persistentId"], draft.state.latest.metadata.access_requests) == ("doi:10.5072/FK2/ABC", False)
    assert refused(admin.post(url, params=params, json=body), 403, "already exists")

    def release(day):
        content, headers = json.dumps({"http://schema.org/datePublished": day}), {"Content-Type": "application/ld+json"}
        return data(admin.post(f"{draft.url}/actions/:releasemigrated", content=content, headers=headers))

    release("2016-05-04")
    data(draft.put())
    assert release("2017-01-01")["publicationDate"] == "2016-05-04"
    assert [each.number for each in draft.state.versions] == [(1, 0), (1, 1)]


def test_nobody_grants_more_than_they_have(box, draft):
    box.add_role("reader", ["DownloadFile"])
    data(draft.grant("@user002", "reader"))
    assert refused(draft.grant("@user002", "admin"), 401, "not permitted")
    assert [draft.api.get("/roles/:alias", params={"alias": a}).status_code for a in ("reader", "nope")] == [403, 404]


def test_collection_decides_on_rights_and_publication(box, api):
    box.add_collection("hidden", released=False)
    box.add_collection("strict", "stock", requires_files=True, curator=None)
    assert refused(api.draft(collection="hidden").ask_to_publish(), 403, "has not been published")
    assert refused(api.create(collection="strict"), 401, "not permitted")
    box.add_assignment("strict", "@ingest", "curator")
    assert refused(api.draft(collection="strict").ask_to_publish(), 403, "at least one data file")


def test_review_stops_the_author_but_not_a_curator(api):
    api.headers["X-Dataverse-key"] = "user001-token"
    draft = api.draft()
    data(api.post(f"{draft.url}/submitForReview"))
    assert refused(draft.put(), 403, "In Review")
    api.headers["X-Dataverse-key"] = "ingest-token"
    data(draft.put())
    data(api.post(f"{draft.url}/returnToAuthor", json={"reasonForReturn": "Add the data."}))
    assert not draft.state.locks


@pytest.mark.parametrize(
    ("query", "titles"),
    [
        ("*", ["Ebb", "Flood"]),
        ("flo*", ["Flood"]),
        ("ebb flood", ["Ebb", "Flood"]),
        ("water AND NOT title:(ebb OR neap)", ["Flood"]),
        ('subtitle:"sword:ab"', ["Ebb", "Flood"]),
        ('subtitle:"sword:ab-cd"', ["Flood"]),
        ("title:water", []),
        ("isHarvested:false", ["Ebb", "Flood"]),
    ],
)
def test_search_matches_words(api, query, titles):
    api.draft(field("subtitle", "sword:ab"), title="Ebb")
    api.draft(field("subtitle", "sword:ab-cd"), title="Flood")
    api.draft(title="Elsewhere", collection="direct")
    found = data(api.get("/search", params={"q": query, "subtree": "stock", "sort": "name"}))
    assert [item["name"] for item in found["items"]] == titles


@pytest.mark.parametrize("query", ["nope:x", "title:a:b", "(a", 'title:"a'])
def test_bad_query_is_400(api, query):
    assert refused(api.get("/search", params={"q": query}), 400, "Search Syntax Error")
