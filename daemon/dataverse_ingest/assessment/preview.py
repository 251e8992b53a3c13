"""What a checked deposit would publish, in plain text for its depositor."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from dataverse_ingest.assessment.effects import Effect, field_effects, file_details
from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.text import counted, printable, quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.deposit.model import MirrorFolder
from dataverse_ingest.plan.compare import comparable, plain
from dataverse_ingest.plan.file_table import WantedFile

_RESULTS = {
    "major": "published",
    "minor": "published",
    "migrated": "published, with its earlier date",
    "review": "submitted for review",
    "draft": "left as a draft",
}


class Cut(NamedTuple):
    """How long a list may be, and what has all of it."""

    rows: int
    whole: str


def preview(plan: Plan, collection: str | None = None, cut: Cut | None = None) -> list[str]:
    """`collection` is the one that a new dataset goes into, if no server was asked."""
    dataset, first = plan.dataset, next(iter(plan.versions), None)
    target = (dataset or plan.spec.updates) if not first or first.before.id or plan.spec.updates else None
    planned_for = None if target else plan.collection or collection
    collection = dataset.collections[0] if dataset and dataset.collections else planned_for
    lines = [_entry("Dataset", f"a new version of {target.pid}" if target else "a new one")]
    if collection:
        lines.append(_entry("Collection", collection))
    if target and not dataset:
        lines.append("The server was not asked, so what the dataset holds already is not shown.")
    for planned in plan.versions:
        if len(plan.spec.versions) > 1:
            lines += ["", _entry("Bag", planned.instructions.bag)]
        lines += _description(planned)
        if plan.rules.fields is not None and (fields := list(map(_field, field_effects(planned)))):
            lines += ["", "Fields and terms:", *_rows(fields, cut)]
        lines += ["", *_files(planned, cut, known=bool(dataset or not target))]
    return list(map(printable, lines))


def access_notes(planned: Planned) -> Iterator[str]:
    """A line for each file that the version sends or changes, and that is or was closed."""
    for file in sorted(planned.wanted.files.values(), key=lambda file: file.path):
        old = None if file.payload or not file.origin else WantedFile.keeping(file.origin)
        as_before = old and (old.path, old.restricted, old.embargo) == (file.path, file.restricted, file.embargo)
        if not as_before and (marks := _access(file)):
            yield f"{quoted(file.path)} is {' and '.join(marks)}"


def _access(file: WantedFile) -> list[str]:
    """Who may download a file, where that is not simply everyone."""
    marks = ["restricted"] if file.restricted else []
    if file.origin and file.origin.restricted and not file.restricted:
        marks.append("no longer restricted")
    if file.origin and file.origin.embargo and file.origin.embargo.running and file.origin.embargo != file.embargo:
        marks.append(f"no longer embargoed until {file.origin.embargo.until}")
    return [*marks, f"embargoed until {file.embargo.until}"] if file.embargo else marks


def _entry(label: str, text: str) -> str:
    return f"{label + ':':<13}{' '.join(text.split())}"


def _description(planned: Planned) -> Iterator[str]:
    metadata, was = planned.wanted.metadata, planned.before.metadata
    terms = metadata.terms.get("termsOfUse")
    entries = {
        "Title": "; ".join(_texts(planned, "title")),
        "Authors": "; ".join(_texts(planned, "author", "authorName")),
        "Licence": metadata.licence or (terms and f"terms of its own: {terms}"),
    }
    if was.fields:
        entries |= _changes(was, metadata)
    unchanged = planned.makes_no_version()
    action = planned.instructions.finish.action
    entries["Result"] = "no new version, as nothing changes" if unchanged else _RESULTS[action]
    return (_entry(label, text) for label, text in entries.items() if text)


def _changes(was: DatasetMetadata, metadata: DatasetMetadata) -> dict[str, str]:
    old, new = comparable(was), comparable(metadata)
    return {
        "Changed": ", ".join(name for name in new if new[name] != old.get(name)),
        "Removed": ", ".join(name for name in old if name not in new),
    }


def _texts(planned: Planned, name: str, part: str = "") -> list[str]:
    """A field's values. Without a server they are known only as they were typed."""
    if field := planned.wanted.metadata.fields.get(name):
        return [str(value.get(part, "") if isinstance(value, dict) else value) for value in map(plain, field.values)]
    stated, edits = planned.instructions.metadata, planned.instructions.field_edits
    typed = [*((stated and stated.fields) or ()), *(edit.field for edit in edits if edit.action == "replace")]
    items = {each.name.lower(): each.value.items() for each in typed}.get(name, [])
    nodes: list[Node | None] = [item.value.get(part) if isinstance(item.value, dict) else item for item in items]
    return [node.value for node in nodes if node and isinstance(node.value, str)]


