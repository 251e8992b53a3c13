"""Turns archived DANS bags into deposits."""

import errno
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import javaproperties

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import IngestError, Rejected
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dans.archived import FIRST_DOI, ArchivedBag, FileUpdate, Ids, read_archived
from dataverse_ingest.dans.bag_index import ask_index
from dataverse_ingest.dans.layout import LEAVE_DRAFT
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.writing import sync, sync_tree

_URN_AUTHORITY = "nbn:nl:ui:13"


@dataclass
class Options:
    source: str  # VAULT or FEDORA
    identifier_type: str  # DOI or URN
    dans_prefixes: tuple[str, ...]
    output: Path | None = None
    id_authority: str | None = None
    bag_index: str | None = None


class ConversionNews(NamedTuple):
    kind: Literal["converted", "skipped", "note"]
    path: Path
    text: str = ""


def folders_in(folder: Path, output: Path | None) -> list[Path]:
    found = (each for each in folder.iterdir() if each.is_dir() and not each.name.startswith("."))
    return sorted(each for each in found if not (output and each.samefile(output)))


def convert(folders: list[Path], options: Options) -> Iterator[ConversionNews]:
    """A bag that cannot be converted is left as it was, and the others go on."""
    bags: dict[str, ArchivedBag] = {}
    for path in folders:
        try:
            if options.output and (done := options.output / path.name).is_dir() and not path.exists():
                yield ConversionNews("converted", done)
            else:
                bags[path.name.lower()] = read_archived(Folder(path.resolve()))
        except (IngestError, OSError) as error:
            yield ConversionNews("skipped", path, str(error))
    written = []
    for bag in bags.values():
        try:
            _write(bag, _first_ids(bag, bags, options), options)
            written.append(bag)
        except (IngestError, OSError) as error:
            yield ConversionNews("skipped", bag.folder.path, str(error))
    # Only now, so that a run that is cut short has left each later version its ids. And in their order, since the
    # output may be an inbox that is being watched.
    for bag in sorted(written, key=lambda bag: (_created(bag) or 0, bag.uuid != bag.first_uuid)):
        try:
            path = _move(bag.folder.path, options.output)
        except OSError as error:
            reason = f"it is converted, but cannot be moved ({error}); run this again"
            yield ConversionNews("skipped", bag.folder.path, reason)
            continue
        yield ConversionNews("converted", path)
        yield from (ConversionNews("note", path, note) for note in _notes(bag, bags.get(bag.first_uuid)))


def _first_ids(bag: ArchivedBag, bags: dict[str, ArchivedBag], options: Options) -> Ids:
    if bag.first_uuid == bag.uuid:
        return bag.ids
    ids = bag.first_ids.completed(bags[bag.first_uuid].ids if bag.first_uuid in bags else Ids())
    if not all(ids) and options.bag_index:
        ids = ids.completed(ask_index(options.bag_index, bag.first_uuid))
    if not all(ids):
        ways = "add the tags Base-DOI and Base-Urn, convert both in one run, or give --bag-index"
        message = f"the DOI and URN of its first version, {bag.first_uuid}, are not known; {ways}"
        raise Rejected(message, code="first-version-unknown")
    return ids


