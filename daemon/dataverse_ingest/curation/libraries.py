"""The libraries of the `curation` extra, and the checks that are not whole without them."""

import functools
from importlib.util import find_spec
from typing import NamedTuple

INSTALL = "pip install 'dataverse-ingest[curation]'"


class Library(NamedTuple):
    module: str
    package: str
    purpose: str
    codes: tuple[str, ...]


LIBRARIES = (
    Library("stdnum", "python-stdnum", "IBANs and national numbers", ("personal-data",)),
    Library("phonenumbers", "phonenumberslite", "phone numbers without a header", ("personal-data",)),
    Library("pyreadstat", "pyreadstat", "SPSS, Stata and SAS files", ("personal-data", "secrets", "does-not-open")),
    Library("PIL", "Pillow", "images", ("personal-data", "does-not-open")),
    Library("pypdf", "pypdf", "PDFs", ("does-not-open", "password-protected")),
)


@functools.cache
def missing_libraries() -> tuple[Library, ...]:
    return tuple(each for each in LIBRARIES if not find_spec(each.module))
