"""The handlers of Dataverse's API. Importing one registers its routes."""

import importlib
import pkgutil

# /datasets/datasetTypes comes first, or it would be taken for the path of a dataset.
for _name in ("dataset_types", *(each.name for each in pkgutil.iter_modules(__path__))):
    importlib.import_module(f"{__name__}.{_name}")
