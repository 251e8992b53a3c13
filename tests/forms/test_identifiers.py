"""ORCID iDs, ISNIs, ROR ids and DOIs are checked, and a web address gives the scheme."""

import pytest

from dataverse_ingest.common.identifiers import identifier_fault
from forms.slips import codes
from forms.verdicts import offline
from support.deposits import bag, first_bag, metadata, write_deposit

ORCID = "0000-0002-1825-0097"  # ORCID's own example.


def by(identifier, scheme=None):
    stated = {"authorIdentifierScheme": scheme} if scheme else {}
    return metadata(fields={"author": {"authorName": "Example, Ada", "authorIdentifier": identifier, **stated}})


@pytest.mark.parametrize(
    ("scheme", "right"),
    [
        ("ORCID", ORCID),
        ("ORCID", "https://orcid.org/0000-0002-1694-233X"),
        ("ISNI", "0000 0001 2146 438X"),
        ("ROR", "https://ror.org/05dxps055"),
        ("ROR", "03vek6s52"),
    ],
)
def test_every_mistyped_digit_is_found(scheme, right):
    slips = [
        f"{right[:at]}{(int(digit) + 1) % 10}{right[at + 1 :]}" for at, digit in enumerate(right) if digit.isdigit()
    ]
    assert identifier_fault(scheme, right) is None
    assert all(identifier_fault(scheme, each) for each in (*slips, right[:-1], "banana"))


@pytest.mark.parametrize(
    ("dataset", "expected"),
    [
        (by(ORCID, "ORCID"), []),
        (by("anything", "DAI"), []),
        (by("banana", "orcid"), ["identifier-invalid"]),
        (by("https://orcid.org/0000-0002-1825-0098"), ["identifier-invalid"]),
        (by(f"https://orcid.org/{ORCID}", "ISNI"), ["identifier-invalid"]),
        (by(ORCID), ["identifier-without-scheme"]),
        (by("banana"), ["identifier-without-scheme"]),
        (metadata(fields={"publication": {"publicationIDType": "doi", "publicationIDNumber": "10.5072/x"}}), []),
        (
            metadata(fields={"publication": {"publicationIDType": "doi", "publicationIDNumber": "10/x"}}),
            ["identifier-invalid"],
        ),
        (metadata(fields={"grantNumber": {"grantNumberAgency": "https://ror.org/05dxps056"}}), ["identifier-invalid"]),
        (metadata(fields={"notesText": "doi: see the paper"}), []),
    ],
)
def test_doubts_are_questions_so_that_a_bag_still_passes(tmp_path, dataset, expected):
    deposit = write_deposit(tmp_path, first_bag(dataset=dataset))
    assert (codes(deposit), offline(deposit).problems) == (expected, [])


def test_scheme_comes_from_the_address_and_old_slips_are_not_asked_about_again(site, server):
    dataset = by(f"https://orcid.org/{ORCID}")
    dataset["fields"]["author"] = [dataset["fields"]["author"], by("banana", "ORCID")["fields"]["author"]]
    dataset["fields"]["publication"] = {"publicationIDNumber": "https://doi.org/10.5072/x"}
    first = site.ingest(first_bag(dataset=dataset))
    second = site.ingest(bag({"a": "a"}, dataset=dataset, updates=first.pid))
    fields = server.fields(first.pid)
    assert (fields["author"][0]["authorIdentifierScheme"], fields["publication"][0]["publicationIDType"]) == (
        "ORCID",
        "doi",
    )
    asked = [
        [each["code"] for each in result.receipt["warnings"]].count("identifier-invalid") for result in (first, second)
    ]
    assert asked == [1, 0]
