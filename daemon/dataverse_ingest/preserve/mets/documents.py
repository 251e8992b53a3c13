"""The four METS files: what Dataverse gave, the transfer's inventory, the AIP, and the pointer to a compressed AIP."""

import posixpath
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from dataverse_ingest.bagging.bags import SOFTWARE
from dataverse_ingest.dataverse.answers import checksum_type
from dataverse_ingest.preserve.mets.ddi import codebook
from dataverse_ingest.preserve.mets.premis import intellectual_entity, write_amd_sec
from dataverse_ingest.preserve.mets.writer import MetsWriter, location, mets_file
from dataverse_ingest.preserve.records import Item, Package, Use, now

_Tree = dict[str, "_Tree | Item"]

_PHYSICAL = {"TYPE": "physical", "ID": "structMap_1", "LABEL": "Archivematica default"}
_LOGICAL = {"TYPE": "logical", "ID": "structMap_2", "LABEL": "Normative Directory Structure"}


def write_dataverse_mets(file: Path, package: Package, received: Sequence[Item], dataset_json: Item) -> None:
    """Its paths are those of the transfer, in which dataset.json lies in metadata/."""
    dataset_json = replace(dataset_json, path="metadata/dataset.json")
    items = [*received, dataset_json]
    with mets_file(file) as writer:
        _header(writer, package)
        own, tables = _descriptions(writer, package, items, dataset_json, first=1)
        _file_section(writer, items, checksums=True)
        for kind in (_PHYSICAL, _LOGICAL):
            with writer.element("structMap", **kind), _folder(writer, package.dataset.title, own):
                _divisions(writer, _tree(items), tables, pointers=kind is _PHYSICAL)


def write_inventory(file: Path, package: Package, transfer: str, items: Sequence[Item]) -> None:
    with mets_file(file, OBJID=transfer[-36:]) as writer:
        _header(writer, package)
        _file_section(writer, items, "objects/")
        with writer.element("structMap", **_PHYSICAL), _folder(writer, transfer), _folder(writer, "objects"):
            _divisions(writer, _tree(items), {})


def write_aip_mets(file: Path, package: Package, dataset_json: Item) -> None:
    with mets_file(file, OBJID=package.uuid, LABEL=package.name) as writer:
        _header(writer, package)
        writer.wrap("dmdSec", "PREMIS:OBJECT", intellectual_entity(package), **_dmd_sec(package, 1))
        own, tables = _descriptions(writer, package, package.items, dataset_json, first=2, prefix="objects/")
        for number, item in enumerate(package.items, 1):
            write_amd_sec(writer, number, item, package.agents)
        _file_section(writer, package.items, "objects/", administered=True)
        with (
            writer.element("structMap", **_PHYSICAL),
            _folder(writer, package.full_name, "dmdSec_1"),
            _folder(writer, "objects", own),
        ):
            _divisions(writer, _tree(package.items), tables)


def write_pointer(file: Path, package: Package, container: Item, algorithm: str) -> None:
    checksum = {"CHECKSUM": container.sha256, "CHECKSUMTYPE": "SHA-256", "SIZE": str(container.size)}
    kind, file_id = "Archival Information Package", f"file-{container.uuid}"
    with mets_file(file, OBJID=package.uuid, LABEL=package.name) as writer:
        _header(writer, package)
        write_amd_sec(writer, 1, container, package.agents, compressed=True)
        with (
            writer.element("fileSec"),
            writer.element("fileGrp", USE=kind),
            writer.element("file", ID=file_id, ADMID="amdSec_1", **checksum),
        ):
            writer.leaf("FLocat", **location(container.path))
            steps = [algorithm] if container.path.endswith(".7z") else [algorithm, "tar"]
            for order, step in enumerate(steps, 1):
                writer.leaf(
                    "transformFile", TRANSFORMTYPE="decompression", TRANSFORMALGORITHM=step, TRANSFORMORDER=str(order)
                )
        with writer.element("structMap", TYPE="physical"), writer.element("div", TYPE=kind, LABEL=container.path):
            writer.leaf("fptr", FILEID=file_id)


def _header(writer: MetsWriter, package: Package) -> None:
    with writer.element("metsHdr", CREATEDATE=now()):
        with writer.element("agent", ROLE="CREATOR", TYPE="OTHER", OTHERTYPE="SOFTWARE"):
            writer.leaf("name", SOFTWARE)
        if package.accession:
            writer.leaf("altRecordID", package.accession, TYPE="Accession number")


def _dmd_sec(package: Package, number: int) -> dict[str, str]:
    return {"ID": f"dmdSec_{number}", "CREATED": package.created, "STATUS": "original"}


def _descriptions(
    writer: MetsWriter, package: Package, items: Sequence[Item], dataset_json: Item, first: int, prefix: str = ""
) -> tuple[str, dict[str, str]]:
    """Returns the ids of the dataset's own two sections, and that of each table's by its UUID."""
    writer.wrap("dmdSec", "DDI", codebook(package.dataset), **_dmd_sec(package, first))
    tables = [item for item in items if item.described_by]
    references = [(dataset_json.path, "OTHER"), *((table.described_by, "DDI") for table in tables)]
    for number, (path, kind) in enumerate(references, first + 1):
        with writer.element("dmdSec", **_dmd_sec(package, number)):
            writer.leaf("mdRef", LABEL=posixpath.basename(path), MDTYPE=kind, **location(prefix + path))
    ids = {table.uuid: f"dmdSec_{number}" for number, table in enumerate(tables, first + 2)}
    return f"dmdSec_{first} dmdSec_{first + 1}", ids


def _file_section(
    writer: MetsWriter, items: Sequence[Item], prefix: str = "", *, checksums: bool = False, administered: bool = False
) -> None:
    with writer.element("fileSec"):
        for use in (use for use in get_args(Use) if any(item.use == use for item in items)):
            with writer.element("fileGrp", USE=use):
                for number, item in enumerate(items, 1):
                    if item.use != use:
                        continue
                    keys = {"ID": f"file-{item.uuid}", "GROUPID": f"Group-{item.group or item.uuid}"}
                    if administered:
                        keys["ADMID"] = f"amdSec_{number}"
                    if checksums and item.source:
                        keys["CHECKSUM"] = item.source.checksum.value
                        keys["CHECKSUMTYPE"] = checksum_type(item.source.algorithm or "")
                    with writer.element("file", **keys):
                        writer.leaf("FLocat", **location(prefix + item.path))


def _tree(items: Sequence[Item]) -> _Tree:
    root: _Tree = {}
    for item in items:
        *folders, name = item.path.split("/")
        branch = root
        for folder in folders:
            below = branch.setdefault(folder, {})
            assert isinstance(below, dict)  # The layout never gives a file and a folder one path.
            branch = below
        branch[name] = item
    return root


def _folder(writer: MetsWriter, label: str, descriptions: str = "") -> AbstractContextManager[None]:
    return writer.element("div", TYPE="Directory", LABEL=label, DMDID=descriptions)


def _divisions(writer: MetsWriter, tree: _Tree, descriptions: Mapping[str, str], *, pointers: bool = True) -> None:
    for name, entry in sorted(tree.items()):
        if isinstance(entry, dict):
            with _folder(writer, name):
                _divisions(writer, entry, descriptions, pointers=pointers)
            continue
        with writer.element("div", TYPE="Item", LABEL=name, DMDID=descriptions.get(entry.uuid, "")):
            if pointers:
                writer.leaf("fptr", FILEID=f"file-{entry.uuid}")