def _properties(bag: ArchivedBag, first: Ids, options: Options) -> list[tuple[str, str]]:
    doi, first_doi = _bare_doi(bag.ids.doi), _bare_doi(first.doi)
    if options.identifier_type == "DOI":
        prefix, _, identifier = first_doi.partition("/")
        authority = options.id_authority or prefix
    elif first.urn.lower().startswith(start := f"urn:{_URN_AUTHORITY}-"):
        authority, identifier = _URN_AUTHORITY, first.urn[len(start) :]
    else:
        message = f"the URN {quoted(first.urn)} does not start with {start}; mend it, or use the DOI"
        raise Rejected(message, code="pid-malformed")
    archive = "the vault" if options.source == "VAULT" else "EASY-fedora"
    pairs = [
        ("state.label", "SUBMITTED"),
        ("state.description", f"This deposit was extracted from {archive} and is ready for processing"),
        ("deposit.origin", options.source),
        ("creation.timestamp", bag.created),
        ("depositor.userId", bag.user),
        ("identifier.doi", doi),
        ("identifier.urn", bag.ids.urn),
        ("identifier.fedora", bag.fedora_id),
        ("bag-store.bag-name", bag.name),
        ("bag-store.bag-id", bag.uuid),
        ("dataverse.sword-token", f"sword:{bag.first_uuid}"),
        ("dataverse.nbn", first.urn),
        *(("dataverse.other-id", each) for each in bag.pan_ids),
        ("dataverse.bag-id", f"urn:uuid:{bag.uuid}"),
        ("dataverse.other-id", "" if doi.partition("/")[0] in options.dans_prefixes else f"https://doi.org/{doi}"),
        ("dataverse.id-protocol", options.identifier_type.lower()),
        ("dataverse.id-identifier", identifier),
        ("dataverse.id-authority", authority),
        (LEAVE_DRAFT, "true" if bag.deleted else ""),
    ]
    return [(key, value) for key, value in pairs if value]


def _bare_doi(typed: str) -> str:
    pid = parse_pid(typed) or ""
    if not pid.startswith("doi:"):
        raise Rejected(f"{quoted(typed)} is no DOI; write it like 10.17026/dans-abc-defg", code="pid-malformed")
    return pid.removeprefix("doi:")


def _write(bag: ArchivedBag, first: Ids, options: Options) -> None:
    """deposit.properties comes first, since it keeps for another run what the tags said."""
    target = options.output / bag.folder.path.name if options.output else None
    if target and target.exists() and not target.samefile(bag.folder.path):
        raise Rejected(f"{target} exists already; remove one of the two", code="output-exists")
    # Java needs no escape for these in a value, and people read the file too.
    lines = [
        re.sub(r"\\(.)", lambda found: found[1] if found[1] in ":=#!" else found[0], line)
        for line in (javaproperties.join_key_value(*pair, separator=" = ") for pair in _properties(bag, first, options))
    ]
    if bag.first_uuid != bag.uuid:
        lines.append(javaproperties.to_comment(f"{FIRST_DOI}{_bare_doi(first.doi)}"))
    content = "".join(f"{line}\n" for line in lines).encode()
    _all_or_none([FileUpdate(bag.folder, PROPERTIES, content), *bag.tag_changes])


def _all_or_none(writes: list[FileUpdate]) -> None:
    undo: list[tuple[Folder, str, bytes | None]] = []
    try:
        for folder, name, content in writes:
            if (old := folder.peek(name, limits.MANIFEST_BYTES)) != content:
                undo.append((folder, name, old))
                folder.write(name, content)
    except BaseException:
        for folder, name, old in reversed(undo):
            if old is None:
                (folder.path / name).unlink(missing_ok=True)
            elif folder.peek(name, limits.MANIFEST_BYTES) != old:
                folder.write(name, old)
        raise


def _move(path: Path, output: Path | None) -> Path:
    if output is None or output.samefile(path.parent):
        return path
    target = output / path.name
    try:
        path.rename(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        copy = output / f".{path.name}.tmp"
        shutil.rmtree(copy, ignore_errors=True)
        try:
            shutil.copytree(path, copy, symlinks=True)
            sync_tree(copy)
            copy.rename(target)
        finally:
            shutil.rmtree(copy, ignore_errors=True)
        sync(output)
        shutil.rmtree(path)
    return target


def _created(bag: ArchivedBag) -> float | None:
    return Properties(javaproperties.join_key_value("creation.timestamp", bag.created).encode()).created(Report())


def _notes(bag: ArchivedBag, first: ArchivedBag | None) -> Iterator[str]:
    if (created := _created(bag)) is None:
        yield f"Created is {quoted(bag.created)}, which is not ISO 8601; mend creation.timestamp before the ingest"
    elif first and created < (_created(first) or created):
        yield "it is dated before its first version, and would be ingested too early; mend its creation.timestamp"
    if bag.deleted:
        yield "amd.xml says that the dataset was deleted, so it will be left as a draft"
