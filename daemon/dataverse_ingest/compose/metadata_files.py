"""`new --metadata`: the given files, in whatever format, as a bag's dataset.yml and the files that its `from` names."""

import os
from collections.abc import Sequence
from pathlib import Path

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import raise_problems
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.compose.documents import InstructionFile
from dataverse_ingest.deposit.sources import source_names
from dataverse_ingest.deposit.tags import tidy_path
from dataverse_ingest.formats.reader import read_source

_ADVICE = "in a short dataset.yml, given as a further --metadata"


def dataset_document(paths: Sequence[Path], folder: Path | None) -> InstructionFile | None:
    """A lone dataset.yml is taken as it is. Other files go into the bag unchanged, for the daemon to read."""
    report, named, ours = Report(), [], []
    attached: dict[str, InstructionFile] = {}
    for number, path in enumerate(paths, 1):
        document = InstructionFile.read(path)
        root = read_source(document.name, document.content, report)
        name = f"sources/{number}/{_plain_name(path)}"
        if isinstance(root, Node):
            ours.append(document)
            attached |= {f"sources/{number}/{relative}": each for relative, each in _beside(path, root, folder).items()}
        elif inside := _path_in(folder, path):
            # It stays a file of the dataset, as a crate or a CITATION.cff is meant to.
            named.append(f"data/{inside}")
            continue
        attached[name] = document
        named.append(name)
    raise_problems(report)
    if not paths or (len(paths) == len(attached) == 1 and ours):
        return next(iter(ours), None)
    content = dump_yaml({"from": named})
    name = ours[-1].name if ours else str(paths[-1])
    return InstructionFile(name, content, generated=True, attached=attached, advice="" if ours else _ADVICE)


def _plain_name(path: Path) -> str:
    return path.name if path.name.isprintable() and path.name.isascii() and "\\" not in path.name else "metadata"


def _path_in(folder: Path | None, path: Path) -> str | None:
    inside = folder and path.resolve().is_relative_to(folder.resolve()) and path.is_file()
    return os.path.relpath(path.resolve(), folder.resolve()) if folder and inside else None


def _beside(path: Path, root: Node, folder: Path | None) -> dict[str, InstructionFile]:
    """What its `from` names in the dataset.yml's own folder, if the payload does not have it under that name."""
    found = {}
    for typed in source_names(root):
        relative = tidy_path(typed)
        if typed.startswith("/") or ".." in relative.split("/") or _path_in(folder, path.parent / relative) == relative:
            continue
        if content := Folder(path.parent).peek(relative, limits.INSTRUCTION_BYTES):
            found[relative] = InstructionFile(str(path.parent / relative), content)
    return found
