"""Finds a list of files that lies where it is not read. Passing over one could publish a restricted file as open."""

import posixpath
import re

from dataverse_ingest.common import limits
from dataverse_ingest.deposit.bag import Bag, is_bagit_file
from dataverse_ingest.deposit.exported_files import sends_in
from dataverse_ingest.deposit.lookalikes import lookalikes
from dataverse_ingest.deposit.model import Describe, DescribeAll, FileEdit
from dataverse_ingest.deposit.patterns import PathIndex
from dataverse_ingest.deposit.recognise import instruction_name, is_instruction, lists_as_closed, would_close

_MENTIONS_ACCESS = re.compile(rb"rest|embargo|private|confidential|closed", re.IGNORECASE)
# Outside the payload any name will do, such as restricted.yml or files.csv.
_MAY_BE_A_LIST = re.compile(r"(?!data/).*\.(ya?ml|json|[ct]sv)|.*/edit[-_ ]?files\.ya?ml", re.IGNORECASE)
_CLOSES = re.compile(rb"restrict(ed)?\W+(true|yes|on)|embargo\W+\d", re.IGNORECASE)


def check_misplaced(bag: Bag, edits: list[FileEdit], unread: list[str], *, updates: bool) -> None:
    """`unread` are the paths in the bag that were not read as instructions, and have no problem yet."""
    suspects = [path for path in unread if instruction_name(posixpath.basename(path)) in ("files", "dataset")]
    others = [path for path in unread if path not in suspects and _MAY_BE_A_LIST.fullmatch(path)]
    tag_files = [path for path in unread if not (path.startswith("data/") or is_bagit_file(path))]
    undecided = _undecided(edits) if suspects or others or tag_files else set()
    problems = len(bag.report.problems)
    for path in others:
        is_small = bag.files[path].size <= limits.SMALL_FILE_BYTES
        if undecided and is_small and lists_as_closed(path, bag.files[path].read(), undecided):
            _report(bag, path)
    for path in suspects:
        content = bag.files[path].read() if bag.files[path].size <= limits.INSTRUCTION_BYTES else b""
        text = content.replace(b"\0", b"")  # Also of UTF-16.
        if not _MENTIONS_ACCESS.search(text):
            continue
        own = {path.removeprefix("data/")}
        # In an update it may be about files that are in the dataset already.
        about_others = (
            updates
            and (not path.startswith("data/") or own <= undecided)
            and _CLOSES.search(text)
            and is_instruction("files", content, ())
            and not would_close(content, bag.payload.keys() - own)
        )
        if about_others or (undecided - own and would_close(content, undecided - own)):
            _report(bag, path)
    if undecided and len(bag.report.problems) == problems:
        for path in lookalikes(((path, bag.files[path]) for path in tag_files), undecided):
            message = "seems to say which files are closed, but is not read; say it in files.yml, and remove this file"
            bag.report.ask("instructions-not-understood", bag.where(path), message)


def _report(bag: Bag, path: str) -> None:
    advice = f"put its entries in files.yml at the top of {bag.noun}"
    if path.startswith("data/"):
        advice += ", or if it is data, say there that its files have 'restrict: false'"
    message = f"would restrict or embargo files, but is not read here; {advice}"
    bag.report.problem("instructions-misplaced", bag.where(path), message)


def _undecided(edits: list[FileEdit]) -> set[str]:
    """The payload files of which the real instructions do not say who may download them."""
    sends = [send for send in sends_in(edits) if send.restricted is None]
    paths = {send.path: send.payload.name.removeprefix("data/") for send in sends}
    index = PathIndex([(name, source) for path, source in paths.items() for name in (path, source)])
    entries = [edit for edit in edits if isinstance(edit, Describe)]
    entries += [entry for edit in edits if isinstance(edit, DescribeAll) for entry in edit.entries]
    stating = (entry for entry in entries if entry.restricted is not None or entry.embargo)
    return set(paths.values()).difference(*(index.matching(entry.path) for entry in stating))
