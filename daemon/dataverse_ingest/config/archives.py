"""Settings for preservation. docs/preservation.md describes every key."""

import re
import shlex
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from dataverse_ingest.common.text import quoted
from dataverse_ingest.config.build import DERIVED, Seconds

Format = Literal["dir", "7z", "tar.gz", "tar.bz2"]
Compression = Literal["lzma", "bzip2", "copy"]


@dataclass
class Archive:
    repository: str
    collection: str
    folder: Path
    every: Seconds = 3600
    format: Format = "7z"
    query: str = "*"
    partial: bool = False
    report: bool = False
    name: str = field(default="", metadata=DERIVED)

    def __post_init__(self) -> None:
        if not self.every:
            raise ValueError("every must be more than 0s")
        if not self.query or not self.collection:
            raise ValueError('collection and query may not be blank; the query "*" matches every dataset')


@dataclass
class NamedAgent:
    identifier: str
    name: str
    type: str = "organization"


@dataclass
class ClamAv:
    command: list[str] = field(default_factory=lambda: ["clamscan"])
    database: Path | None = None

    def __post_init__(self) -> None:
        self.command = _words(self.command)


@dataclass
class FormatRule:
    """How files of some formats get a preservation copy."""

    formats: list[str]
    command: list[str]
    extension: str
    timeout: Seconds = 600

    def __post_init__(self) -> None:
        self.command, self.extension = _words(self.command), self.extension.removeprefix(".")
        if odd := [each for each in self.formats if not re.fullmatch(r"(x-)?fmt/\d+", each)]:
            raise ValueError(f"{quoted(odd[0])} is no PRONOM id; write a list such as [fmt/11, x-fmt/392]")
        if not re.fullmatch(r"[A-Za-z0-9]{1,16}", self.extension):
            raise ValueError(f"the extension {quoted(self.extension)} must be letters and digits, such as tif")
        for mark in ("{input}", "{output}"):
            if not any(mark in word for word in self.command[1:]):
                raise ValueError(f'the command must hold "{mark}", in quotes')
        if not self.timeout:
            raise ValueError("timeout must be more than 0s")


@dataclass
class Preservation:
    """What every package shares."""

    organization: str | None = None
    repository_code: str | None = None
    operator: str | None = None
    sources: dict[str, NamedAgent] = field(default_factory=dict)  # By repository: who stands for that Dataverse.
    agents: list[NamedAgent] = field(default_factory=list)
    compression: Compression = "lzma"
    clamav: ClamAv | None = None
    normalize: list[FormatRule] = field(default_factory=list)

    def __post_init__(self) -> None:
        for puid, uses in Counter(puid for rule in self.normalize for puid in set(rule.formats)).items():
            if uses > 1:
                raise ValueError(f"{puid} has {uses} rules under 'normalize'; keep one")


def _words(command: list[str]) -> list[str]:
    words = shlex.split(command[0]) if len(command) == 1 else command
    if not words or ("/" in words[0] and not words[0].startswith("/")):
        raise ValueError("the command must start with a program on the PATH, or with an absolute path")
    return words
