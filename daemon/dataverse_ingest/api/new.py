"""What `new` does."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import yaml

from dataverse_ingest.api.calls import Interruption, call
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.folder import OnProgress
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.progress import current_progress
from dataverse_ingest.common.text import quoted
from dataverse_ingest.compose import new
from dataverse_ingest.compose.areas import find_area
from dataverse_ingest.compose.documents import InstructionFile, with_keys
from dataverse_ingest.compose.metadata_files import dataset_document
from dataverse_ingest.compose.new import NewDeposit
from dataverse_ingest.compose.new_checks import OptionalServer
from dataverse_ingest.compose.parts import Parts
from dataverse_ingest.config import Settings


def make_deposit(
    folder: str | Path | None = None,
    *,
    to: str | Path | None = None,
    metadata: str | Path | Sequence[str | Path] | Mapping[str, Any] = (),
    files: str | Path | None = None,
    updates: str | None = None,
    mirror: bool = False,
    changes: Mapping[str, str | Sequence[str]] | None = None,
    settings: Settings | str | Path | None = None,
    area: str | None = None,
    dry_run: bool = False,
) -> NewDeposit:
    """Copies a plain folder, .zip or .tar.gz into a checked deposit, and puts that in the inbox `to`.

    `metadata` names one or more files such as a dataset.yml, or is a dict with the keys of one. `files` names a
    files.yml. `updates` is the PID of the dataset that gets a new version, and with `mirror` loses the files that the
    folder lacks. `changes` sets single fields, as in `{"title": "Tides"}`; an update then needs no folder. A `dry_run`
    only checks, and needs no inbox.

    With `settings`, the inbox's server is asked if that is possible, and otherwise a warning says why not. With `area`,
    that area's server must answer.

    Raises Rejected with every problem, and then leaves nothing behind. Raises OSError if a path does not exist.
    """
    if not folder and not (updates and (changes or metadata or files)):
        raise ValueError("name the folder to deposit; to change only metadata, give `updates` and `changes`")
    if not to and not dry_run:
        raise ValueError("name the inbox with `to`")
    pid = None if updates is None else parse_pid(updates)
    if updates is not None and not pid:
        raise Rejected(f"{quoted(updates)} is not a PID; write it like doi:10.5072/FK2/ABCDEF", code="pid-malformed")
    source, inbox = Path(folder) if folder else None, Path(to) if to else None
    for path in filter(None, (source, inbox and os.path.join(inbox, ""))):
        os.stat(path)
    pairs = [(name, each) for name, value in (changes or {}).items() for each in _texts(name, value)]

    def work(interruption: Interruption) -> NewDeposit:
        @contextmanager
        def progress(label: str, total: int) -> Iterator[OnProgress]:
            def advance(size: int) -> None:
                interruption.raise_if_set()
                show(size)

            with current_progress.get()(label, total) as show:
                yield advance
            interruption.raise_if_set()

        known, why = find_area(settings, area, inbox)
        dataset, described = _dataset(metadata, source), InstructionFile.read(Path(files)) if files else None
        parts = Parts(source, dataset, described, pid, mirror=mirror, changes=pairs)
        with closing(OptionalServer(known, why, insist=bool(area))) as server:
            return new.make_deposit(parts, inbox, server, dry_run=dry_run, progress=progress)

    return call(work)


def _dataset(
    metadata: str | Path | Sequence[str | Path] | Mapping[str, Any], folder: Path | None
) -> InstructionFile | None:
    if isinstance(metadata, str | os.PathLike):
        return dataset_document([Path(metadata)], folder)
    if not (isinstance(metadata, Mapping) and metadata):
        return dataset_document([Path(each) for each in metadata or ()], folder)
    try:
        return with_keys(None, metadata, "metadata")
    except yaml.YAMLError as error:
        message = f"`metadata` may hold only text, numbers, dates, lists and dicts, not {error.args[-1]!r}"
        raise TypeError(message) from None


def _texts(name: str, value: object) -> list[str]:
    """A number is refused rather than turned into text, since 1.10 would be published as 1.1."""
    values = [value] if isinstance(value, str) else value
    if not (isinstance(values, Sequence) and values and all(isinstance(each, str) for each in values)):
        raise TypeError(f"the new value of {name!r} must be a str, or a list of one or more; '' empties a field")
    return list(values)
