"""From one published version to a stored package.

Step                                   PREMIS event                If it goes wrong
-------------------------------------  --------------------------  ----------------------------------------------
Download each file                     ingestion                   Refused: no package, unless it may be partial
Unpack each converted table's bundle;  unpacking, derivation       The original and the .tab are fetched singly,
other archives stay packed                                         with a warning
Change a name that clashes, or that    filename change             A path with `..`: no package
a disk or manifest cannot hold
Take SHA-256, and check Dataverse's    message digest calculation, Three downloads that differ: no package
checksum                               fixity check
Check each .tab against its UNFs       validation                  Recorded as Fail, with a warning
Scan for viruses, if `clamav` is set   virus check                 A virus or a failing scanner: no package
Identify the format with Siegfried     format identification       Recorded as Not identified
Normalize, if a rule matches           normalization, creation     Recorded as Fail, with a warning
Verify the bag, compress it, and read  compression, in the         No package
it back                                pointer file

A step that did not run leaves no event.
"""

import re
import shutil
from contextlib import closing
from pathlib import Path

import msgspec

from dataverse_ingest.bagging.bags import SOFTWARE
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.dataverse.visibility import Visibility
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.deposit.writing import write_bag, write_file
from dataverse_ingest.preserve import records
from dataverse_ingest.preserve.agents import agents_json, find_agents
from dataverse_ingest.preserve.extra import check_preservation
from dataverse_ingest.preserve.mets.documents import write_aip_mets, write_dataverse_mets, write_inventory
from dataverse_ingest.preserve.request import PackageRequest
from dataverse_ingest.preserve.steps.formats import identify_formats
from dataverse_ingest.preserve.steps.normalize import normalize
from dataverse_ingest.preserve.steps.receive import receive
from dataverse_ingest.preserve.steps.store import store
from dataverse_ingest.preserve.steps.viruses import scan_for_viruses
from dataverse_ingest.preserve.workspace import Workspace

_DATASET_JSON = "dataset.json"


def preserve(
    settings: Settings,
    repository_name: str | None,
    pid: str,
    to: Path,
    version: str | None = None,
    format: str = "7z",
    name: str | None = None,
    accession: str | None = None,
    partial: bool = False,
) -> Path:
    """Makes a package in the folder `to`. After Deferred or a kill, the same call goes on with what was downloaded."""
    check_preservation(settings)
    repository = settings.repository(repository_name)
    request = PackageRequest(repository.name, pid, version, format, name, accession, partial)
    with Workspace(to, repository.url, *request) as workspace:
        stored = workspace.finish_storing() or make_package(settings, request, workspace)
        workspace.discard()
    return stored


def make_package(settings: Settings, request: PackageRequest, workspace: Workspace) -> Path:
    """The caller holds the workspace, and discards it once it has taken note of the package."""
    try:
        workspace.prepare()
        with closing(Access(settings.repositories[request.repository])) as access:
            package = _begin(settings, request, access, workspace)
            receive(package, access, workspace.bundles, partial=request.partial)
        scan_for_viruses(package, settings, workspace.scratch)
        dataset_json = _document_transfer(package, workspace.scratch)
        identify_formats(package, package.items)
        identify_formats(package, normalize(package, settings, workspace.scratch))
        _make_bag(package, dataset_json, workspace.bag)
        return store(package, workspace, request.format, settings.preservation.compression)
    except BaseException as error:
        # What is refused or infected must not linger. After an outage or a full disk, the downloads are of use.
        if isinstance(error, Failed) or workspace.is_empty():
            workspace.discard()
        raise


def _begin(settings: Settings, request: PackageRequest, access: Access, workspace: Workspace) -> records.Package:
    content = access.dataset_json(request.pid, request.version)
    (workspace.scratch / _DATASET_JSON).write_bytes(content)
    dataset = PublishedVersion.from_json(content, f"Dataverse's answer for {request.pid}")
    name = request.name or f"{re.sub(r'[^A-Za-z0-9.]+', '-', dataset.pid)[:150]}-v{dataset.number}"
    agents = find_agents(settings.preservation, access.repository, dataset)
    hidden = Visibility(access).is_locally_fair(dataset.pid)
    return records.Package(dataset, access.repository.url, name, request.accession, agents, workspace.objects, hidden)


def _document_transfer(package: records.Package, scratch: Path) -> records.Item:
    """Adds the files that say what was received, and returns dataset.json."""
    transfer, received = f"{package.name}-{records.new_uuid()}", list(package.items)
    folder, inventory = f"metadata/transfers/{transfer}", f"submissionDocumentation/transfer-{transfer}/METS.xml"
    write_file(package.objects / folder / "agents.json", [agents_json(package.agents)])
    shutil.move(scratch / _DATASET_JSON, package.objects / folder)
    dataset_json = package.add(f"{folder}/{_DATASET_JSON}", "metadata", records.PremisEvent("ingestion"))
    package.add(f"{folder}/agents.json", "metadata", records.PremisEvent("creation"))
    write_dataverse_mets(package.objects / folder / "METS.xml", package, received, dataset_json)
    package.add(f"{folder}/METS.xml", "metadata", records.PremisEvent("creation"))
    write_inventory(package.objects / inventory, package, transfer, package.items)
    package.add(inventory, "submissionDocumentation", records.PremisEvent("creation"))
    return dataset_json


def _make_bag(package: records.Package, dataset_json: records.Item, bag: Path) -> None:
    dataset, mets = package.dataset, f"METS.{package.uuid}.xml"
    write_aip_mets(bag / "data" / mets, package, dataset_json)
    report = msgspec.json.encode({"omitted": package.omitted, "warnings": package.warnings})
    payload = {f"objects/{item.path}": item.sha256 for item in package.items}
    payload[mets] = checksums(bag / "data" / mets, "sha256")["sha256"]
    payload[records.REPORT] = write_file(bag / "data" / records.REPORT, [msgspec.json.format(report), b"\n"])
    tags = [
        ("External-Identifier", package.uuid),
        ("External-Description", dataset.title[:1000]),
        (records.FORMAT_TAG, str(records.FORMAT)),
        ("Package-Name", package.name),
        ("Accession-Number", package.accession),
        ("Dataset-PID", dataset.pid),
        ("Dataset-Version", dataset.number),
        ("Dataset-Repository", package.site),
        *(("Dataset-Collection", owner.identifier) for owner in dataset.version.collections()),
        (records.VISIBILITY_TAG, "Locally FAIR" if package.locally_fair else None),
        ("Omitted-Files", str(len(package.omitted)) if package.omitted else None),
        ("Bag-Software-Agent", SOFTWARE),
    ]
    # 0.97, as Archivematica writes: the bagit package cannot read a 1.0 bag that has a % in a name.
    write_bag(bag, payload, [(name, value) for name, value in tags if value], "0.97")
    package.items.clear()  # All is on disk now, and storing needs the memory.
