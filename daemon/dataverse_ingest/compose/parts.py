"""What a deposit is made from: a folder's files, and the instruction files that describe them."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import raise_problems
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.folder import Folder, Listing, Stamp
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.compose.changes import OPTION, read_changes
from dataverse_ingest.compose.documents import InstructionFile, with_keys
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit import explicit
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.file_list import has_list_name, is_file_list
from dataverse_ingest.deposit.leftovers import leftover_in
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.own_files import is_record
from dataverse_ingest.deposit.payload import Generated, Payload, measure_all
from dataverse_ingest.deposit.plain import content_stamps, listing_problems
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.recognise import instruction_name, is_instruction, would_close
from dataverse_ingest.deposit.tags import UPDATES, nfc

BAG = "bag"
DATASET, FILES, EDIT = "dataset.yml", "files.yml", "edit.yml"


@dataclass(frozen=True)
class Parts:
    """What the depositor gave. An instruction file that is not given is looked for at the top of the folder."""

    folder: Path | None = None  # Or, for `make_deposit`, a .zip or .tar.gz. Without one, there is only metadata.
    dataset: InstructionFile | None = None  # dataset.yml
    files: InstructionFile | None = None  # files.yml
    updates: str | None = None  # The PID of the dataset that gets a new version.
    id: str | None = None  # The deposit's UUID; a random one by default.
    properties: Mapping[str, str] = field(default_factory=dict)  # Further keys for deposit.properties.
    mirror: bool = False  # Whether the dataset loses the files that the folder lacks.
    changes: Sequence[tuple[str, str]] = ()  # Single fields or terms to set, by name.


@dataclass
class Contents:
    """What goes into the bag."""

    parts: Parts
    source: Folder  # Where the payload lies.
    payload: dict[str, Stamp] = field(default_factory=dict)  # By path from there.
    instructions: dict[str, InstructionFile] = field(default_factory=dict)  # By name in the bag.
    left_out: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    updates: bool = False  # Whether the parts, or a dataset.yml among them, name a dataset to update.

    @property
    def size(self) -> int:
        return sum(stamp.size for stamp in self.payload.values())

    def shown(self, path: str) -> str:
        return printable(str((self.parts.folder or Path()) / path))

    def as_given(self, problem: Finding) -> Finding:
        """Names a file of the bag as the depositor knows it."""
        inside = problem.file.removeprefix(f"{BAG}/")
        table, _, cell = inside.partition(", ")
        if cell and table in self.instructions:
            return problem.replace(file=printable(f"{self.instructions[table].name}, {cell}"))
        if document := self.instructions.get(inside):
            message = f"{problem.message} ({document.advice})" if document.advice else problem.message
            line = None if document.generated else problem.line
            return problem.replace(message=message, file=printable(document.name), line=line)
        if self.parts.folder and inside.startswith("data/"):
            return problem.replace(file=self.shown(inside.removeprefix("data/")))
        return problem.replace(file="--updates", line=None) if inside == "bag-info.txt" else problem

    def as_deposit(self, name: str, algorithms: Collection[str]) -> Deposit:
        """The deposit as it would be read once it is written, but with the payload still where it lies."""
        bag = Bag(Folder(Path(name)), BAG, {}, report := Report())
        for path, stamp in self.payload.items():
            bag.payload[nfc(path)] = _Uncopied(self.source, path, stamp)
        if len(bag.payload) < len(self.payload):
            message = "two files have one name, in two Unicode spellings; rename one"
            report.problem("path-taken", f"{BAG}/data/", message)
        measure_all(bag.payload.values(), {"sha256", *algorithms})
        texts = {path: document.content for path, document in self.instructions.items()}
        texts["bag-info.txt"] = f"{UPDATES}: {self.parts.updates}".encode() if self.parts.updates else b""
        files = [*bag.payload.values(), *(Generated(path, content) for path, content in texts.items())]
        bag.files = {file.name: file for file in sorted(files, key=lambda file: file.name)}
        return Deposit(bag.folder, Listing(), Properties(), [bag], report)


class _Uncopied(Payload):
    """Problems name it by its place in the bag, though it is read from the depositor's folder."""

    __slots__ = ("path",)

    def __init__(self, folder: Folder, path: str, stamp: Stamp) -> None:
        super().__init__(folder, f"{BAG}/data/{path}", stamp, f"data/{nfc(path)}")
        self.path = path

    def open(self) -> BinaryIO:
        return self.folder.open(self.path, self.stamp)


