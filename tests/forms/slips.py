"""What the tests of questions and hints share."""

import re
import uuid

from forms.verdicts import offline
from support.deposits import as_yaml, metadata


def folder_with(parent, files):
    folder = parent / f"study {uuid.uuid4()}"
    for path, content in {"dataset.yml": as_yaml(metadata()), **files}.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def questions(deposit):
    verdict = offline(deposit)
    return [each for each in dict.fromkeys((*verdict.problems, *verdict.warnings)) if each.severity == "question"]


def codes(deposit):
    return [each.code for each in questions(deposit)]


def answered(folder):
    """Pastes the line that each question offers at the end of files.yml."""
    lines = [re.search(r"files\.yml: (- \{.*\})", each.message)[1] for each in questions(folder)]
    with (folder / "files.yml").open("a") as stream:
        stream.write("\n" + "\n".join(lines))
    return folder


def restricted(files):
    return {path for path, file in files.items() if file.restricted}
