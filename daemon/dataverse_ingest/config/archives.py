"""Settings for preservation."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from dataverse_ingest.config.build import DERIVED, Seconds


@dataclass
class Archive:
    repository: str
    collection: str
    folder: Path
    every: Seconds = 3600
    format: Literal["dir", "7z", "tar.gz", "tar.bz2"] = "7z"
    query: str = "*"
    name: str = field(default="", metadata=DERIVED)


@dataclass
class Preservation:
    """What every package shares."""
