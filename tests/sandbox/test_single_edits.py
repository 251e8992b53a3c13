"""The calls that change one thing in a draft: fields, the licence, the terms of access, the version note."""

from sandbox.caller import compound, data, field, refused


def edit(draft, *fields, call="editMetadata?replace=true"):
    return draft.api.put(f"{draft.url}/{call}", json={"fields": fields})


def texts(draft, name):
    return draft.state.latest.metadata.texts(name)


def test_replacing_leaves_out_a_value_that_is_part_of_an_earlier_one(api):
    draft, kinds = api.draft(), field("kindOfData", ["survey data", "survey"])
    data(edit(draft, kinds))
    assert texts(draft, "kindOfData") == ["survey data", "survey"]
    data(edit(draft, kinds))
    assert texts(draft, "kindOfData") == ["survey data"]


def test_only_an_optional_field_can_be_emptied_and_only_from_6_7(box, api):
    draft = api.draft(field("subtitle", "Ebb"), compound("keyword", keywordValue="sea"))
    assert refused(edit(draft, field("title", "")), 400, "Empty required value for field: Title")
    assert refused(edit(draft, field("alternativeURL", "nowhere")), 403, "not a valid URL")
    assert refused(edit(draft, field("subject", ["Tides"])), 400, "Error parsing dataset update: Value 'Tides'")
    box.version = "6.6"
    assert refused(edit(draft, field("keyword", [])), 400, "Empty multiple value for field: Keyword")
    box.version = "6.7"
    data(edit(draft, field("subtitle", ""), field("keyword", [])))
    assert texts(draft, "subtitle") == texts(draft, "keywordValue") == []


def test_edit_of_an_outdated_version_is_refused(draft):
    call = "editMetadata?sourceLastUpdateTime=2020-01-01T00:00:00Z"
    assert refused(edit(draft, field("subtitle", "Ebb"), call=call), 400, "is outdated")


def test_deleting_misses_a_text_in_a_draft_and_takes_the_first_in_a_release(api):
    draft, second = api.draft(field("kindOfData", ["a", "b"]), field("subtitle", "Ebb")), field("kindOfData", ["b"])
    assert refused(edit(draft, field("kindOfData", ["c"]), call="deleteMetadata"), 400, "Data Type: c not found")
    data(edit(draft, second, field("subtitle", "Other"), call="deleteMetadata"))
    assert (texts(draft, "kindOfData"), texts(draft, "subtitle")) == (["a", "b"], [])
    draft.publish()
    data(edit(draft, second, call="deleteMetadata"))
    assert texts(draft, "kindOfData") == ["b"]


def test_licence_call_takes_custom_terms_where_the_site_allows_none(box, api):
    draft, box.custom_terms = api.draft(termsOfAccess="Ask"), False
    url = f"{draft.url}/license"
    assert refused(api.put(url, json={"name": "Mine"}), 404, "License with name Mine not found")
    assert refused(api.put(url, json={"customTerms": {"conditions": "None"}}), 400, "should be provided")
    data(api.put(url, json={"customTerms": {"termsOfUse": "Ours"}}))
    metadata = draft.state.latest.metadata
    assert (metadata.licence, metadata.terms) == (None, {"termsOfUse": "Ours", "termsOfAccess": "Ask"})
    data(api.put(url, json={"name": "MIT"}))
    metadata = draft.state.latest.metadata
    assert (metadata.licence.name, metadata.terms) == ("MIT", {"termsOfAccess": "Ask"})
    box.version = "6.8"
    assert api.put(url, json={"name": "MIT"}).status_code == 404


def test_terms_of_access_are_set_whole_and_must_suit_restricted_files(api):
    draft = api.draft(dataAccessPlace="Here")
    data(draft.add("a", restrict=True))
    assert api.put(f"{draft.url}/access", json={"customTermsOfAccess": {}}).status_code == 409
    assert refused(api.put(f"/access/{draft.id}/allowAccessRequest", content="false"), 400, "Could not update Request")
    data(api.put(f"{draft.url}/access", json={"customTermsOfAccess": {"termsOfAccess": "Ask"}}))
    metadata = draft.state.latest.metadata
    assert (metadata.terms, metadata.access_requests) == ({"termsOfAccess": "Ask"}, False)
    data(api.put(f"/access/{draft.id}/allowAccessRequest", content="true"))
    assert draft.state.latest.metadata.access_requests


def test_version_note_comes_with_a_new_draft_or_through_its_call_where_that_is_on(box, api):
    draft = api.draft(versionNote="First")
    draft.publish()
    data(draft.put(versionNote="Second"))
    assert [each["versionNote"] for each in data(api.get(f"{draft.url}/versions"))] == ["Second", "First"]
    url = f"{draft.url}/versions/:draft/versionNote"
    assert api.put(url, content="Third").status_code == 404
    box.version_notes = True
    data(api.put(url, content="Third"))
    assert data(api.get(url)) == {"message": "Third"}
    assert api.put(f"{draft.url}/versions/1.0/versionNote", content="Later").status_code == 403
    data(api.delete(url))
    assert data(api.get(url)) == {}
