"""A statement about access counts as open only if it is known to mean that."""

import json

import pytest

from formats.test_readers import crate, datacite, read

CLOSED = [
    *("restricted", "NO_ACCESS", "closed", "embargoed", "Confidential", "REQUEST_PERMISSION", "vertraulich", "geheim"),
    *("OPEN_ACCESS_FOR_REGISTERED_USERS", "Available on request", "Not open", "Level 3", "metadata only access"),
    *("Open access after 2999", "CC BY 4.0 (restricted until 2999)", "Copyright Ada. Project members only"),
    *(
        "http://purl.org/coar/access_right/c_16ec",
        "info:eu-repo/date/embargoEnd/2999-01-01",
        "https://x.org/restricted",
    ),
    "http://publications.europa.eu/resource/authority/access-right/OP_DATPRO",
    *("© Ada. Not for redistribution", "Licensed under a data use agreement", "CC BY 4.0 after 1 May 2999"),
    "Nutzung nur mit Genehmigung",
]
OPEN = ["open", "Open Access", "OPEN_ACCESS", "info:eu-repo/semantics/openAccess", "public", "unrestricted"]
LICENCES = ["MIT", "CC0 1.0", "Apache-2.0", "BSD-3-Clause", "CC BY", "Harbour Data Licence", "All rights reserved"]
LICENCES += ["BSD 3-Clause", "Creative Commons Namensnennung 4.0", "GNU GPL v3", "https://x.org/terms", "notspecified"]
READERS = {
    "datacite": lambda words: datacite(rightsList=[{"rights": words}]),
    "beside a licence": lambda words: datacite(rightsList=[{"rightsIdentifier": "MIT"}, {"rights": words}]),
    "crate": lambda words: crate(license=words),
    "cff": lambda words: read(json.dumps({"cff-version": "1.2.0", "license": words})),
}


@pytest.mark.parametrize("reader", READERS.values(), ids=READERS)
def test_rights_and_licences(reader):
    assert [each for each in (*CLOSED, *OPEN, *LICENCES) if reader(each)[0].closed] == CLOSED


def test_an_access_level_is_never_taken_for_a_licence():
    assert not any(datacite(rightsList=[{"rights": each}])[0].licences for each in (*CLOSED[:6], *OPEN))
    form, _ = datacite(rightsList=[{"rights": "Restricted", "rightsIdentifier": "CC-BY-4.0"}])
    assert form.closed == "Restricted" and [each.name for each in form.licences] == ["CC-BY-4.0"]


@pytest.mark.parametrize(
    ("key", "closed", "open_"),
    [
        ("conditionsOfAccess", "Restricted to project members", "Open access"),
        ("schema:conditionsOfAccess", "Ask Ada", "none"),
        ("dct:accessRights", {"@id": "https://x.org/access-right/NON_PUBLIC"}, {"@id": "https://x.org/PUBLIC"}),
        ("isAccessibleForFree", False, True),
        ("restricted", True, False),
        ("embargo_date", "31.01.2999", "31.01.2001"),
        ("usageInfo", "Do not share", "Use it without restriction"),
    ],
)
def test_other_keys_about_access(key, closed, open_):
    for reader in (crate, datacite, lambda **keys: read(json.dumps({"cff-version": "1.2.0", **keys}))):
        assert key in reader(**{key: closed})[0].closed
        assert not reader(**{key: open_})[0].closed


def test_a_crate_may_close_one_file_or_refer_to_its_conditions():
    form, _ = crate(
        {"@id": "key.csv", "@type": "File", "conditionsOfAccess": "Staff"}, accessibilitySummary="Alt texts"
    )
    assert form.files["key.csv"].closed == "conditionsOfAccess: Staff" and not form.closed
    assert crate({"@id": "#open", "name": "Ask us"}, conditionsOfAccess={"@id": "#open"})[0].closed
    assert crate({"@id": "#own", "name": "Our licence", "description": "Staff only"}, license={"@id": "#own"})[0].closed


def test_a_day_of_availability_that_cannot_be_read_closes():
    for date, closed in {"31.01.2999": True, "after the trial": True, "31.01.2001": False, "2001": False}.items():
        assert bool(datacite(dates=[{"date": date, "dateType": "Available"}])[0].closed) == closed


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (["1,2-dichloroethane"], ["1,2-dichloroethane"]),
        (["Washington, D.C."], ["Washington, D.C."]),
        (
            "1,2-dichloroethane,N,N-dimethylamine, 2019, 2020",
            ["1,2-dichloroethane", "N,N-dimethylamine", "2019", "2020"],
        ),
    ],
)
def test_a_crates_keywords(given, meant):
    assert [each["keywordValue"] for each in crate(keywords=given)[0].fields["keyword"]] == meant
