"""The JSON that describes the server's things. A key without a value is left out."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from . import limits, model, older
from .blocks import Block, DatasetFieldType
from .citation import citation_date, version_unf
from .filetypes import friendly_type
from .metadata import in_order
from .site import Installation

Json = dict[str, Any]
# The first release that sends each key.
SINCE = {
    "originalFileName": (5, 0),
    "embargo": (5, 8),
    "citationDate": (5, 14),
    "friendlyType": (6, 1),
    "tabularData": (6, 1),
    "totalCount": (6, 2),
    "latestVersionPublishingState": (6, 2),
    "isReleased": (6, 3),
    "publicationStatuses": (6, 4),
    "deaccessionNote": (6, 6),
    "datasetType": (6, 4),
    "isMetadataBlockRoot": (6, 4),
    "effectiveRequiresFilesToPublishDataset": (6, 6),
    "separator": (6, 6),
    "rightsIdentifier": (6, 6),
    "rightsIdentifierScheme": (6, 6),
    "internalVersionNumber": (6, 7),
    "roleName": (6, 8),
    "displayAsRead": (6, 8),
    "retention": (6, 3),
    "deaccessionLink": (6, 5),
    "linkedMetadataBlocks": (6, 6),
    "availableLicenses": (6, 7),
    "datasetFileCountLimit": (6, 7),
    "effectiveDatasetFileCountLimit": (6, 7),
    "datasetFileUploadsAvailable": (6, 7),
    "allowedDatasetTypes": (6, 10),
    "guestbookId": (6, 10),
    "locks": (6, 10),
}


def present(**keys: Any) -> Json:
    return {key: value for key, value in keys.items() if value is not None}


def known(site: Installation, **keys: Any) -> Json:
    """Without the keys that the site's release does not send."""
    release = site.settings.release
    return {key: value for key, value in present(**keys).items() if SINCE.get(key, release) <= release}


def instant(moment: datetime | None) -> str | None:
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z") if moment else None


def java_date(moment: datetime) -> str:
    return moment.strftime("%a %b %d %H:%M:%S UTC %Y")


def day(moment: datetime | None) -> str | None:
    return moment.date().isoformat() if moment else None


def user(account: model.User) -> Json:
    return present(
        id=account.id,
        identifier=account.identifier,
        displayName=f"{account.name.capitalize()} Test",
        firstName=account.name.capitalize(),
        lastName="Test",
        email=f"{account.name}@example.org",
        superuser=account.superuser,
        deactivated=False,
        affiliation="Example University",
        position="Staff",
        persistentUserId=account.name,
        authenticationProviderId="builtin",
    )


def licence(site: Installation, one: model.StandardLicence, *, listed: bool = False) -> Json:
    more = {"id": one.id, "active": one.active, "isDefault": one.id == 1, "sortOrder": one.id} if listed else {}
    scheme = one.spdx and "SPDX"
    return known(site, name=one.name, uri=one.uri, rightsIdentifier=one.spdx, rightsIdentifierScheme=scheme, **more)


def assignment(site: Installation, one: model.RoleAssignment) -> Json:
    preview = one.target.preview if isinstance(one.target, model.Dataset) else None
    return known(
        site,
        id=one.id,
        assignee=one.assignee,
        roleId=one.role.id,
        roleName=one.role.name,
        _roleAlias=one.role.alias,
        privateUrlToken=preview.token if preview and preview.assignment is one else None,
        definitionPointId=one.target.id,
    )


def lock(owner: model.Dataset, one: model.Lock) -> Json:
    return present(lockType=one.type, date=java_date(one.since), user=one.user, dataset=owner.pid, message=one.message)


def block(site: Installation, one: Block, *, with_fields: bool) -> Json:
    listed = one.top_fields if site.settings.release >= (6, 6) else one.fields
    return present(
        id=list(site.blocks).index(one.name) + 1,
        name=one.name,
        displayName=one.display_name,
        displayOnCreate=any(each.on_create for each in one.fields),
        fields={each.name: _field(each) for each in listed} if with_fields else None,
    )


def _field(one: DatasetFieldType) -> Json:
    return present(
        name=one.name,
        displayName=one.display_name,
        displayOnCreate=one.on_create,
        title=one.title,
        type=one.type,
        typeClass=one.type_class,
        multiple=one.multiple,
        isControlledVocabulary=bool(one.terms),
        displayOrder=one.order,
        isRequired=one.required,
        controlledVocabularyValues=list(one.terms) or None,
        childFields={child.name: _field(child) for child in one.children} or None,
    )


def owners(one: model.DataverseCollection | None) -> Json | None:
    if not one:
        return None
    return present(
        type="DATAVERSE",
        identifier=one.alias,
        isReleased=one.released,
        displayName=one.name,
        isPartOf=owners(one.parent),
    )


def dataset_type(site: Installation, one: model.DatasetType) -> Json:
    return known(
        site,
        id=one.id,
        name=one.name,
        displayName=one.display_name if site.settings.release >= (6, 10) else None,
        linkedMetadataBlocks=one.blocks,
        availableLicenses=one.licences,
    )


def _file_limits(site: Installation, one: model.DataverseCollection | model.Dataset) -> Json:
    limit = limits.file_limit(site.settings, one)
    available = max(0, limit - len(one.files)) if limit is not None and isinstance(one, model.Dataset) else None
    return present(
        effectiveDatasetFileCountLimit=limit,
        datasetFileCountLimit=one.file_limit,
        datasetFileUploadsAvailable=available,
    )


