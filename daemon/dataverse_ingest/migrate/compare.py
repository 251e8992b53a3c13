"""How a version at the target differs from the one that it was made of."""

import datetime
from collections.abc import Callable, Collection, Iterator
from typing import Any

from dataverse_ingest.bagging.changes import BaggedFile, wanted_files
from dataverse_ingest.bagging.description import describe, licence_of
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.values import as_list
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.formats.licences import bare_licence
from dataverse_ingest.migrate.dates import first_date, release_date
from dataverse_ingest.migrate.plan import checksums, with_restricted

# Takes a file of the target and the name of an algorithm, and gives the checksum of its bytes.
Measure = Callable[[FileJson, str], str]


def differences(wanted: PublishedVersion, found: PublishedVersion, measure: Measure, *, dated: bool) -> list[str]:
    """`wanted` is the source's version with the renames applied. With `dated` the release date counts too."""
    listed = [*_of_metadata(wanted, found), *_of_files(wanted, found, measure)]
    # The target stores midnight by its own clock, and tells it in UTC.
    dates = [release_date(wanted), *([first_date(wanted)] if found.number == "1.0" else [])] if dated else []
    if dates and all(abs(_day(found) - date) > datetime.timedelta(days=1) for date in dates):
        listed.append(f"it was released on {_day(found)}, not {release_date(wanted)}")
    return listed


def as_restricted_in(
    found: PublishedVersion, wanted: PublishedVersion, restricted_later: Collection[int]
) -> PublishedVersion:
    """A file that a later version restricts may have arrived restricted in this one too, which is no difference."""
    closed = {ours.id for _, ours, theirs in file_pairs(wanted, found) if theirs.restricted}
    return with_restricted(wanted, closed.intersection(restricted_later))


def file_pairs(wanted: PublishedVersion, found: PublishedVersion) -> Iterator[tuple[str, BaggedFile, BaggedFile]]:
    """Each path that both have, with its file at the source and at the target."""
    ours, theirs = (wanted_files(each, checksums(each), _ignore) for each in (wanted, found))
    return ((path, ours[path], theirs[path]) for path in ours if path in theirs)


def _of_metadata(wanted: PublishedVersion, found: PublishedVersion) -> Iterator[str]:
    ours, theirs = describe(wanted, (), _ignore), describe(found, (), _ignore)
    spellings = found.version.license if isinstance(found.version.license, dict) else {}
    known = {bare_licence(str(each)) for each in (*licence_of(found), spellings.get("rightsIdentifier")) if each}
    licence, stored = ours.pop("license", ""), theirs.pop("license", "")
    if bare_licence(licence) not in known if licence else stored:
        yield f"the licence is {quoted(stored)}, not {quoted(licence)}"
    if "fileAccessRequest" not in ours:  # An old source does not tell.
        theirs.pop("fileAccessRequest", None)
    ours, theirs = ours.pop("fields") | ours, theirs.pop("fields") | theirs
    shown = all(each.texts("datasetContact", "datasetContactEmail") for each in (wanted, found))
    hidden = "" if shown else "datasetContactEmail"
    for name in sorted((ours.keys() | theirs.keys()) - {"datasetType"}):
        if _plain(ours.get(name), hidden) != _plain(theirs.get(name), hidden):
            yield f"'{name}' differs"


def _of_files(wanted: PublishedVersion, found: PublishedVersion, measure: Measure) -> Iterator[str]:
    ours, theirs = (wanted_files(each, checksums(each), _ignore) for each in (wanted, found))
    originals, copies = ({file.id: file for file in each.files} for each in (wanted, found))
    yield from (f"{quoted(path)} is missing" for path in ours if path not in theirs)
    ended = {file.deposited_path for file in wanted.files if file.retention_ended}
    for path in (path for path in theirs if path not in ours):
        yield f"{quoted(path)} is {'past its retention date' if path in ended else 'not'} at the source"
    for path in (path for path in ours if path in theirs):
        one, other = ours[path], theirs[path]
        if not _same_bytes(originals[one.id], copies[other.id], measure):
            yield f"{quoted(path)} has other bytes"
        for what, first, second in (
            ("restriction", one.restricted, other.restricted),
            ("description", _plain(one.description), _plain(other.description)),
            ("list of categories", _plain(one.categories), _plain(other.categories)),
            ("embargo", one.embargo and one.embargo.date_available, other.embargo and other.embargo.date_available),
        ):
            if first != second:
                yield f"{quoted(path)} has another {what}"


def _same_bytes(original: FileJson, copy: FileJson, measure: Measure) -> bool:
    if not original.algorithm:
        return original.size in (0, copy.size)
    checksum = copy.checksum.value if copy.algorithm == original.algorithm else measure(copy, original.algorithm)
    return checksum.lower() == original.checksum.value.lower()


def _plain(value: Any, hidden: str = "") -> list[Any]:
    """Without what a server tidies: one value or a list of one, outer white space, and the order of terms."""
    texts, rows = [], []
    for each in as_list(value):
        if isinstance(each, dict):
            rows.append({name: parts for name, part in each.items() if name != hidden and (parts := _plain(part))})
        elif each is not None:
            texts.append(str(each).strip().replace("\r\n", "\n"))
    return [*sorted(filter(None, texts)), *filter(None, rows)]


def _day(dataset: PublishedVersion) -> datetime.date:
    return datetime.date.fromisoformat(dataset.version.release_time[:10])


def _ignore(warning: str) -> None:
    pass
