"""Whether a folder's `submit` says yes to the plan that it has now.

The submit was made                The folder is sent unless
---------------------------------  ----------------------------------------------------------------------------
after a report that showed a plan  its content has changed since, or the plan has an effect that was not shown
after a report of problems alone   the plan deletes, overwrites or opens something
before any report, `unseen: ask`   the plan deletes or opens a file, changes the title, or does harm that a later
                                   report did not show
before any report, `unseen: send`  it looks like another study

In all but the last case an open question stops it too. Closing a file needs no consent.

People do not read a report again while their folder is unchanged. So a grave effect that a change elsewhere adds to the
report counts as shown only once a submit has been set aside for it.
"""

from contextlib import suppress

import msgspec

from dataverse_ingest.assessment.assess import Assessment
from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.effects import Effect, digest, effects
from dataverse_ingest.assessment.intent import ANOTHER_STUDY
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.limits import FILES_IN_DEPOSIT
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.folder_record import make_records, read_record
from dataverse_ingest.deposit.own_files import records_name

_FILE, _FORMAT = "shown.json", 1
_MOST_BYTES = 200 * FILES_IN_DEPOSIT


class Shown(msgspec.Struct):
    """What a folder's reports have shown. Its depositor could forge it, and would only cheat themselves."""

    format: int = _FORMAT
    content: str = ""  # The folder's fingerprint at the last report that said READY, unless a question came since.
    effects: dict[str, list[str]] = {}  # Of the last report's plan, by destination: the `mark` of each.


def mark(effect: Effect) -> str:
    return digest([effect])[:16]


def read_shown(folder: Folder) -> Shown:
    """Empty for a copy, and after a report of problems alone. If it cannot be read, nothing counts as shown."""
    if read_record(folder).shown != "plan":
        return Shown()
    with suppress(OSError, ValueError, RecursionError, msgspec.MsgspecError):
        shown = msgspec.json.decode(folder.peek(f"{records_name(folder)}/{_FILE}", _MOST_BYTES) or b"", type=Shown)
        if shown.format == _FORMAT:
            return shown
    return Shown(content="unknown")


def write_shown(folder: Folder, shown: Shown) -> None:
    make_records(folder).write(_FILE, msgspec.json.encode(shown) + b"\n")


def is_grave(effect: Effect) -> bool:
    """Whether it must not slip into a plan that the depositor has read already."""
    return effect.harmful or (effect.kind == "finish" and effect.subject != "draft")


def objections(assessment: Assessment, context: Context, *, after_report: bool) -> list[str]:
    """Why the depositor must be asked again. `after_report`: the submit was made after a report was written."""
    assert assessment.plan
    planned = effects(assessment.plan)
    shown = read_shown(assessment.deposit.folder)
    marks, content = set(shown.effects.get(context.destination.name, ())), fingerprint(assessment.deposit)
    if after_report and shown == Shown():
        reasons = [str(each) for each in planned if each.harmful]
    elif after_report:
        reasons = ["the folder has changed since its last report"] * (shown.content not in ("", content))
        reasons += [str(each) for each in planned if each.kind != "close" and mark(each) not in marks]
    elif context.area.unseen == "ask":
        harms = (each for each in planned if each.harmful)
        reasons = [str(e) for e in harms if _needs_a_look(e) or (shown.content == content and mark(e) not in marks)]
    else:
        reasons = []
    questions = assessment.questions if after_report else stopping(assessment.questions, context.area)
    return ["a question is open"] * bool(questions) + reasons


def stopping(questions: list[Finding], area: Area) -> list[Finding]:
    """The questions that stop even a submit which came with the copy."""
    return [each for each in questions if area.unseen == "ask" or each.code == ANOTHER_STUDY]


def _needs_a_look(harm: Effect) -> bool:
    return harm.kind in ("delete", "open") or harm[:2] == ("change", "title")
