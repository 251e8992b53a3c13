"""The handlers of Dataverse's API. Importing one registers its routes."""

# /datasets/datasetTypes comes first, or it would be taken for the path of a dataset.
from . import dataset_types  # noqa: F401

# isort: split
from . import (  # noqa: F401
    access,
    admin,
    collections,
    creation,
    datasets,
    direct,
    fields,
    files,
    guestbooks,
    info,
    previews,
    publishing,
    quotas,
    review,
    roles,
    search,
    terms,
    uploads,
)  # fmt: skip