def gather(parts: Parts, unpacked: Path | None = None, types: Mapping[str, FieldType] = {}) -> Contents:
    """Lists the folder and reads the instructions, but copies nothing. Raises Rejected for what that shows.

    `unpacked` has the files, if the folder is an archive. `types` are the fields that `parts.changes` may name.
    """
    report, contents = Report(), Contents(parts, Folder(unpacked or parts.folder or Path()))
    documents = contents.instructions
    listed = _list_name(parts.files, report)
    documents |= {name: each for name, each in ((DATASET, parts.dataset), (listed, parts.files)) if each}
    documents |= parts.dataset.attached if parts.dataset else {}
    contents.updates = bool(parts.updates) or any(_names_a_dataset(documents[n]) for n in documents.keys() - {listed})
    if parts.folder:
        _list_payload(contents, report)
        _take_instructions(contents, report)
    for name in documents.keys() & {DATASET, FILES, EDIT}:
        # Only what keeps a file from being read is reported here. The check of the deposit names all the rest at once.
        found = Report()
        root = parse_yaml(documents[name].name, documents[name].content, found, gaps=name == DATASET)
        if root and name == DATASET:
            contents.updates |= bool(read_metadata(root).updates)
        if not root or parts.changes or parts.mirror:
            report.add(*found.problems, *found.warnings)
    if parts.mirror and not (contents.updates and parts.folder) and not report.problems:
        message = "needs a folder and the dataset that it stands for; name that with --updates"
        report.problem("key-missing", "--mirror", message)
    if parts.folder and not contents.payload and not contents.updates:
        report.warn("no-files", str(parts.folder), "holds no files, so the dataset will have only metadata")
    raise_problems(report)
    terms, fields = read_changes(parts.changes, types)
    if keys := terms | ({"mirror": "true"} if parts.mirror else {}):
        documents[DATASET] = with_keys(documents.get(DATASET), keys, OPTION if terms else "--mirror")
    if fields:
        documents[EDIT] = with_keys(documents.get(EDIT), {"fields": fields}, OPTION)
    contents.warnings = list(dict.fromkeys(report.warnings))
    return contents


def _list_name(files: InstructionFile | None, report: Report) -> str:
    """What the given list of files is called in the bag."""
    if not files or not has_list_name(name := f"files{os.path.splitext(files.name)[1].lower()}"):
        return FILES
    if not is_file_list(Generated(name, files.content), None):
        advice = "give it the column path, and any of description, categories, restrict and embargo"
        report.problem("heading-missing", files.name, f"is not a table of files; {advice}")
    return name


def _names_a_dataset(document: InstructionFile) -> bool:
    return b"update" in document.content.replace(b"\0", b"").lower() and "updates" in document.top()


