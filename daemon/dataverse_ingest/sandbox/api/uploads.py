"""Adding and replacing files through Dataverse itself."""

from .. import drafts, render
from ..additions import Additions, file_to_replace, wants_ingest
from ..answers import Response, ok, reworded
from ..calls import FORM, Call, route
from ..model import Dataset, FileMetadata
from ..tables import start_ingest


@route("POST /datasets/{dataset}/add", cost="add", consumes=FORM)
def add(call: Call) -> Response:
    return _upload(call, call.dataset(), None)


@route("POST /files/{file}/replace", cost="add", consumes=FORM)
def replace(call: Call) -> Response:
    old = file_to_replace(call, call.args["file"])
    return _upload(call, old.file.dataset, old)


def _upload(call: Call, dataset: Dataset, old: FileMetadata | None) -> Response:
    options = call.json(400, "Error in parsing provided json") if call.body.text else {}
    entries, warning = Additions(call, dataset).receive(options, old)
    with reworded(400, "Failed to add file to dataset."):
        draft = drafts.save(call, dataset, entries=entries, removed=[old.file] if old else [], lenient=True)
    if wants_ingest(options):
        start_ingest(call.site, dataset, entries, call.account().name)
    answer = {"files": [render.entry(call.site, entry, draft) for entry in entries]}
    return ok(answer, message={"message": warning}) if warning and not old else ok(answer)
