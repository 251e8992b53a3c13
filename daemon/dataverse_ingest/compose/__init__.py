"""Makes deposits out of a folder, an archive or a sheet's row. Other features import these names only."""

from dataverse_ingest.compose.areas import KnownArea
from dataverse_ingest.compose.documents import InstructionFile
from dataverse_ingest.compose.new import write_deposit
from dataverse_ingest.compose.new_checks import OptionalServer, judge
from dataverse_ingest.compose.parts import BAG, Contents, Parts, gather

__all__ = [
    "BAG",
    "Contents",
    "InstructionFile",
    "KnownArea",
    "OptionalServer",
    "Parts",
    "gather",
    "judge",
    "write_deposit",
]
