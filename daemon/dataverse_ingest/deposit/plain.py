"""A plain folder with a dataset.yml at its top, read as if it were a bag whose payload is the rest of the folder."""

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import TEMPORARY, Folder, Listing, Stamp
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.deposit import explicit
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.file_list import has_list_name, is_file_list
from dataverse_ingest.deposit.leftovers import is_leftover, leftover_in
from dataverse_ingest.deposit.own_files import REPORT, is_record, is_submit, own_files
from dataverse_ingest.deposit.payload import Generated, Payload, measure_all
from dataverse_ingest.deposit.pruned import refuse_pruned
from dataverse_ingest.deposit.recognise import instruction_name, is_instruction
from dataverse_ingest.deposit.tags import nfc

_COPY = r"( \(?\d+\)?| (- )?copy)"  # What a file manager adds to a name that is taken.
_NEARLY_SUBMIT = re.compile(rf"submit({_COPY}(\.txt)?|(\.txt)?\.(rtf|docx?|odt))", re.IGNORECASE)
_COPIED_REPORT = re.compile(rf"INGEST-REPORT{_COPY}+\.txt", re.IGNORECASE)
_INSTRUCTION = re.compile(rf"(dataset|files|edit|_tasks|{'|'.join(explicit.FILES)})(?:\.ya?ml)+(?:\.txt)?", re.I)
_UNFINISHED = (".filepart", ".crdownload")  # What WinSCP and browsers call a file until all of it is there.
_NOT_UTF8 = re.compile(r"[^\ud800-\udfff]*[\ud800-\udfff][^/]*")


def is_dataset_file(name: str) -> bool:
    """Whether this is dataset.yml, under any name that an editor may give it."""
    return _kind(name) == "dataset"


def is_instructions(path: str) -> bool:
    """Whether it has the name of an instruction file."""
    return _kind(path) is not None or has_list_name(path)


def content_stamps(listing: Listing) -> dict[str, Stamp]:
    """The instruction files and the payload. A change in anything else is no change of the deposit."""
    ours, files = own_files(listing), listing.files
    return {path: files[path] for path in files if not (path in ours or is_record(path) or is_leftover(path))}


def content_folders(listing: Listing) -> list[str]:
    return sorted(path for path in listing.folders if not (is_record(f"{path}/") or is_leftover(path)))


def listing_problems(listing: Listing) -> Report:
    """The listing's report, less the links among what is not sent anyway, such as an editor's lock.

    A pruned folder is refused here, since the inbox, `check`, `new` and sheets all pass this way.
    """
    report = listing.report.copy()
    if listing.whole:
        report.problems = [each for each in report.problems if not (_is_ours(each.file) or is_leftover(each.file))]
    refuse_pruned(listing, report)
    return report


class LooseFile(Payload):
    """A payload file of a plain folder. Its name starts with data/, as in a bag, but the depositor never sees that."""

    __slots__ = ()

    @property
    def deposited_as(self) -> str:
        return self.name.removeprefix("data/")


