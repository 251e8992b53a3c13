"""What `doctor` can learn of the site settings that bear on an area's deposits."""

from collections.abc import AsyncIterator

from dataverse_ingest.assessment.requirements import language_choices, language_code
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, Site
from dataverse_ingest.doctor.results import Diagnosis, ok, problem, warning

_NEARLY_FULL = 0.9
# Each database setting, and what its value means for a deposit.
_VALUES = {
    "MaxFileUploadSizeInBytes": "a file over the size limit ({}) is rejected",
    "PrePublishDatasetWorkflowId": "workflow {} may refuse a publication",
    "DatasetMetadataValidatorScript": "the script {} may refuse a publication",
    "UploadMethods": "the upload methods are {}",
}
_SWITCHES = {
    ("AllowCustomTermsOfUse", False): "new terms of use are rejected, and a dataset needs a licence",
    ("PublicInstall", True): "restricted files are rejected",
    ("FilePIDsEnabled", True): "each file gets a PID, which slows uploads",
}


async def site_findings(subject: str, site: Site, area: Area, alias: str) -> list[Diagnosis]:
    parts = _languages(subject, site, area, alias), _limits(subject, site, alias), _offers(subject, site, alias)
    return [finding for part in (*parts, _database_settings(subject, site)) async for finding in part]


async def _offers(subject: str, site: Site, alias: str) -> AsyncIterator[Diagnosis]:
    if types := await site.dataset_types(alias):
        yield ok(subject, f"dataset types: {', '.join(types)}")
        if DEFAULT_TYPE not in types:
            yield warning(subject, "the usual dataset type is not allowed", "set datasetType in every dataset.yml")
    months = await site.embargo_months()
    special = {0: "embargoes are off", -1: "embargoes may have any length"}
    yield ok(subject, special.get(months, f"embargoes may last {months} months"))


async def _languages(subject: str, site: Site, area: Area, alias: str) -> AsyncIterator[Diagnosis]:
    allowed, default = await site.languages(alias), area.metadata_language
    if not allowed:
        if default and allowed is not None:
            yield warning(subject, "this Dataverse has no metadata languages", "remove metadata_language")
        return
    choices = language_choices(allowed)
    fix = f"set the area's metadata_language to one of: {choices}"
    if len(allowed) > 1 and not default:
        yield warning(subject, "a new dataset without metadataLanguage is rejected", fix)
    elif len(allowed) > 1 and not language_code(default, allowed):
        yield problem(subject, f"the metadata language '{default}' is not allowed", fix)
    else:
        yield ok(subject, f"metadata languages: {choices}")


async def _limits(subject: str, site: Site, alias: str) -> AsyncIterator[Diagnosis]:
    collection, quota = await site.collection(alias), await site.quota(alias)
    if collection.requires_files:
        yield ok(subject, "a dataset needs a file to be published")
    if collection.most_files and collection.most_files > 0:
        yield ok(subject, f"a dataset may have {collection.most_files:,} files")
    if quota is None:
        return
    message = f"the storage quota is {quota.size:,} bytes"
    message += "" if quota.holder == alias else f" for all of '{quota.holder}'"
    message += "" if quota.used is None else f", of which {quota.used:,} are used"
    full = quota.used is not None and quota.used >= quota.size * _NEARLY_FULL
    yield warning(subject, message, "have a superuser raise it") if full else ok(subject, message)


async def _database_settings(subject: str, site: Site) -> AsyncIterator[Diagnosis]:
    if not await site.opens_admin_api():
        yield ok(subject, "the admin API is closed, so other site settings show only when a deposit meets them")
        return
    for (name, state), meaning in _SWITCHES.items():
        if await site.switch(name) is state:
            yield ok(subject, f":{name} is {str(state).lower()}: {meaning}")
    for name, meaning in _VALUES.items():
        if value := await site.setting(name):
            yield ok(subject, f":{name} is set: {meaning.format(value)}")
    if await site.switch("ExcludeEmailFromExport"):
        hidden = ":ExcludeEmailFromExport is true"
        if await site.shows_hidden_emails():
            yield ok(subject, f"{hidden}: addresses are read with the right to edit")
        else:
            yield warning(subject, f"{hidden}: an update of metadata must give the addresses", "upgrade to 6.10")
