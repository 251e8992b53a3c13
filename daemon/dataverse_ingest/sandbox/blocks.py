"""Metadata blocks: the built-in citation and geospatial blocks, and those that are loaded from a file."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from .languages import languages

BUILT_IN = ("citation", "geospatial")


@dataclass(eq=False)
class DatasetFieldType:
    name: str
    title: str
    type: str
    block: str
    order: int
    multiple: bool = False
    required: bool = False
    on_create: bool = False
    parent: "DatasetFieldType | None" = field(default=None, repr=False)
    children: list["DatasetFieldType"] = field(default_factory=list, repr=False)
    terms: dict[str, int] = field(default_factory=dict, repr=False)  # with its place in the list
    alternates: dict[str, str] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if self.parent:
            self.parent.children.append(self)

    @property
    def type_class(self) -> str:
        return "compound" if self.children else "controlledVocabulary" if self.terms else "primitive"

    @property
    def display_name(self) -> str:
        return f"{self.parent.title} {self.title}" if self.parent and self.parent.title != self.title else self.title

    def allow(self, terms: Mapping[str, Sequence[str]]) -> None:
        for term, alternates in terms.items():
            self.terms.setdefault(term, len(self.terms))
            self.alternates.update(dict.fromkeys(alternates, term))


@dataclass
class Block:
    name: str
    display_name: str
    fields: list[DatasetFieldType] = field(default_factory=list)  # children too

    @property
    def top_fields(self) -> list[DatasetFieldType]:
        return [each for each in self.fields if not each.parent]


@functools.cache
def built_in(block_name: str) -> Block:
    block = Block(block_name, f"{block_name.capitalize()} Metadata")
    table = resources.files(__package__).joinpath(f"{block_name}.txt").read_text("utf-8")
    for order, line in enumerate(line for line in table.splitlines() if not line.startswith("#")):
        name, title, kind, flags, *rows = line.strip().split(" | ")
        parent = block.top_fields[-1] if line.startswith(" ") else None
        made = DatasetFieldType(name, title, kind, block.name, order, "m" in flags, "r" in flags, "c" in flags, parent)
        terms = [term.split(" = ") for row in rows for term in row.split("; ")]
        made.allow(languages() if name == "language" else {term: others for term, *others in terms})
        block.fields.append(made)
    return block


def load_blocks(path: Path) -> list[Block]:
    """Read the answer of the `metadatablocks` call, or a block's TSV."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        blocks = list(_from_json(json.loads(text))) if text.lstrip().startswith(("{", "[")) else _from_tsv(text)
    except OSError as error:
        raise ValueError(f"Cannot read the metadata blocks in {path}: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is not a block's TSV or a metadatablocks answer in UTF-8: {error!r}.") from error
    if not blocks:
        raise ValueError(f"{path} holds no metadata block. Give a block's TSV or a metadatablocks answer.")
    return blocks


def _from_json(answer: Any) -> Iterator[Block]:
    def add(block: Block, listed: dict[str, Any], parent: DatasetFieldType | None) -> None:
        # Before 6.6 a child is listed beside its parent as well.
        children = {name for each in listed.values() for name in each.get("childFields", ())}
        for each in (each for name, each in listed.items() if name not in children):
            flags = (each["multiple"], each["isRequired"], each.get("displayOnCreate", False))
            described = each["name"], each["title"], each["type"]
            made = DatasetFieldType(*described, block.name, len(block.fields), *flags, parent)
            made.allow({term: [] for term in each.get("controlledVocabularyValues", ())})
            block.fields.append(made)
            add(block, each.get("childFields", {}), made)

    listed = answer.get("data", answer) if isinstance(answer, dict) else answer
    for each in listed if isinstance(listed, list) else [listed]:
        block = Block(each["name"], each["displayName"])
        add(block, each["fields"], None)
        yield block


def _from_tsv(text: str) -> list[Block]:
    blocks: dict[str, Block] = {}
    fields: dict[str, DatasetFieldType] = {}
    section = ""
    for line in filter(str.strip, text.splitlines()):
        row = [cell.strip() for cell in line.split("\t")] + [""] * 16
        if row[0].startswith("#"):
            section = row[0]
        elif section == "#metadataBlock":
            blocks[row[1]] = Block(row[1], row[3])
        elif section == "#datasetField":
            block, parent = blocks[row[15]], fields[row[14]] if row[14] else None
            multiple, required, on_create = (row[column].upper() == "TRUE" for column in (10, 13, 12))
            fields[row[1]] = made = DatasetFieldType(
                row[1], row[2], row[5].upper(), block.name, len(block.fields), multiple, required, on_create, parent
            )
            block.fields.append(made)
        elif section == "#controlledVocabulary":
            fields[row[1]].allow({row[2]: [cell for cell in row[5:] if cell]})
    return list(blocks.values())
