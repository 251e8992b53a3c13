"""Datasets for the curator's checklist, about which it has nothing to say until a test changes them."""

from dataverse_ingest.dataverse.records import DatasetMetadata, Field

ORCID = "0000-0002-1825-0097"
DESCRIPTION = (
    "Hourly water levels at three gauges in the harbour, measured with pressure sensors from January to June 2020, "
    "and corrected for the pressure of the air."
)
FIELDS = {
    "title": "Water levels in the harbour",
    "author": [{"authorName": "Example, Ada", "authorIdentifierScheme": "ORCID", "authorIdentifier": ORCID}],
    "datasetContact": [{"datasetContactEmail": "ada@example.org"}],
    "dsDescription": [{"dsDescriptionValue": DESCRIPTION}],
    "subject": ["Other"],
    "publication": [{"publicationCitation": "Example (2021). Tides."}],
    "grantNumber": [{"grantNumberAgency": "Example Fund"}],
}


def described(licence="CC BY 4.0", terms=None, **fields):
    def field(name, value):
        listed = value if isinstance(value, list) else [value]
        values = [{k: field(k, v) for k, v in each.items()} if isinstance(each, dict) else each for each in listed]
        return Field(name, "primitive", True, values)

    given = {name: field(name, value) for name, value in (FIELDS | fields).items() if value}
    return DatasetMetadata(given, licence, terms or {})
