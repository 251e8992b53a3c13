"""The instruction files that go into a new bag, such as dataset.yml."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding, Report
from dataverse_ingest.common.text import bare, decode, printable
from dataverse_ingest.common.units import volume
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.common.yamlfile import Node, parse_yaml


class InstructionFile(NamedTuple):
    """The text of an instruction file, such as dataset.yml."""

    name: str  # What problems call it.
    content: bytes
    sources: tuple[Path, ...] = ()  # The files that it came from. If they lie in the folder, they are not published.
    generated: bool = False  # The depositor never saw this text, so problems leave out its line numbers.
    attached: Mapping[str, "InstructionFile"] = {}  # The files that its `from` names, by path in the bag.
    advice: str = ""  # Where to mend a problem with it.

    @classmethod
    def read(cls, path: Path) -> "InstructionFile":
        with path.open("rb") as stream:
            content = stream.read(limits.INSTRUCTION_BYTES + 1)
        if len(content) > limits.INSTRUCTION_BYTES:
            message = f"is over the limit of {volume(limits.INSTRUCTION_BYTES)}; is it the right file?"
            raise Rejected(Finding(message, printable(str(path)), code="over-limit"))
        return cls(str(path), content, (path,))

    def top(self) -> dict[str, Node]:
        """Its outermost keys, in lower case and without dashes. There are none if it cannot be read."""
        root = parse_yaml(self.name, self.content, Report())
        return {bare(key): node for key, node in root.entries.items()} if root else {}


def with_keys(document: InstructionFile | None, keys: Mapping[str, Any], name: str) -> InstructionFile:
    """The document with these keys set, or a new one of this name. The document must be valid YAML."""
    if not document:
        return InstructionFile(name, dump_yaml(dict(keys)), generated=True)
    top = document.top()
    if not top.keys() & {*map(bare, keys), "datasetversion", "latestversion", "data"}:
        # Added at the end, they leave the depositor's comments and line numbers as they are.
        longer = document._replace(content=f"{decode(document.content)[0]}\n".encode() + dump_yaml(dict(keys)))
        if longer.top().keys() == {*top, *map(bare, keys)}:
            return longer
    root = parse_yaml(document.name, document.content, Report())
    whole = root.plain() if root and top else {}
    dataset = whole["data"] if isinstance(whole.get("data"), dict) else whole  # In an answer of Dataverse's API.
    version = dataset.get("datasetVersion") or dataset.get("latestVersion") or dataset
    for key, value in keys.items():
        level = whole if key == "mirror" else version
        old = next((level.pop(typed) for typed in list(level) if bare(typed) == bare(key)), None)
        level[key] = old | value if isinstance(old, dict) and isinstance(value, dict) else value
    return document._replace(content=dump_yaml(whole), generated=True)
