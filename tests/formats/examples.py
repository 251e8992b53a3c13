"""Small metadata files of our own, one for each format."""

from pathlib import Path

FOLDER = Path(__file__).parent / "inputs"
XML, JSON, CFF, CRATE = (
    (FOLDER / name).read_text("utf-8")
    for name in ("datacite.xml", "datacite.json", "CITATION.cff", "ro-crate-metadata.json")
)
DEFAULTS = {
    "license": "CC0 1.0",
    "fields": {"datasetContact": {"datasetContactEmail": "desk@example.org"}, "subject": "Other"},
}


def box_around(west, east, south, north):
    return {"westLongitude": west, "eastLongitude": east, "southLatitude": south, "northLatitude": north}


def author(name, affiliation=None, **identifier):
    """As in author("Example, Ada", ORCID="0000-...")."""
    row = {"authorName": name} | ({"authorAffiliation": affiliation} if affiliation else {})
    for scheme, value in identifier.items():
        row |= {"authorIdentifierScheme": scheme, "authorIdentifier": value}
    return row


def doi_of_publication(doi):
    return {"publicationIDType": "doi", "publicationIDNumber": doi, "publicationURL": f"https://doi.org/{doi}"}


def other_id(agency, value):
    return {"otherIdAgency": agency, "otherIdValue": value}
