"""Tells a DANS bag from the other forms, and reads what it asks for."""

from dataverse_ingest.config import Area
from dataverse_ingest.dans.layout import DATASET_XML, FILES_XML, yaml_files
from dataverse_ingest.dans.server import DansServer
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import DepositSpec


def is_dans(deposit: Deposit, area: Area) -> bool:
    if area.dans.require_dans_bag or any(DATASET_XML in bag.files for bag in deposit.bags[:1]):
        return True
    # A broken or misplaced DANS bag counts too. Read as a simple update, its restricted files would be published.
    return any(FILES_XML in map(str.lower, bag.files) and not yaml_files(bag) for bag in deposit.bags)


def read_dans_spec(deposit: Deposit, area: Area, server: DansServer | None) -> DepositSpec:
    """Problems go to the deposit's report. Without a server, the rules that need one are left out."""
    from dataverse_ingest.dans.spec import read_spec  # Only now, so that a service without DANS bags stays small.

    return read_spec(deposit, area, server)
