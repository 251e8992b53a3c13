"""Fills the dataclasses of the settings from YAML, by their type hints."""

import dataclasses
import re
import types
import typing
from pathlib import Path
from typing import Annotated, Any, Literal

from dataverse_ingest.common import limits
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node, parse_yaml

Seconds = Annotated[float, "duration"]

# For a dataclass field that is filled by the program and is no key of the file.
DERIVED = {"derived": True}

_UNITS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SPAN = r"(\d+(?:\.\d+)?)\s*(ms|sec|s|min|m|h|d)\s*"


def build(kind: Any, node: Node, base: Path) -> Any:
    """A value of the given type. After a problem, which goes to the node's report, it is not to be used."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return build(arguments[0], node, base)
    if origin is Literal:
        return node.choice(arguments)
    if origin is list:
        return [build(arguments[0], item, base) for item in node.items()]
    if origin is dict:
        return {key: build(arguments[1], item, base) for key, item in node.mapping().items()}
    if hasattr(kind, "from_node"):  # A section whose keys are not only its fields.
        return kind.from_node(node, base)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return build_section(kind, node, base)
    if kind is Node:
        return _document(node, base)
    if kind is bool:
        return node.flag()
    text = node.text().strip()
    try:
        return _scalar(origin if origin is re.Pattern else kind, text, base)
    except (ValueError, RuntimeError, re.error) as error:  # RuntimeError: ~user is unknown.
        node.problem("setting-invalid", f"{quoted(text)} cannot be used: {error}")
        return None


def _document(node: Node, base: Path) -> Node | None:
    """YAML that stands in the settings themselves, or in the file that they name."""
    if not isinstance(node.value, str):
        node.mapping()
        return node
    if not (file := build(Path, node, base)):
        return None
    try:
        with file.open("rb") as stream:
            content = stream.read(limits.SMALL_FILE_BYTES + 1)
    except OSError as error:
        message = f"cannot read {file}: {error.strerror}; name a YAML file, or write its keys here"
        node.problem("setting-invalid", message)
        return None
    if len(content) > limits.SMALL_FILE_BYTES:
        node.problem("over-limit", f"{file} is over the limit of 1 MiB; is it the right file?")
        return None
    return parse_yaml(str(file), content, node.report)


def _scalar(kind: Any, text: str, base: Path) -> Any:
    if kind == Seconds:
        if re.fullmatch(r"\d+(\.\d+)?", text):
            return float(text)
        if not re.fullmatch(f"(?:{_SPAN})+", text.lower()):
            raise ValueError("write a time such as 500ms, 10s, 5m or 1h")
        return sum(float(number) * _UNITS[unit] for number, unit in re.findall(_SPAN, text.lower()))
    if kind is int:
        if not text.isdecimal() or int(text) < 1:
            raise ValueError("write a whole number, 1 or more")
        return int(text)
    if kind is Path:
        if not text or "\0" in text:
            raise ValueError("write the path of a file or folder")
        return base / Path(text).expanduser()
    return re.compile(text) if kind is re.Pattern else text


def build_section(kind: type[Any], node: Node, base: Path) -> Any:
    hints = typing.get_type_hints(kind, include_extras=True)
    fields = [each for each in dataclasses.fields(kind) if not each.metadata.get("derived")]
    required = [f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING]
    problems = len(node.report.problems)
    entries = node.keys(*(f.name for f in fields if f.name not in required), required=required, noun="setting")
    values = {key: build(hints[key], item, base) for key, item in entries.items()}
    if len(node.report.problems) > problems:
        return None
    try:
        return kind(**values)
    except ValueError as error:  # From the section's own __post_init__.
        node.report.problem("setting-invalid", node.key_place, str(error))
        return None
