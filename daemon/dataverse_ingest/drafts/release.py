"""Publishes a draft as it stands, by an ordinary deposit that changes nothing and ends as the area says.

So the area's checks and approval apply, and the journal makes it happen once. The deposit holds the digest of the plan
that was shown, and is rejected if the draft has changed by the time of its turn.
"""

import os
import shutil
import uuid
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.assessment.intent import PLAN_DIGEST
from dataverse_ingest.assessment.preview import preview
from dataverse_ingest.bagging.bags import timestamp, write_properties
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.review import IN_REVIEW
from dataverse_ingest.deposit.label import SOURCE
from dataverse_ingest.deposit.tags import UPDATES
from dataverse_ingest.deposit.writing import write_bag, write_file
from dataverse_ingest.drafts.changes import changes_since
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.store import DraftDeposit, Followed, following_store
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.journal.records import Arrival
from dataverse_ingest.spool.outbox import move
from dataverse_ingest.spool.sharing import share

ASKED = "Its publication has been asked for."  # How the message in the report begins from then on.

_BAG = "bag"


class Release(NamedTuple):
    """The plan to publish a draft."""

    draft: Followed
    area: Area
    digest: str  # With several repositories, one for each.
    changes: list[str]  # What was done to it in Dataverse since its last deposit.
    preview: list[str]

    def lines(self) -> list[str]:
        changed = ["Changed in Dataverse since it was deposited:", *(f"  {each}" for each in self.changes), ""]
        return [*(changed if self.changes else ()), *self.preview]


def plan_release(session: Session, draft: Followed, latest: DraftDeposit) -> Release:
    """Raises Failed with why it cannot be published, and Deferred if a server cannot be asked."""
    area = _publishing_area(session, draft, latest)
    if IN_REVIEW in session.loop.run(session.server(draft.repository).locks(draft.pid)):
        advice = "a curator publishes it in Dataverse, or returns it"
        raise Failed(f"{draft.pid} is in review; {advice}", code="in-review")
    if under_way(session, draft, area):
        advice = f"see dataverse-ingest status {draft.publishing}"
        raise Failed(f"the publication of {draft.pid} has been asked for already; {advice}", code="being-published")
    with TemporaryDirectory(prefix="dataverse-") as scratch, DryRun(session.settings, area.name) as dry_run:
        _write_deposit(deposit := Path(scratch, str(uuid.uuid4())), draft, area, {})
        verdicts = dry_run.check(deposit)
    plans = [each.checked for each in verdicts if each.checked and each.checked.dataset]
    if plans and plans[0].dataset and (plans[0].dataset.released or plans[0].dataset.id != draft.version_id):
        advice = "see the dataset in Dataverse"
        raise Failed(f"the draft of {draft.pid} has been published or deleted already; {advice}", code="draft-gone")
    if refusals := [finding for each in verdicts for finding in each.refusals]:
        raise Failed(*(each.replace(file="", line=None) for each in refusals))  # Nobody has written that bag.
    changes = [line for each in plans if each.dataset for line in changes_since(session.journal, each.dataset)]
    return Release(draft, area, " ".join(filter(None, (each.digest for each in verdicts))), changes, preview(plans[0]))


def start_release(session: Session, release: Release, asked_by: str | None) -> Path:
    """Puts the deposit in the inbox. Its id is noted first, so that after a crash `under_way` tells if it got there."""
    draft, inbox, name = release.draft, release.area.inbox, str(uuid.uuid4())
    with following_store(session.settings.state_dir) as store:
        if store.draft(draft.number).publishing != draft.publishing:
            raise Failed(f"someone else has just asked to publish {draft.pid}; wait for that", code="being-published")
        store.update(draft, publishing=name)
    properties = {PLAN_DIGEST: release.digest, "depositor.userId": asked_by or ""}
    with TemporaryDirectory(prefix="dataverse-") as scratch:
        _write_deposit(Path(scratch), draft, release.area, properties)
        staging = Folder(inbox, f".publish-{draft.number}")
        shutil.rmtree(staging.path, ignore_errors=True)  # What a crash has left.
        _copy(Path(scratch), staging)
    move(staging, Folder(inbox, name))
    return inbox / name


def last_release(session: Session, draft: Followed) -> Arrival | None:
    """The deposit that was made to publish it, once the daemon has seen that."""
    arrivals = Logbook(session.journal.database).arrivals("deposit = ? ORDER BY number", draft.publishing or "")
    return arrivals[-1] if arrivals else None


def under_way(session: Session, draft: Followed, area: Area) -> bool:
    """Whether a deposit to publish it waits, has just ended well, or has failed and can be retried."""
    if draft.publishing and os.path.lexists(area.inbox / draft.publishing):
        return True
    if not (arrival := last_release(session, draft)):
        return False
    if arrival.status == "failed":
        return os.path.lexists(arrival.folder or "")
    return arrival.status == "submitted" or (arrival.status == "accepted" and (arrival.ended or 0) >= draft.changed)


def _publishing_area(session: Session, draft: Followed, latest: DraftDeposit) -> Area:
    if not (area := session.area_of(latest)):
        cause = f"{draft.pid} is a further copy, or its area '{latest.area}' is no longer in the settings"
        raise Failed(f"{cause}; name the dataset in the first repository, or publish it in Dataverse", code="not-ours")
    if area.publish == "draft":
        cause = f"the area '{area.name}' never publishes (publish: draft)"
        raise Failed(f"{cause}; a curator publishes {draft.pid} in Dataverse", code="publishing-not-allowed")
    return area


def _write_deposit(deposit: Path, draft: Followed, area: Area, properties: dict[str, str]) -> None:
    finish: dict[str, Any] = {"submitForReview": True} if area.publish == "review" else {"publish": area.publish}
    write_file(deposit / _BAG / "init.yml", [dump_yaml({"init": {"expect": {"state": "draft"}}})])
    write_file(deposit / _BAG / "update-state.yml", [dump_yaml({"updateState": finish})])
    write_bag(deposit / _BAG, {}, [(UPDATES, draft.pid)])
    write_properties(deposit, {"creation.timestamp": timestamp(), SOURCE: f"publication of {draft.pid}", **properties})


def _copy(source: Path, target: Folder) -> None:
    """Into an inbox, where others may write: no link is followed, and all is on the disk at the end."""
    above, name = os.path.split(target.relative)
    with Folder(target.base, above).descriptor() as parent:
        os.mkdir(name, dir_fd=parent)
    share(target)
    for each in source.iterdir():
        if each.is_dir():
            _copy(each, Folder(target.base, f"{target.relative}/{each.name}"))
        else:
            target.write(each.name, each.read_bytes())
