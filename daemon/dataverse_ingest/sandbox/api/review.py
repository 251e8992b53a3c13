"""Review: handing a draft in and back, a curator's labels, and the notifications that tell of it."""

from .. import render
from ..answers import Refusal, Response, ok, reworded
from ..calls import Call, route
from ..model import CurationStatus, Lock, UserNotification
from ..validation import validate

NOT_IN_REVIEW = (
    "This dataset cannot be return to the author(s) because the latest version is not In Review."
    " The author(s) needs to click Submit for Review first."
)
EVENTS = {"SUBMITTEDDS": "submitted for review", "RETURNEDDS": "returned", "PUBLISHEDDS": "published"}


@route("POST /datasets/{dataset}/submitForReview")
def submit_for_review(call: Call) -> Response:
    site, dataset = call.site, call.dataset()
    call.submit("SubmitDatasetForReviewCommand")
    call.require("EditDataset", dataset)
    validate(site, dataset, dataset.latest.metadata, dataset.latest.files.values())
    if not dataset.draft:
        message = "Latest version of dataset is already released. Only draft versions can be submitted for review."
        raise Refusal(403, message)
    if "InReview" in dataset.locks:
        raise Refusal(403, "You cannot submit this dataset for review because it is already in review.")
    needs_files = dataset.collection.requires_files and not call.superuser and site.settings.release >= (6, 11)
    if needs_files and not dataset.latest.files:
        raise Refusal(403, "The dataset must contain at least one data file in order to be submitted for review.")
    site.open_draft(dataset)
    dataset.locks["InReview"] = Lock("InReview", call.account().name)
    site.notify("SUBMITTEDDS", dataset, site.holders("PublishDataset", dataset))
    return ok({"inReview": True, "message": f"Dataset id {dataset.id} has been submitted for review."})


@route("POST /datasets/{dataset}/returnToAuthor")
def return_to_author(call: Call) -> Response:
    """The reason goes out by e-mail alone. Those who may publish are not told."""
    if not call.body.text:
        needed = "it must contain a reason for returning the dataset (field: reasonForReturn)."
        raise Refusal(400, f"You must supply JSON to this API endpoint and {needed}")
    site, dataset = call.site, call.dataset()
    if not call.json()["reasonForReturn"] and (site.settings.return_needs_reason or site.settings.release < (6, 3)):
        raise Refusal(400, NOT_IN_REVIEW)  # The server picks the wrong sentence.
    call.submit("ReturnDatasetToAuthorCommand")
    call.require("PublishDataset", dataset)
    if not dataset.draft or not dataset.locks.pop("InReview", None):
        raise Refusal(403, NOT_IN_REVIEW)
    site.open_draft(dataset)
    site.notify("RETURNEDDS", dataset, site.holders("EditDataset", dataset) - site.holders("PublishDataset", dataset))
    return ok({"inReview": False, "message": f"Dataset id {dataset.id} has been sent back to the author(s)."})


@route("GET /datasets/{dataset}/curationStatus", since=(5, 7))
def curation_status(call: Call) -> Response:
    dataset, settings = call.dataset(), call.site.settings
    history, is_object = dataset.latest.curation, settings.release >= (6, 7)
    needed = "ViewUnpublishedDataset" if is_object and settings.curation_status_for_all else "PublishDataset"
    if not call.may(needed, dataset) or not (is_object or dataset.draft):
        raise Refusal(403, "You are not permitted to view the curation status of this dataset.")
    if not is_object:
        return ok(dataset.latest.curation_label or "")
    told = [
        render.present(label=each.label, createTime=render.java_date(each.since), assigner=each.assigner)
        for each in reversed(history)
    ]
    return ok(told if call.flag("includeHistory") else next(iter(told), {}))


@route("PUT /datasets/{dataset}/curationStatus", since=(5, 7))
@route("DELETE /datasets/{dataset}/curationStatus", since=(5, 7))
def set_curation_status(call: Call) -> Response:
    dataset, settings = call.dataset(), call.site.settings
    label = call.parameter("label") or None if call.request.method == "PUT" else None
    with reworded(400, "{}"):
        call.require("PublishDataset", dataset)
    if not dataset.draft:
        raise Refusal(400, "Latest version of dataset is already released. Status can only be set on draft versions")
    if not settings.curation_labels:
        raise Refusal(400, "Status labeling disabled for this dataset")
    if label == dataset.latest.curation_label and settings.release >= (6, 7):
        raise Refusal(400, "Status update failed - the dataset already has this status")
    if label and label not in settings.curation_labels:
        raise Refusal(400, "Status update failed - label not allowed")
    call.site.open_draft(dataset).curation.append(CurationStatus(label, call.account().identifier))
    return ok(f"Curation Status {'updated' if label else 'deleted'}")


@route("GET /notifications/all")
def notifications(call: Call) -> Response:
    """Newest first."""
    user, release = call.account(), call.site.settings.release
    own = [each for each in reversed(call.site.notifications) if each.user is user]
    told = [_notification(call, each) for each in (own[call.page()] if release >= (6, 9) else own)]
    return ok(told, totalCount=len(own)) if release >= (6, 9) else ok({"notifications": told})


def _notification(call: Call, one: UserNotification) -> render.Json:
    dataset, title = one.dataset, one.dataset.latest.metadata.title
    told: render.Json = {"id": one.id, "type": one.type, "sentTimestamp": render.instant(one.sent)}
    told |= render.known(call.site, displayAsRead=False)
    exists = dataset.id in call.site.datasets and one.version in dataset.versions
    if not call.flag("inAppNotificationFormat"):
        subject = f'Root: Dataset "{title}" has been {EVENTS[one.type]}'
        link = f"/dataset.xhtml?persistentId={dataset.pid}"
        message = f"Your dataset named {title} (view at {link} ) was {EVENTS[one.type]}."
        return told | ({"subjectText": subject, "messageText": message} if exists else {})
    if not exists:
        return told | {"objectDeleted": True}
    return told | {
        "datasetPersistentIdentifier": dataset.pid,
        "datasetDisplayName": title,
        "ownerAlias": dataset.collection.alias,
        "ownerDisplayName": dataset.collection.name,
    }
