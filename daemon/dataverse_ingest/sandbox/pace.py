"""How long a real server takes. Measured on Dataverse 6.8, with server and client on the same two cores."""

import asyncio

from .model import Dataset
from .settings import SiteSettings

CORES = 2
FILE_COUNTS = (3, 1000, 5000)
# Seconds for a dataset of each of those sizes.
COSTS = {
    "small": (0.02, 0.02, 0.02),
    "create": (0.07, 0.07, 0.07),
    "version": (0.05, 0.05, 0.05),
    "version with files": (0.1, 0.7, 1.7),
    "files": (0.1, 2.3, 5.6),
    "add": (0.13, 3.5, 10.0),
    "edit": (0.2, 2.6, 7.0),
    "bulk edit": (0.2, 3.1, 7.0),
    "publish": (0.02, 0.5, 1.5),
    # These two are not measured by themselves: they make up the time of whole workloads.
    "index": (0.0, 2.0, 6.0),
    "finalize": (0.1, 3.0, 9.0),
}
WRITES = frozenset({"add", "edit", "bulk edit"})
PER_LISTED_DATASET = 0.005
PER_NEW_FILE = 0.0048
PER_BYTE = 2.5 / (256 << 20)
PER_ZIPPED_BYTE = PER_BYTE * 8.6 / 5.5
# The part of those two that is the transfer itself. A client that takes longer over it pays the difference.
PER_SENT_BYTE = 1.5 / (256 << 20)
PER_VALIDATED_BYTE = 0.35 / (256 << 20)


class Pace:
    def __init__(self, settings: SiteSettings) -> None:
        self._settings = settings
        self.cores = asyncio.Semaphore(CORES)  # A request holds one while its time passes.

    @property
    def real(self) -> bool:
        return self._settings.pace == "real"

    def seconds(self, cost: str, dataset: Dataset | None) -> float:
        """Interpolated by the dataset's file count; past the last figure the line goes on."""
        if not self.real:
            return 0.0
        count = max(len(dataset.latest.files) if dataset else 0, FILE_COUNTS[0])
        low = 0 if count <= FILE_COUNTS[1] else 1
        share = (count - FILE_COUNTS[low]) / (FILE_COUNTS[low + 1] - FILE_COUNTS[low])
        return COSTS[cost][low] + share * (COSTS[cost][low + 1] - COSTS[cost][low])

    def indexing(self, dataset: Dataset) -> float:
        return self.seconds("index", dataset)

    def finalizing(self, dataset: Dataset) -> float:
        return self.seconds("finalize", dataset) + self.validating(dataset)

    def validating(self, dataset: Dataset) -> float:
        """The time to checksum every file that the dataset ever had."""
        rate = self._settings.validated_bytes_per_second
        per_byte = 1 / rate if rate else PER_VALIDATED_BYTE if self.real else 0.0
        return per_byte and per_byte * sum(file.blob.size for file in dataset.files.values())
