"""One file, or one member of an archive, while it is read."""

from dataclasses import dataclass, field, replace
from typing import BinaryIO, Self

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.curation.file_kinds import extension
from dataverse_ingest.curation.inspection import Inspection, Observation


@dataclass
class Allowance:
    """What the archives in one file may still unpack."""

    size: int = 256 * MIB
    members: int = 2000


@dataclass
class FileReading:
    name: str
    stream: BinaryIO
    size: int
    most: int  # Bytes of text or table. Of a larger file, only a sample is read.
    inspection: Inspection = field(default_factory=Inspection)
    allowance: Allowance = field(default_factory=Allowance)
    part: str = ""
    depth: int = 0  # The number of archives around it.
    cut: bool = False  # The stream has only the start of it.

    @property
    def extension(self) -> str:
        return extension(self.name)

    def within(self, part: str) -> Self:
        return replace(self, part=f"{self.part}, {part}" if self.part else part)

    def observe(self, code: str, cause: str, remedy: str, line: int | None = None) -> None:
        part = f"{self.part}, line {line}" if self.part and line else self.part
        self.inspection.observations.append(Observation(code, cause, remedy, "", part, None if self.part else line))

    def skip(self, why: str = "not read") -> None:
        self.inspection.unread.append((self.part, why))

    def broken(self, kind: str, line: int | None = None) -> None:
        """A library's own words are left out, as they may quote the file."""
        self.observe("does-not-open", f"does not open as {kind}", "save or copy it again, and see that it opens", line)

    def locked(self) -> None:
        remedy = "save it without one, and restrict it if it must stay closed"
        self.observe("password-protected", "is protected by a password", remedy)
        self.skip()

    def give_up(self, cause: str, remedy: str) -> None:
        """It is of a kind that is searched, but could not be."""
        codes = ("does-not-open", "personal-data", "secrets")
        self.inspection.observations.append(Observation("check-failed", cause, remedy, "", self.part, None, codes))

    def unreadable(self, kind: str) -> None:
        self.broken(kind)
        self.skip()

    def lacks(self, library: str) -> None:
        self.give_up(f"was not read without {library}", "an operator can install dataverse-ingest[curation]")