class PlainFolder(Bag):
    """Its `files` are laid out as a bag's: the instruction files at the top, and the payload below data/."""

    noun = payload_place = "the folder"

    def __init__(self, folder: Folder, listing: Listing, report: Report, given: Mapping[str, bytes] = {}) -> None:
        """`given` are instruction files that stand in for those of their kind in the folder."""
        refused = [path if _kind(path) else f"data/{path}" for path in listing.refused]
        super().__init__(folder, "", {}, report, refused)
        leftovers = filter(None, (leftover_in(p) for p in (*listing.files, *listing.refused) if not is_record(p)))
        self.left_out = sorted({f"{path}/" if path in listing.folders else path for path in leftovers})
        for path in filter(is_submit, sorted(listing.folders)):
            message = "is a folder, and only a file of this name has the deposit sent; rename it"
            report.warn("submit-misnamed", path, message)
        for path in sorted(listing.files):
            if is_record(path) and not path.endswith((".json", ".properties", TEMPORARY)):
                message = "lies in our hidden folder, and is not sent; move it out to publish it"
                report.warn("file-left-out", path, message)
        self._add_payload(content_stamps(listing).items())
        for path in [path for path in self.payload if "/" not in path and self._is_instruction(path)]:
            file = self.payload.pop(path)
            if has_list_name(path) or _kind(path) not in map(_kind, given):
                self.files[path] = Payload(folder, file.location, file.stamp, path)
        self.files |= {name: Generated(name, content) for name, content in given.items()}
        self.files |= {file.name: file for file in self.payload.values()}

    def where(self, path: str) -> str:
        return path.removeprefix("data/")

    def verify(self, *, lenient: bool = False, also: Collection[str] = ()) -> None:
        """There is no manifest to go by, so this only takes the checksums."""
        for path, file in self.payload.items():
            if path.lower().endswith(_UNFINISHED):
                message = "is an unfinished copy; copy the file again, or remove this"
                self.report.problem("unfinished-copy", file.location, message, half_copied=True)
            elif is_submit(path):
                advice = f"to submit, make an empty file named {'submit.txt' if path.lower() == 'submit' else 'submit'}"
                message = f"is not empty, so it is published as data; {advice}"
                self.report.warn("submit-misnamed", file.location, message)
            elif _NEARLY_SUBMIT.fullmatch(path):
                message = "is published as data; if it is meant to submit, rename it to submit"
                self.report.warn("submit-misnamed", file.location, message)
            elif path.lower() in ("publish", "publish.txt") and not file.size:
                advice = "delete it, and write 'publish: now' in dataset.yml if that is meant"
                message = f"asks for a publication only in a processed folder, and is sent as data here; {advice}"
                self.report.warn("publish-misplaced", file.location, message)
            elif path.lower() == REPORT.lower():
                message = "is not a report as we wrote it, so it is published as data; delete it if that is not meant"
                self.report.warn("report-copied", file.location, message)
            elif _COPIED_REPORT.fullmatch(path):
                message = "seems to be a copy of a report; delete it, or it is published as data"
                self.report.warn("report-copied", file.location, message)
        measure_all(self.payload.values(), {"sha256", *also})

    @cached_property
    def digest(self) -> str:
        return folder_digest(self, self.files)

    def _add_payload(self, files: Iterable[tuple[str, Stamp]]) -> None:
        unreadable = set()
        for path, stamp in sorted(files):
            if found := _NOT_UTF8.match(path):
                unreadable.add(found[0])
            elif (normal := nfc(path)) in self.payload:
                message = "two files have this name, in two Unicode spellings; rename one"
                self.report.problem("path-taken", path, message)
            else:
                self.payload[normal] = LooseFile(self.folder, path, stamp, f"data/{normal}")
        for path in sorted(unreadable):
            self.report.problem("name-not-utf8", path, "its name is not UTF-8; rename it")

    def _is_instruction(self, name: str) -> bool:
        """Whether a file at the top holds instructions. Data may happen to be called edit.yml or files.json.

        A files.yml is never data: with a slip or two it looks like any other, and its files would be published open.
        """
        kind, file = _kind(name), self.payload[name]
        if has_list_name(name):
            return is_file_list(file, self.payload.keys() - {name})
        if kind not in (None, "edit", "init") or (kind and file.size > limits.INSTRUCTION_BYTES):
            return True
        # Prose in a file.txt can look like broken YAML, so that is only searched for a misplaced list.
        meant = kind or (instruction_name(name) if re.search(r"ya?ml|yalm|json", name, re.IGNORECASE) else None)
        if not meant or file.size > limits.INSTRUCTION_BYTES:
            return False
        content = file.read()
        if kind and (root := parse_yaml(name, content, Report())) and not root.value:
            return True
        if kind == "init":
            return bool(re.search(rb"\b(init|expect|importPid)\W*:", content.replace(b"\0", b""), re.IGNORECASE))
        if kind == "edit" and re.search(rb"^\W*fields\W*:", content.replace(b"\0", b""), re.MULTILINE):
            return True
        return is_instruction(meant, content, [path for path in self.payload if path != name])


def folder_digest(bag: Bag, paths: Iterable[str]) -> str:
    """A hash of the payload and of what the instruction files say, however an editor has saved them."""
    parts = {}
    for path in paths:
        if has_list_name(path):  # Earlier releases took it for data, and the folder must keep its digest.
            parts[f"data/{path}"] = bag.files[path].checksum("sha256")
            continue
        content = None if path.startswith("data/") else bag.read(path, limits.INSTRUCTION_BYTES)
        root = parse_yaml(path, content, Report()) if content is not None else None
        parts[_kind(path) or path] = root.plain() if root else bag.files[path].checksum("sha256")
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _kind(name: str) -> str | None:
    found = _INSTRUCTION.fullmatch(name)
    return found[1].lower() if found else None


def _is_ours(link: str) -> bool:
    """A link with one of our names is neither followed nor replaced, and stops nothing."""
    return is_record(f"{link}/") or link.lower() == REPORT.lower() or is_submit(link)
