"""metadata/amd.xml, where DANS's former archive kept a dataset's depositor and history."""

import datetime
from collections import defaultdict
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
    days = defaultdict(list)
    for change in amd.root.iterfind(".//{*}stateChangeDate"):
        if day := first_day(text(change, "{*}changeDate")):
            days[text(change, "{*}toState")].append(day)
    submitted, published = (min(days[state], default=None) for state in ("SUBMITTED", "PUBLISHED"))
    return Administration(text(amd.root, "{*}depositorId"), text(amd.root, "{*}datasetState"), submitted, published)