def _field(effect: Effect) -> list[str]:
    if not effect.old:
        return [f"  {effect.subject}{' (in the draft)' * (effect.kind == 'keep')}: {effect.new}"]
    values = [f"    old: {effect.old}", *([f"    new: {effect.new}"] if effect.new else [])]
    return [f"  {effect.subject} ({'changed' if effect.new else 'removed'})", *values]


def _rows(entries: list[list[str]], cut: Cut | None) -> Iterator[str]:
    """Each entry may take several lines."""
    yield from itertools.chain.from_iterable(entries[: cut.rows if cut else None])
    if cut and len(entries) > cut.rows:
        yield f"  ... and {len(entries) - cut.rows:,} more; {cut.whole} has them all"


def _files(planned: Planned, cut: Cut | None, *, known: bool) -> Iterator[str]:
    """`known`: whether the files that the dataset has already are."""
    files = sorted(planned.wanted.files.values(), key=lambda file: file.path)
    total = sum(_size(file) or 0 for file in files)
    yield f"{counted(len(files), 'file')}, {_bytes(total)}{':' if files else ''}"
    entries = [_file(file, first=not planned.before.files) for file in files]
    if cut and len(entries) > cut.rows:  # What is opened or changed must not hide behind what stays.
        entries.sort(key=lambda lines: ("no longer" not in lines[0], lines[0].endswith("(kept)") and not lines[1:]))
    yield from _rows(entries, cut)
    staying = {file.origin.id for file in files if file.origin}
    if deleted := sorted((file for file in planned.before.files if file.id not in staying), key=lambda file: file.path):
        yield from ("", f"{counted(len(deleted), 'file')} deleted:")
        yield from _rows([[_row(file.size, file.path, ["deleted"])] for file in deleted], cut)
    if not known:
        mirror = any(isinstance(edit, MirrorFolder) for edit in planned.instructions.file_edits)
        yield f"The dataset's other files {'are deleted' if mirror else 'stay, unless this deposit deletes them'}."
    if left_out := planned.instructions.left_out:
        yield from ("", "Not published:", *_rows([[_row(None, path, ["left out"])] for path in left_out], cut))
    for (assignee, role), granted in planned.wanted.roles.items():
        yield f"{assignee} {'gets' if granted else 'loses'} the role '{role}'."


def _file(file: WantedFile, *, first: bool) -> list[str]:
    lines = [_row(_size(file), file.path, [*_history(file, first=first), *_access(file)])]
    old, new = file_details(file.origin) if file.origin else "", file_details(file)
    if old != new:
        lines += [f"{'':15}was described as: {old}"] * bool(old) + [f"{'':15}described as: {new}"] * bool(new)
    return lines


def _history(file: WantedFile, *, first: bool) -> list[str]:
    if not file.origin:
        marks = [] if file.payload else ["out of an archive"]
        return marks + ([f"renamed from {file.old_path}"] if file.old_path else []) + ([] if first else ["new"])
    marks = [f"renamed from {file.origin.path}"] if file.origin.path != file.path else []
    return [*marks, "replaced"] if file.payload else marks or ["kept"]


def _size(file: WantedFile) -> int | None:
    return source.size if (source := file.payload or file.origin) else None


def _row(size: int | None, path: str, marks: list[str]) -> str:
    return f"{'' if size is None else _bytes(size):>11}  {path}" + (f"  ({', '.join(marks)})" if marks else "")


def _bytes(size: int) -> str:
    for unit, factor in (("TB", 10**12), ("GB", 10**9), ("MB", 10**6), ("kB", 10**3)):
        if size >= factor:
            return f"{size / factor:.1f} {unit}"
    return counted(size, "byte")
