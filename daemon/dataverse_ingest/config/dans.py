"""An area's settings for DANS bags."""

from dataclasses import dataclass
from pathlib import Path


@dataclass
class DansSettings:
    schemas: Path | None = None
    lookup: Path | None = None
