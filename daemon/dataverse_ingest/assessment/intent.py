"""Checks that a plan is the one that its depositor meant."""

import hashlib
import posixpath
import re

from dataverse_ingest.assessment.effects import digest, effects
from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import counted, quoted
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import Mirror, MirrorFolder, Send
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.properties import PROPERTIES
from dataverse_ingest.journal.logbook import title_of

ANOTHER_STUDY = "another-study"
PLAN_DIGEST = "plan-digest"
_BOILERPLATE = re.compile(r"readme|licen[cs]e|copying|citation", re.IGNORECASE)  # A template brings these along.
_NEXT_TO_NONE = 0.1


def check_plan_digest(deposit: Deposit, plan: Plan) -> None:
    """A deposit may carry the digests that `check` gave for it, one for each repository."""
    typed = [(each, deposit.properties.place(PLAN_DIGEST)) for each in deposit.properties.all(PLAN_DIGEST)]
    typed += [(tag.value, tag.place) for bag in deposit.bags for tag in bag.tags("Plan-Digest")]
    stated = [each for text, _ in typed for each in re.findall(r"\w+", text.lower())]
    plan.bound = bool(typed)
    if typed and (found := digest(effects(plan))) not in stated:
        cause = f"its plan is not the one that was checked (the digest is now {found}), so nothing was sent"
        advice = "the dataset, the deposit or a setting has changed, so check it again and give it the new digest"
        deposit.report.problem("plan-changed", typed[0][1] or PROPERTIES, f"{cause}; {advice}")


def check_same_study(plan: Plan) -> None:
    """A folder that was copied as a template may still say that it updates the dataset of the original."""
    if not (plan.versions and plan.spec.updates) or not (planned := plan.versions[0]).before.id:
        return
    before, stated = planned.before, planned.instructions.metadata
    old, new = title_of(before.metadata) or "", title_of(planned.wanted.metadata) or ""
    version = f"v{before.number}" if before.released else "draft"
    confirmed = stated.replaces_version.text().strip().lower() if stated and stated.replaces_version else ""
    if _words(old) == _words(new) or version in (confirmed, f"v{confirmed}") or _shares_files(planned):
        return
    plan.report.ask(
        ANOTHER_STUDY,
        Place(stated.place.file) if stated else plan.spec.updates.place,
        f"this looks like another study than {before.pid}: the title changes from {quoted(old)} to {quoted(new)}, and "
        f"next to none of its content is among that dataset's {counted(len(before.files), 'file')}; for a dataset of "
        f"its own, remove 'updates'; for a new version of that one, add the line 'replacesVersion: {version}' to "
        "dataset.yml",
    )


def _words(title: str) -> list[str]:
    return re.findall(r"\w+", title.casefold())


def _shares_files(planned: Planned) -> bool:
    """True also if there is nothing to compare, as for a change of metadata alone."""
    sent: list[Payload] = []
    for edit in planned.instructions.file_edits:
        sends = edit.files if isinstance(edit, Mirror | MirrorFolder) else [edit] if isinstance(edit, Send) else []
        sent += (each.payload for each in sends if _tells(each.path, each.payload.size))
    held = [file for file in planned.before.files if _tells(file.path, file.size)]
    if not (sent and planned.before.files):
        return True
    checksums = {(file.algorithm, file.checksum) for file in held}
    algorithms = {file.algorithm for file in held} & hashlib.algorithms_guaranteed
    shared = sum(any((name, each.checksum(name)) in checksums for name in algorithms) for each in sent)
    return shared > _NEXT_TO_NONE * min(len(sent), len(held))


def _tells(path: str, size: int) -> bool:
    return size > 0 and not _BOILERPLATE.match(posixpath.basename(path))
