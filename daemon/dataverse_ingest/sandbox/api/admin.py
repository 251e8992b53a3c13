"""The admin API: database settings and accounts. It asks for no token, and most sites block it."""

import copy
import json
from collections.abc import Callable
from typing import Any

from .. import render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..settings import SiteSettings


def _is_on(text: str) -> bool:
    return text.strip().lower() in ("1", "yes", "true", "allow")


def _languages(text: str) -> dict[str, str]:
    return {each["locale"]: each["title"] for each in json.loads(text)}


# Each database setting with its switch, and how its text is read.
SWITCHES: dict[str, tuple[str, Callable[[str], Any]]] = {
    ":AllowCustomTermsOfUse": ("custom_terms", _is_on),
    ":AnonymizedFieldTypeNames": ("anonymized_fields", str),
    ":ExcludeEmailFromExport": ("exclude_emails", _is_on),
    ":FileFixityChecksumAlgorithm": ("checksum", str),
    ":FilePIDsEnabled": ("file_pids", _is_on),
    ":MaxEmbargoDurationInMonths": ("embargo_months", int),
    ":MaxFileUploadSizeInBytes": ("max_upload_bytes", int),
    ":MetadataLanguages": ("metadata_languages", _languages),
    ":MinRetentionDurationInMonths": ("retention_months", int),
    ":PublicInstall": ("public_install", _is_on),
    ":UseStorageQuotas": ("storage_quotas", _is_on),
    ":ZipUploadFilesLimit": ("zip_limit", int),
}
UNSET = SiteSettings(embargo_months=None)
BY_TIER, BY_ACTION = ":RateLimitingDefaultCapacityTiers", ":RateLimitingCapacityByTierAndAction"


def _check_open(call: Call) -> None:
    if not call.site.settings.admin_api:
        raise Refusal(503, "Endpoint blocked. Please contact the dataverse administrator.")


def _rate_limits(stored: dict[str, str], tier: int) -> dict[str, int]:
    defaults = [int(each) for each in stored.get(BY_TIER, "").split(",") if each]
    limits = {"*": defaults[tier]} if tier < len(defaults) else {}
    for rule in json.loads(stored.get(BY_ACTION, "[]")):
        if rule["tier"] == tier:
            limits |= dict.fromkeys(rule["actions"], rule["limitPerHour"])
    return limits


def _store(call: Call, text: str | None) -> None:
    """Set a database setting, or with None delete it."""
    _check_open(call)
    site, name = call.site, call.args["name"]
    stored = render.present(**{**site.database_settings, name: text})
    if name in (BY_TIER, BY_ACTION):
        site.settings.guest_rate_limits, site.settings.rate_limits = _rate_limits(stored, 0), _rate_limits(stored, 1)
    elif name in SWITCHES:
        switch, read = SWITCHES[name]
        setattr(site.settings, switch, copy.copy(getattr(UNSET, switch)) if text is None else read(text))
    else:
        raise Refusal(501, f"The sandbox does not imitate the setting {name}.")
    site.database_settings = stored


def _as_text(value: object) -> str:
    if isinstance(value, dict):
        return json.dumps([{"locale": locale, "title": title} for locale, title in value.items()])
    return value if isinstance(value, str) else json.dumps(value)


def _current(call: Call) -> dict[str, str]:
    """The settings that were stored, and those whose switch was set from Python."""
    _check_open(call)
    current = dict(call.site.database_settings)
    if call.site.settings.workflow:
        is_renamed = call.site.settings.release >= (6, 9)
        name = ":PrePublishDatasetWorkflowId" if is_renamed else "WorkflowServiceBean.WorkflowId:PrePublishDataset"
        current[name] = "1"
    for name, (switch, _) in SWITCHES.items():
        value = getattr(call.site.settings, switch)
        if value != getattr(UNSET, switch) or name in current:
            current[name] = _as_text(value)
    return current


@route("GET /admin/settings", checks_token=False)
def settings(call: Call) -> Response:
    return ok(_current(call))


@route("GET /admin/settings/{name}", checks_token=False)
def setting(call: Call) -> Response:
    if (text := _current(call).get(call.args["name"])) is None:
        raise Refusal(404, f"Setting {call.args['name']} not found.")
    return ok(text)


@route("PUT /admin/settings/{name}", checks_token=False)
def put_setting(call: Call) -> Response:
    _store(call, call.body.text.decode())
    return ok(f"Setting {call.args['name']} added.")


@route("DELETE /admin/settings/{name}", checks_token=False)
def delete_setting(call: Call) -> Response:
    _store(call, None)
    return ok(f"Setting {call.args['name']} deleted.")


@route("GET /admin/assignee/{name}", checks_token=False)
def assignee(call: Call) -> Response:
    _check_open(call)
    if not call.site.knows_assignee(call.args["name"]):
        raise Refusal(404, f"Role Assignee '{call.args['name']}' not found.")
    return ok({"title": call.args["name"]})


@route("GET /admin/authenticatedUsers/{name}", checks_token=False)
def account(call: Call) -> Response:
    _check_open(call)
    if not (found := call.site.users.get(call.args["name"])):
        raise Refusal(400, f"User {call.args['name']} not found.")
    return ok(render.user(found))
