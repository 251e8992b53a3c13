"""Datasets for the curator's checklist, about which it has nothing to say until a test changes them."""

import hashlib
import io

from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.checklist import run_checklist
from dataverse_ingest.curation.content.formats import inspect
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.dataset import CuratedDataset, CuratedFile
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


README = (
    "This dataset has the water levels of three gauges in the harbour, as they were measured each hour from January to "
    "June. In levels.csv, station is the code of the gauge, and level_cm is the height of the water in centimetres.\n"
)
LEVELS = "station,level_cm\nA,12\nB,14\n"
GOOD = {"README.txt": README, "levels.csv": LEVELS}
PEOPLE = (
    "name,email,date_of_birth,phone\n"
    "Quillon Varga,qv@example.org,1984-03-07,+31 6 12345678\n"
    "Zephyr Oduya,zo@example.org,1991-11-23,+31 6 87654321\n"
)
PEOPLES_VALUES = ("Quillon", "Varga", "qv@example", "1984-03", "12345678", "Oduya", "1991-11")


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def inspected(name, content, most=1 << 20):
    """What the child process would tell."""
    inspect(reading := FileReading(name, io.BytesIO(as_bytes(content)), len(as_bytes(content)), most))
    return reading.inspection


def curated(files, restricted=(), metadata=None, opened=None):
    """`opened` collects the paths that are read."""

    def file(path, content):
        def open_it():
            if opened is not None:
                opened.append(path)
            return io.BytesIO(content)

        return CuratedFile(path, len(content), hashlib.sha256(content).hexdigest(), path in restricted, open=open_it)

    return CuratedDataset(metadata or described(), [file(path, as_bytes(content)) for path, content in files.items()])


def checked(files, checks=None, **options):
    return run_checklist(curated(files, **options), checks or Checks(), InspectionCache(None)).findings