def _list_payload(contents: Contents, report: Report) -> None:
    listing, shown = contents.source.listing(), contents.shown
    if "bagit.txt" in listing.files or PROPERTIES in listing.files:
        report.warn("bag-as-data", shown(""), "is a bag or a deposit already; all of it is published as plain files")
    report.problems += [each.replace(file=shown(each.file)) for each in listing_problems(listing).problems]
    sources = (source for each in contents.instructions.values() for source in each.sources)
    given = {os.path.relpath(each.resolve(), contents.source.path.resolve()) for each in sources}
    data, left_out = content_stamps(listing), set()
    for path in sorted(listing.files):
        if path not in data:
            left_out.add(name := leftover_in(path) or (os.path.dirname(path) if is_record(path) else "") or path)
            why = "was left behind by a program" if leftover_in(path) else "is for a folder that is put in an inbox"
            report.warn("file-left-out", shown(name), f"{why}, and is left out")
        elif re.search(r"[\ud800-\udfff]", path):
            report.problem("name-not-utf8", shown(path), "its name is not UTF-8; rename it")
        elif path in given:
            report.warn("file-left-out", shown(path), "describes the dataset, and is not one of its files")
        else:
            contents.payload[path] = data[path]
    contents.left_out = sorted(f"{path}/" if path in listing.folders else path for path in left_out)
    for empty in sorted(listing.folders - {os.path.dirname(path) for path in (*listing.files, *listing.folders)}):
        if not leftover_in(empty):
            report.warn("empty-folder", shown(empty), "is an empty folder, and Dataverse keeps only files")


def _take_instructions(contents: Contents, report: Report) -> None:
    """Moves the instruction files at the top of the folder out of the payload."""
    given, documents = set(contents.instructions), contents.instructions
    for path in [path for path in contents.payload if "/" not in path]:
        kind, stamp = instruction_name(path), contents.payload[path]
        if has_list_name(path):
            _take_file_list(Payload(contents.source, path, stamp, path), contents, report)
        explicit_key = explicit.FILES.get(path.lower().partition(".y")[0])
        if not (kind or explicit_key) or stamp.size > limits.INSTRUCTION_BYTES:
            continue
        found = InstructionFile(contents.shown(path), Payload(contents.source, path, stamp, path).read())
        if explicit_key and explicit_key.lower() in found.top():
            message = "counts only in a bag of the explicit form; say it in files.yml, or remove it"
            report.problem("instructions-misplaced", found.name, message)
        if not kind or not _is_instruction_file(kind, path, found, contents):
            continue
        del contents.payload[path]
        name = f"{kind}.yml"
        if name not in documents:
            documents[name] = found
            message = f"is used as the deposit's {name}, and is not one of the dataset's files"
            report.warn("file-left-out", found.name, message)
        elif documents[name].content == found.content or (
            name in given and name == DATASET and not _is_needed(found, contents)
        ):
            report.warn("file-left-out", found.name, f"is left out, as {documents[name].name} takes its place")
        else:
            message = f"would be passed over for {documents[name].name}; make one file of the two"
            report.problem("instructions-repeated", found.name, message)


def _take_file_list(file: Payload, contents: Contents, report: Report) -> None:
    shown = contents.shown(file.name)
    if not is_file_list(file, contents.payload.keys() - {file.name}):
        return
    del contents.payload[file.name]
    found = InstructionFile(shown, b"".join(file.chunks(0, min(file.size, limits.INSTRUCTION_BYTES))))
    if contents.instructions.setdefault(file.name, found).content != found.content:
        other = contents.instructions[file.name].name
        report.problem("instructions-repeated", shown, f"would be passed over for {other}; make one file of the two")
    report.warn("file-left-out", shown, "is used as the deposit's list of files, and is not one of the dataset's files")


def _is_instruction_file(kind: str, path: str, found: InstructionFile, contents: Contents) -> bool:
    """Data may happen to have the name of an instruction file."""
    if path.lower() == DATASET and not (contents.parts.dataset or contents.updates):
        return True
    if kind == "edit" and found.top().keys() == {"fields"}:
        return True
    return is_instruction(kind, found.content, contents.payload.keys() - {path})


def _is_needed(dataset: InstructionFile, contents: Contents) -> bool:
    """Whether passing over this dataset.yml could open a file or make a second dataset."""
    return would_close(dataset.content, contents.payload) or (_names_a_dataset(dataset) and not contents.updates)
