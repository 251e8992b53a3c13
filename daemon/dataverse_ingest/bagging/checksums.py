"""Checksums of a file that was downloaded or unpacked."""

import os
from pathlib import Path

from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.deposit.payload import Payload


def checksums(file: Path, *algorithms: str) -> dict[str, str]:
    payload = Payload(Folder(file.parent), file.name, Stamp.of(os.stat(file)), file.name)
    payload.measure(algorithms)
    return payload.checksums
