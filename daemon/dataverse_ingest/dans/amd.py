"""metadata/amd.xml, where DANS's former archive kept a dataset's depositor and history."""

import datetime
from typing import NamedTuple

from dataverse_ingest.dans.document import first_day, read_document, text
from dataverse_ingest.deposit.bag import Bag

AMD_XML = "metadata/amd.xml"


class Administration(NamedTuple):
    depositor: str = ""
    state: str = ""
    submitted: datetime.date | None = None
    published: datetime.date | None = None


def read_administration(bag: Bag) -> Administration:
    amd = read_document(bag, AMD_XML)
    if amd is None:
        return Administration()
    changes = [
        (text(change, "{*}toState"), first_day(text(change, "{*}changeDate")))
        for change in amd.root.iterfind(".//{*}stateChangeDate")
    ]
    submitted, published = (
        min((day for state, day in changes if day and state == wanted), default=None)
        for wanted in ("SUBMITTED", "PUBLISHED")
    )
    return Administration(text(amd.root, "{*}depositorId"), text(amd.root, "{*}datasetState"), submitted, published)
