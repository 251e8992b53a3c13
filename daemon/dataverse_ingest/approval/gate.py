"""Holds an assessed deposit until a curator has approved its plan."""

import datetime
import hashlib
import time
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.approval import store
from dataverse_ingest.approval.store import ApprovalRequest
from dataverse_ingest.assessment.assess import Assessment
from dataverse_ingest.assessment.effects import digest, effects
from dataverse_ingest.assessment.preview import Cut, preview
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import printable
from dataverse_ingest.common.threads import in_thread
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.own_files import write_signed
from dataverse_ingest.ingest.state import Ingest
from dataverse_ingest.journal.begun import begun_lines
from dataverse_ingest.journal.logbook import AWAITS_APPROVAL
from dataverse_ingest.journal.records import Approval
from dataverse_ingest.spool.report import finding_lines, heading, paragraph

_MOST_ROWS = 1000  # Of a list in the plan that a curator is shown.


async def await_approval(state_dir: Path, ingest: Ingest, assessment: Assessment) -> str | None:
    """What the deposit waits for, or None if it may be sent. Raises Rejected if it was declined."""
    needed = ingest.context.area.approval == "always" or any(w.severity == "approval" for w in assessment.warnings)
    if not (needed and assessment.plan and assessment.plan.versions):
        return None
    request = await in_thread(_request, ingest, assessment)
    earlier = (each for each in store.requests(state_dir, request.deposit) if each.destination == request.destination)
    asked = next((each for each in earlier if (each.area, each.content) == (request.area, request.content)), None)
    decision = asked.decision if asked else None
    if decision and decision.word == "declined":
        message = (
            f"the archive declined this deposit: {decision.reason}; mend that and deposit it again, or ask the archive"
        )
        raise Rejected(Finding.at("declined", "", message))
    # The plan of a deposit that is under way shrinks with each bag that is done.
    under_way = ingest.entry.approval and any(each.outcome for each in ingest.journal.bags(ingest.entry))
    if asked and decision and (asked.digest == request.digest or under_way):
        when = datetime.datetime.fromtimestamp(decision.at, datetime.UTC).isoformat(timespec="seconds")
        ingest.entry.approval = Approval(decision.by, when)
        ingest.runner.event("deposit.approved", by=decision.by)
        return None
    if not (asked and asked.digest == request.digest and asked.path == request.path):
        store.ask(state_dir, request)
        details = {"area": request.area, "path": request.path, "digest": request.digest}
        ingest.runner.event("deposit.awaits_approval", **details, reasons=list(map(str, request.reasons))[:20])
    await in_thread(
        _write_report, ingest, request, assessment.plan.collection, begun_lines(ingest.journal, request.deposit)
    )
    codes = ", ".join(dict.fromkeys(each.code for each in request.reasons))
    return f"{AWAITS_APPROVAL} by a curator, {f'because of: {codes}' if codes else 'as the area always does'}"


def _request(ingest: Ingest, assessment: Assessment) -> ApprovalRequest:
    assert assessment.plan
    submission, content = ingest.submission, fingerprint(assessment.deposit)
    reasons = sorted(str(each) for each in assessment.warnings if each.severity == "approval")
    whole = content, digest(effects(assessment.plan)), reasons
    return ApprovalRequest(
        submission.id,
        ingest.context.destination.name,
        submission.area.name,
        printable(submission.path),
        content,
        hashlib.sha256(ascii(whole).encode()).hexdigest()[:16],
        [each.as_json() for each in assessment.warnings],
        preview(assessment.plan, cut=Cut(_MOST_ROWS, "`dataverse-ingest check --area`")),
        time.time(),
    )


def _write_report(ingest: Ingest, request: ApprovalRequest, collection: str, begun: list[str]) -> None:
    submission = ingest.submission
    why = "the checks below ask for that" if request.reasons else "this inbox asks that for every deposit"
    text = (
        f"It waits for a curator of the collection '{collection}' to approve it, since {why}. You need do "
        "nothing. If you change it, it is checked anew, and an approval that was given no longer counts."
    )
    folder = submission.folder(lambda _: None)
    lines = [*heading("WAITING FOR APPROVAL", folder.path.name)]
    lines += paragraph(" ".join([*(begun or ["Nothing is sent yet."]), text]))
    lines += finding_lines("reason", request.reasons)
    lines += finding_lines("warning", [each for each in request.warnings if each.severity != "approval"])
    with suppress(OSError):  # `status` and the status page still tell.
        write_signed(folder, [*lines, "", *request.plan])
