"""A quick look at which dataset a deposit names, to decide its turn. It reports nothing: the full reading does."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.limits import INSTRUCTION_BYTES, MIB
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import bare
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.deposit import explicit
from dataverse_ingest.deposit.deposit import bag_number
from dataverse_ingest.deposit.label import dataset_file
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.tags import parse_tags
from dataverse_ingest.deposit.targets import stated_pid

_MOST_YAML_BYTES = 128 * 1024  # The scan must stay quick, so a larger file is searched instead of parsed.
_MOST_MATCHES = 10_000


class Named(NamedTuple):
    """PIDs and tokens are in lower case."""

    updates: set[str]
    imports: set[str]
    sword_token: str | None


def peek_targets(folder: Folder, properties: Properties) -> Named:
    updates, imports, base = _peek_first_bag(folder)
    updates += properties.all("updates-dataset")
    if imported := stated_pid(properties, Report()):
        imports.append(imported.pid)
    token = properties.get("dataverse.sword-token") or (base and f"sword:{base.removeprefix('urn:uuid:')}")
    return Named(_pids(updates), _pids(imports), token.lower() if token else None)


def peek_updated(folder: Folder) -> set[str]:
    """The datasets that a deposit of either kind says it updates, if it can be read."""
    with suppress(OSError, ValueError):
        return peek_plain_target(folder) or peek_targets(folder, Properties(folder.peek(PROPERTIES) or b"")).updates
    return set()


def peek_plain_target(folder: Folder) -> set[str]:
    return _pids([_value_in(dataset_file(folder, "", INSTRUCTION_BYTES), "updates")])


def _pids(typed: list[str]) -> set[str]:
    return {pid.lower() for pid in map(parse_pid, typed) if pid}


def _peek_first_bag(folder: Folder) -> tuple[list[str], list[str], str | None]:
    """The PIDs that it updates and imports under, and what it is a version of."""
    with folder.descriptor() as top, os.scandir(top) as entries:
        bags = [entry.name for entry in entries if entry.is_dir(follow_symlinks=False) and entry.name[0] != "."]
    if not bags:
        return [], [], None
    bag = min(bags, key=lambda name: (bag_number(name) or 0, name))
    info = Report().decode("", folder.peek(f"{bag}/bag-info.txt") or b"") or ""
    tags = {tag.name.lower(): tag.value for tag in parse_tags("", info, Report())}
    updates = [tags.get("updates-dataset", "")]
    if os.path.lexists(folder.path / bag / "metadata/dataset.xml"):  # The YAML files of a DANS bag are not used.
        return updates, [], tags.get("is-version-of")
    updates.append(_value(folder, f"{bag}/dataset", "updates"))
    resumes = _value(folder, f"{bag}/_tasks", "taskLog", "init", "targetPid")
    if resumes and any(_read(folder, f"{bag}/{name}") is not None for name in explicit.FILES):
        updates.append(resumes)
    return updates, [_value(folder, f"{bag}/init", "init", "create", "importPid")], None


def _read(folder: Folder, stem: str) -> bytes | None:
    for extension in ("yml", "yaml", "yml.txt"):
        with suppress(OSError):
            if (content := folder.peek(f"{stem}.{extension}", INSTRUCTION_BYTES)) is not None:
                return content
    return None


def _value(folder: Folder, stem: str, *keys: str) -> str:
    return _value_in(_read(folder, stem) or b"", *keys)


def _value_in(content: bytes, *keys: str) -> str:
    """The text under these keys of a YAML file. Most files lack the last key, and are not parsed."""
    text = Report().decode("", content) or ""
    if len(content) > _MOST_YAML_BYTES:
        return next(filter(parse_pid, itertools.islice(_values_after(keys[-1], text), _MOST_MATCHES)), "")
    if bare(keys[-1]) not in bare(text):
        return ""
    node = parse_yaml("", content, Report())
    for key in keys:
        entries = node.mapping() if node else {}
        node = next((child for typed, child in entries.items() if bare(typed) == bare(key)), None)
    return node.text() if node else ""


def _values_after(key: str, text: str) -> Iterator[str]:
    """Searches in overlapping steps, between which other threads can run."""
    pattern = re.compile(rf"\b{key}[\"']? ?:\s{{1,99}}([^\s,}}]{{1,999}})", re.IGNORECASE)
    for start in range(0, len(text), MIB):
        if key.lower() in (step := text[start : start + MIB + 2000]).lower():
            yield from (found[1] for found in pattern.finditer(step) if found.start() < MIB)
