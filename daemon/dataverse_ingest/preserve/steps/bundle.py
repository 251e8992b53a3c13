"""The zip in which Dataverse gives a converted table: what arrives is described, and nothing is guessed."""

import hashlib
import posixpath
import shutil
import zipfile
import zlib
from pathlib import Path

from dataverse_ingest.bagging.layout import leaves
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.errors import RequestRefused, ServerFault
from dataverse_ingest.preserve.records import Item, Package, PremisEvent, Use
from dataverse_ingest.preserve.steps.fingerprints import check_unf

_ENDINGS: dict[str, Use] = {
    ".tab": "derivative",
    ".RData": "derivative",
    "-ddi.xml": "metadata",
    "citation-endnote.xml": "metadata",
    "citation-ris.ris": "metadata",
    "citation-bib.bib": "metadata",
}
_TRIES = 2


def open_bundle(access: Access, file: FileJson, folder: Path) -> "Bundle | str":
    """The bundle, from an earlier try or from the server; or else why there is none."""
    kept = folder / f"{file.id}.zip"
    for _ in range(_TRIES):
        try:
            if not kept.exists():
                access.download_bundle(file.id, kept.with_suffix(".part"))
                kept.with_suffix(".part").rename(kept)
            with zipfile.ZipFile(kept) as archive:
                if archive.testzip() is None:
                    return Bundle(file, kept, archive.infolist())
        except (RequestRefused, ServerFault) as error:
            return str(error)
        except (zipfile.BadZipFile, zlib.error, EOFError):
            pass
        kept.unlink()
    return "its zip is damaged"


class Bundle:
    def __init__(self, file: FileJson, path: Path, members: list[zipfile.ZipInfo]) -> None:
        self.file, self.path = file, path
        self.members = [member for member in members if not member.is_dir()]
        # Dataverse puts the converted table first.
        self.table = next((member for member in self.members if member.filename.endswith(".tab")), None)
        if astray := [member.filename for member in self.members if leaves(member.filename)]:
            raise Failed(f"its bundle holds {quoted(astray[0])}, which would leave the package")

    def unpack_original(self, target: Path) -> list[PremisEvent]:
        """Knows it by its checksum. No event means that the bundle lacks it."""
        others = [member for member in self.members if member is not self.table]
        for member in others:
            digest = hashlib.new(self.file.algorithm or "", usedforsecurity=False)
            with zipfile.ZipFile(self.path) as archive, archive.open(member) as stream:
                while chunk := stream.read(MIB):
                    digest.update(chunk)
            if digest.hexdigest() == self.file.checksum.value.lower():
                self.members.remove(member)
                return [self._unpack(member, target)]
        # One that has the original's name and other bytes is damaged, and no derivative.
        self.members = [m for m in self.members if m is self.table or m.filename != self.file.original_name]
        return []

    def unpack_rest(self, package: Package, original: Item, home: str) -> None:
        """`home` is the bundle's folder by Dataverse's names."""
        unpacked: dict[str, Item] = {}
        for member in self.members:
            ending = next((ending for ending in _ENDINGS if member.filename.endswith(ending)), "")
            # Members are named after the file's newest label, which may be that of a later version.
            name = self.file.stem + ending if ending else member.filename
            path = package.layout.claim(posixpath.dirname(original.path), name)
            events = PremisEvent("ingestion"), self._unpack(member, package.objects / path)
            use = _ENDINGS.get(ending, "derivative")
            item = package.add(path, use, *events, original_name=f"{home}/{member.filename}")
            item.group = original.uuid
            unpacked.setdefault(ending, item)
            if item.use == "derivative":
                self.record_derivation(original, item, self.file)
        table, ddi = unpacked.get(".tab"), unpacked.get("-ddi.xml")
        if table and ddi and ddi.size:
            table.described_by = ddi.path
            check_unf(package, table, ddi, self.file.data_file.unf)

    @staticmethod
    def record_derivation(original: Item, derivative: Item, file: FileJson) -> None:
        note = f"objects/{derivative.path}"
        event = PremisEvent("derivation", "Tabular ingest by Dataverse", note=note, by="dataverse")
        event.time = file.data_file.creation_date or event.time
        original.derive(derivative, event)

    def _unpack(self, member: zipfile.ZipInfo, target: Path) -> PremisEvent:
        with zipfile.ZipFile(self.path) as archive, archive.open(member) as stream, target.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return PremisEvent("unpacking", f"Unpacked from: {self.file.stem}-bundle.zip")
