"""Data that a metadata file does not call open is sent only once the deposit says who may have it."""

from collections.abc import Iterable, Mapping

from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.exported_files import sends_in
from dataverse_ingest.deposit.model import AddEmbargo, Describe, DescribeAll, FileEdit, Send
from dataverse_ingest.deposit.patterns import PathIndex, folders_above


def check_access(bag: Bag, source: str, closed: str, closed_paths: Mapping[str, str], edits: list[FileEdit]) -> None:
    """`closed` is what the source says of the dataset, and `closed_paths` of files and folders, by path in the bag."""
    if not (closed or closed_paths):
        return
    stated = list(_stated_paths(edits))
    words: dict[str, str] = {}  # By the path in the dataset.
    unmatched = dict(closed_paths)
    for send in sends_in(edits):
        for name in closed_paths.keys() & {send.payload.name, *folders_above(send.payload.name)}:
            words[send.path] = closed_paths[name]
            unmatched.pop(name, None)
    index = PathIndex((path, path) for path in words)
    covered = {path for typed in stated for path in index.matching(typed)} if words else set()
    if uncovered := [path for path in words if path not in covered]:
        first, others = uncovered[0], f" (and of {counted(len(uncovered) - 1, 'other file')})" * (len(uncovered) > 1)
        message = f"says {quoted(words[first])} of {quoted(first)}{others}"
        advice = "give each 'restrict: true' or an embargo in files.yml, or 'restrict: false'"
    # A closed file that is not found may have been renamed.
    elif (closed or unmatched) and not stated and bag.payload.keys() - {source.removeprefix("data/")}:
        message = f"says {quoted(closed or next(iter(unmatched.values())))}, so its data may not be open"
        advice = "say in files.yml which files have 'restrict: true' or an embargo, or 'restrict: false'"
    else:
        return
    bag.report.problem("access-unclear", bag.where(source), f"{message}; {advice}")


def _stated_paths(edits: list[FileEdit]) -> Iterable[str]:
    """The paths and patterns for which the deposit states a restriction, an embargo or open access."""
    for edit in edits:
        for each in edit.entries if isinstance(edit, DescribeAll) else [edit]:
            if isinstance(each, AddEmbargo):
                yield from (path for path, _ in each.paths)
            elif isinstance(each, Describe | Send) and (each.restricted is not None or getattr(each, "embargo", None)):
                yield each.path
