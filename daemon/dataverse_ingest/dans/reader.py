"""Tells a DANS bag from the other forms, and reads it into an order."""

from dataverse_ingest.config import Area
from dataverse_ingest.dans.layout import DATASET_XML, FILES_XML, yaml_files
from dataverse_ingest.dans.server import Server as Server
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import Order


def is_dans(deposit: Deposit, area: Area) -> bool:
    if area.dans.require_dans_bag or any(DATASET_XML in bag.files for bag in deposit.bags[:1]):
        return True
    # A broken or misplaced DANS bag counts too. Read as a simple update, its restricted files would be published.
    return any(FILES_XML in map(str.lower, bag.files) and not yaml_files(bag) for bag in deposit.bags)


def read_dans_order(deposit: Deposit, area: Area, server: Server | None) -> Order:
    """Problems go to the deposit's report. Without a server, the rules that need one are left out."""
    from dataverse_ingest.dans.order import read_order  # Only now, so that a service without DANS bags stays small.

    return read_order(deposit, area, server)
