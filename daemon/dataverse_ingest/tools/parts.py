"""What a deposit is made from: a folder's files, and the instruction files that describe them."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Problem, Rejected, Report
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.deposit.leftovers import leftover_in
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.tools.output import volume

BAG = "bag"


class Document(NamedTuple):
    """The text of an instruction file, such as dataset.yml."""

    name: str  # What problems call it.
    content: bytes
    sources: tuple[Path, ...] = ()  # The files that it came from. If they lie in the folder, they are not published.
    generated: bool = False  # The depositor never saw this text, so problems leave out its line numbers.
    attached: Mapping[str, "Document"] = {}  # The files that its `from` names, by path in the bag.
    advice: str = ""  # Where to mend a problem with it.

    @classmethod
    def read(cls, path: Path) -> "Document":
        with path.open("rb") as stream:
            content = stream.read(limits.INSTRUCTION_BYTES + 1)
        if len(content) > limits.INSTRUCTION_BYTES:
            message = f"is over the limit of {volume(limits.INSTRUCTION_BYTES)}; is it the right file?"
            raise Rejected(Problem(message, printable(str(path))))
        return cls(str(path), content, (path,))


@dataclass(frozen=True)
class Parts:
    """What the depositor gave."""

    folder: Path | None = None  # Without one, the deposit has only metadata.
    dataset: Document | None = None  # dataset.yml
    files: Document | None = None  # files.yml
    updates: str | None = None  # The PID of the dataset that gets a new version.
    id: str | None = None  # The deposit's UUID; a random one by default.
    properties: Mapping[str, str] = field(default_factory=dict)  # Further keys for deposit.properties.


@dataclass
class Contents:
    """What goes into the bag."""

    parts: Parts
    payload: dict[str, Stamp]  # By path from the folder.
    instructions: dict[str, Document]  # By name in the bag.
    warnings: list[Problem]

    @property
    def size(self) -> int:
        return sum(stamp.size for stamp in self.payload.values())

    def as_given(self, problem: Problem) -> Problem:
        """Names a file of the bag as the depositor knows it."""
        inside = problem.file.removeprefix(f"{BAG}/")
        if document := self.instructions.get(inside):
            message = f"{problem.message} ({document.advice})" if document.advice else problem.message
            return Problem(message, printable(document.name), None if document.generated else problem.line)
        if self.parts.folder and inside.startswith("data/"):
            return problem._replace(file=printable(str(self.parts.folder / inside.removeprefix("data/"))))
        return problem


def gather(parts: Parts) -> Contents:
    """Lists the folder and reads the instructions, but copies nothing. Raises Rejected for what that shows."""
    report = Report()
    instructions = {name: each for name, each in (("dataset.yml", parts.dataset), ("files.yml", parts.files)) if each}
    for name, document in instructions.items():
        if (root := parse_yaml(document.name, document.content, report)) and name == "dataset.yml":
            read_metadata(root)
    instructions |= parts.dataset.attached if parts.dataset else {}
    sources = [source for each in instructions.values() for source in each.sources]
    payload = _payload(parts.folder, sources, report) if parts.folder else {}
    if parts.folder and not payload and not parts.updates:
        report.warn(str(parts.folder), "holds no files, so the dataset will have only metadata")
    report.raise_problems()
    return Contents(parts, payload, instructions, report.warnings)


def _payload(folder: Path, sources: Collection[Path], report: Report) -> dict[str, Stamp]:
    listing, payload = Folder(folder).listing(), {}
    if "bagit.txt" in listing.files or PROPERTIES in listing.files:
        report.warn(str(folder), "is a bag or a deposit already; all of it is published as plain files")
    report.problems += [each._replace(file=printable(str(folder / each.file))) for each in listing.report.problems]
    own = {os.path.relpath(each.resolve(), folder.resolve()) for each in sources}
    for path, stamp in sorted(listing.files.items()):
        if leftover := leftover_in(path):
            report.warn(str(folder / leftover), "was left behind by a program, and is left out")
        elif re.search(r"[\ud800-\udfff]", path):
            report.problem(str(folder / path), "its name is not UTF-8; rename it")
        elif path in own:
            report.warn(str(folder / path), "describes the dataset, and is not one of its files")
        else:
            payload[path] = stamp
    for empty in sorted(listing.folders - {os.path.dirname(path) for path in (*listing.files, *listing.folders)}):
        if not leftover_in(empty):
            report.warn(str(folder / empty), "is an empty folder, and Dataverse keeps only files")
    return payload
