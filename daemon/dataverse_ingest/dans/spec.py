"""Checks a DANS bag against the profile, rule after rule, and says what it asks for."""

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config import Area
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.dans import bag_rules, ddm_rules, files, lineage, structure
from dataverse_ingest.dans.amd import AMD_XML, read_administration
from dataverse_ingest.dans.document import XmlDocument, read_document
from dataverse_ingest.dans.layout import ARCHIVES, DATASET_XML, FILES_XML, LEAVE_DRAFT, yaml_files
from dataverse_ingest.dans.server import DansServer
from dataverse_ingest.dans.tables import Lookup
from dataverse_ingest.dans.version import DEPOSITOR, Description
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import DepositSpec, Finish, Instructions, RoleGrant, StatedMetadata
from dataverse_ingest.deposit.properties import PROPERTIES


def read_spec(deposit: Deposit, area: Area, server: DansServer | None) -> DepositSpec:
    if len(deposit.bags) != 1:
        if deposit.bags:
            message = f"a DANS deposit holds one bag, but this has {len(deposit.bags)}; make a deposit of each"
            deposit.report.problem("deposit-layout", "", message)
        return DepositSpec([])
    if server:
        # Tells the operator what to do if the collection is not there.
        server.ask(server.dataverse.site.collection(server.collection))
    bag, settings = deposit.bags[0], area.dans
    archived = (deposit.properties.get("deposit.origin") or "").upper() in ARCHIVES
    valid = bag_rules.check_validity(bag, area)
    bag_rules.check_tags(bag, area)
    spec = lineage.find_dataset(deposit, bag, server, archived=archived)
    version = Instructions(bag.name, bag.digest, unreadable=True)
    spec.versions.append(version)
    updates = bool(spec.updates or bag.tags(bag_rules.VERSION_OF))
    version.expect_state = "released" if updates else None
    _add_roles(deposit, settings, version, updates=updates)

    history = lineage.read_history(server, spec.updates.pid) if server and spec.updates else None
    collection = history.latest.collections[:1] if history else []
    known = server.ask(server.dataverse.site.fields((*collection, server.collection)[0])) if server else None
    if history:
        has_field = "dansOtherId" in (known or ()) and "dansOtherId" not in settings.skip_fields
        lineage.check_other_id(bag, history.latest.metadata, has_field=has_field)
    if not valid:
        return spec

    bag_rules.check_layout(bag, deposit.listing.folders, archived=archived)
    lookup = Lookup(settings.lookup)
    ddm, listed = _read_dataset(bag, settings, lookup, archived), _read_files(bag, settings, archived)
    _warn_of_omissions(bag, settings, server)
    if ddm is None:
        return spec
    archive = read_administration(bag) if archived else None
    description = Description(bag, ddm, deposit.properties, settings, lookup, server, known, history, archive)
    licence, embargo = description.licence(), description.embargo()
    if listed is None or licence is None:
        return spec

    listed = files.without_excluded(bag, listed, area)
    version.file_edits = files.file_edits(bag, listed, area, restrict=description.restricts, embargo=embargo)
    terms = {"license": licence, **description.terms(listed)}
    version.metadata = StatedMetadata(ddm.place(), description.fields(spec.sword_token), terms)
    version.finish, version.unreadable = _finish(deposit, description), False
    return spec


def _read_dataset(bag: Bag, settings: DansSettings, lookup: Lookup, archived: bool) -> XmlDocument | None:
    ddm = read_document(bag, DATASET_XML, "3.1.1")
    if ddm is None or not structure.check_dataset(ddm, settings.schemas, archived=archived):
        return None
    ddm_rules.check_content(ddm, lookup, archived=archived)
    return ddm


def _read_files(bag: Bag, settings: DansSettings, archived: bool) -> list[files.DescribedFile] | None:
    payload, listing = files.read_payload(bag), read_document(bag, FILES_XML, "3.2.1")
    if listing is None or not structure.check_files(listing, settings.schemas, archived=archived) or payload is None:
        return None
    return files.read_files(bag, listing, payload, archived=archived)


def _warn_of_omissions(bag: Bag, settings: DansSettings, server: DansServer | None) -> None:
    if not settings.schemas:
        message = "not checked: the XML against DANS's schemas (part of rules 3.1.1 and 3.2.1); dans.schemas is not set"
        bag.report.warn("not-checked", bag.name, message)
    if not settings.lookup:
        message = "not checked: terms against DANS's tables (rule 3.1.12); dans.lookup is not set"
        bag.report.warn("not-checked", bag.name, message)
    if not server:
        bag.report.warn("not-checked", bag.name, "not checked: rules 4.1 to 4.3, which need a server; name an area")
    if unused := yaml_files(bag):
        message = f"a DANS bag is described by its XML alone; not used: {', '.join(unused)}"
        bag.report.warn("file-not-used", bag.name, message)


def _add_roles(deposit: Deposit, settings: DansSettings, version: Instructions, *, updates: bool) -> None:
    user, place = deposit.properties.get(DEPOSITOR), deposit.properties.place(DEPOSITOR)
    needed = settings.depositor_authorization
    aliases = (needed.publish_dataset, updates and needed.edit_dataset, not updates and settings.assign_depositor_role)
    if not user:
        if any(aliases):
            message = f"has no {DEPOSITOR}, and this area goes by the depositor's roles; add it"
            deposit.report.problem("key-missing", PROPERTIES, message)
        return
    roles = (RoleGrant(f"@{user.removeprefix('@')}", alias, place) if alias else None for alias in aliases)
    version.expect_collection_role, version.expect_dataset_role, granted = roles
    version.grant = [granted] if granted else []


def _finish(deposit: Deposit, description: Description) -> Finish:
    typed, place = deposit.properties.get(LEAVE_DRAFT), deposit.properties.place(LEAVE_DRAFT)
    if typed and Node(typed, place, deposit.report).flag():
        return Finish("draft", place)
    archive, server = description.archive, description.server
    # Only a superuser may state the day of an earlier release.
    if archive and archive.published and (not server or server.ask(server.dataverse.site.account()).superuser):
        return Finish("migrated", Place(description.bag.where(AMD_XML)), archive.published)
    return Finish("major", description.ddm.place())
