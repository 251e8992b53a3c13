"""Tells what we put in a draft from what someone else did, which we never touch."""

from functools import cached_property

from dataverse_ingest.assessment.target import is_foreign_edit
from dataverse_ingest.dataverse.names import without_copy_number
from dataverse_ingest.dataverse.records import DatasetMetadata, RemoteFile, Version
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.records import BagRecord


class Authorship:
    """Tells our files and metadata from others'. It reads the journal once, so make a new one after each upload."""

    def __init__(self, ingest: Ingest, record: BagRecord, before: Version) -> None:
        self.ingest, self.record, self.before = ingest, record, before

    def sent(self, file: RemoteFile) -> bool:
        """Whether we uploaded this file, also if it became a numbered copy or was stored with other bytes."""
        return (without_copy_number(file.path), file.checksum) in self._sent or (file.path, file.size) in self._sent

    def edited_by_another(self, shown: DatasetMetadata) -> bool:
        return is_foreign_edit(shown, self.record, self.before, lay_idle=self.ingest.observed.put_back)

    @cached_property
    def _sent(self) -> set[tuple[str, int | str]]:
        sent = self.ingest.journal.sent(self.ingest.entry)
        return {key for path, size, checksum in sent for key in ((without_copy_number(path), checksum), (path, size))}