def collection(site: Installation, one: model.DataverseCollection, *, with_owners: bool = False) -> Json:
    allowed = [site.dataset_types[name] for name in one.dataset_types]
    return known(
        site,
        id=one.id,
        alias=one.alias,
        name=one.name,
        isPartOf=owners(one.parent) if with_owners else None,
        permissionRoot=True,
        dataverseType="UNCATEGORIZED",
        isMetadataBlockRoot=not one.parent or len(one.blocks) > 1,
        ownerId=one.parent and one.parent.id,
        creationDate=instant(one.created),
        effectiveRequiresFilesToPublishDataset=one.requires_files,
        isReleased=one.released,
        allowedDatasetTypes=[{"id": each.id, "name": each.name, "displayName": each.display_name} for each in allowed]
        or None,
        **_file_limits(site, one),
    )


def storage_identifier(one: model.Dataset) -> str:
    return f"{'s3' if one.collection.direct_upload else 'file'}://{one.key}"


def dataset(site: Installation, one: model.Dataset, *, with_owners: bool = False) -> Json:
    authority, separator, identifier = one.key.partition("/")
    if not separator:  # A PermaLink may have none.
        authority, identifier = one.key[:4], one.key[4:]
    return known(
        site,
        id=one.id,
        identifier=identifier,
        persistentUrl=one.url,
        protocol=one.pid.partition(":")[0],
        authority=authority,
        separator=separator,
        publisher="Root",
        publicationDate=day(one.published),
        storageIdentifier=storage_identifier(one),
        guestbookId=one.guestbook,
        **_file_limits(site, one),
        metadataLanguage=one.metadata_language,
        datasetType=one.type,
        locks=list(one.locks),
        isPartOf=owners(one.collection) if with_owners else None,
    )


def version(
    site: Installation,
    owner: model.Dataset,
    one: model.DatasetVersion,
    *,
    with_files: bool = True,
    with_owners: bool = False,
    with_emails: bool = False,
) -> Json:
    metadata, hiding = one.metadata, site.settings.exclude_emails and not with_emails
    blocks: Json = {}
    for value in _without_emails(metadata.values) if hiding else metadata.values:
        name = value.field.block
        blocks.setdefault(name, {"displayName": site.blocks[name].display_name, "name": name, "fields": []})
        blocks[name]["fields"].append(_value(value))
    terms = {"license": metadata.licence and licence(site, metadata.licence), **metadata.terms}
    if (release := site.settings.release) < (5, 10):
        terms |= older.licence_before_5_10(metadata)
    for shown in blocks.values() if release < (6, 3) else ():
        shown["fields"] = older.fields(shown["fields"], release)
    return known(
        site,
        id=one.id,
        datasetId=owner.id,
        datasetPersistentId=owner.pid,
        datasetType=owner.type,
        storageIdentifier=storage_identifier(owner),
        versionNumber=one.number and one.number[0],
        internalVersionNumber=one.revision,
        versionMinorNumber=one.number and one.number[1],
        versionState=one.state,
        latestVersionPublishingState=owner.latest.state,
        deaccessionNote=one.deaccession_note,
        deaccessionLink=one.deaccession_link,
        UNF=version_unf(one),
        lastUpdateTime=instant(one.updated),
        releaseTime=instant(one.released),
        createTime=instant(one.created),
        publicationDate=day(owner.published),
        citationDate=day(citation_date(owner)),
        versionNote=one.note if release >= (6, 6) else one.deaccession_note,
        guestbookId=owner.guestbook,
        **_file_limits(site, owner),
        **terms,
        fileAccessRequest=metadata.access_requests,
        metadataBlocks=blocks,
        isPartOf=owners(owner.collection) if with_owners else None,
        files=[entry(site, each, one) for each in one.files.values()] if with_files else None,
    )


def _without_emails(values: tuple[model.Value, ...]) -> tuple[model.Value, ...]:
    """A row, or a field, that holds nothing but addresses goes with them."""
    shown = (each for each in values if each.field.type != "EMAIL")
    return in_order(replace(each, rows=tuple(filter(None, map(_without_emails, each.rows)))) for each in shown)


def _value(one: model.Value) -> Json:
    items: list[Any] = list(one.texts) or [{child.field.name: _value(child) for child in row} for row in one.rows]
    field = one.field
    content = items if field.multiple else items[0]
    return {"typeName": field.name, "multiple": field.multiple, "typeClass": field.type_class, "value": content}


def entry(site: Installation, one: model.FileMetadata, owner: model.DatasetVersion) -> Json:
    """A file that is not saved yet has no id."""
    file, table = one.file, one.file.table
    shared = present(description=one.description, directoryLabel=one.folder or None, categories=one.categories or None)
    details = known(
        site,
        id=file.id or None,
        persistentId=file.pid,
        pidURL=model.pid_url(file.pid) if file.pid else None,
        filename=one.label,
        contentType=file.content_type,
        friendlyType=friendly_type(file.content_type),
        filesize=table.rows.size if table else file.blob.size,
        **shared,
        embargo=file.embargo,
        retention=file.retention,
        storageIdentifier=file.storage_id,
        rootDataFileId=file.root_id,
        previousDataFileId=file.previous_id,
        md5=file.checksum if file.checksum_type == "MD5" else None,
        checksum={"type": file.checksum_type, "value": file.checksum},
        tabularData=bool(table),
        creationDate=day(file.created) if file.id else None,
        publicationDate=day(file.published),
        fileAccessRequest=file.dataset.access_requests,
    )
    if table:
        details |= known(
            site,
            originalFileFormat=table.original_type,
            originalFormatLabel=friendly_type(table.original_type),
            originalFileSize=file.blob.size,
            originalFileName=table.original_name,
            UNF=table.unf,
        )
    return present(label=one.label, restricted=one.restricted, **shared, datasetVersionId=owner.id, dataFile=details)
