"""The files and properties by which a DANS deposit is known."""

from dataverse_ingest.deposit.bag import Bag

DATASET_XML, FILES_XML = "metadata/dataset.xml", "metadata/files.xml"
LEAVE_DRAFT = "dans-deposit.leave-draft"
ARCHIVES = ("VAULT", "FEDORA")  # The values of deposit.origin that `convert` writes.


def yaml_files(bag: Bag) -> list[str]:
    return [path for path in bag.files if "/" not in path and path.lower().endswith((".yml", ".yaml"))]
