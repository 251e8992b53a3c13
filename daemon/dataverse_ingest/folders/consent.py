"""Whether a folder's `submit` says yes to the plan that it has now.

The submit was made                The folder is sent unless
---------------------------------  ----------------------------------------------------------------------------
after a report that showed a plan  its content has changed since, or the plan has an effect that was not shown
after a report of problems alone   the plan deletes, overwrites or opens something
before any report, `unseen: ask`   the plan deletes or opens a file, or changes the title
before any report, `unseen: send`  it looks like another study

In all but the last case an open question stops it too. Closing a file needs no consent.
"""

from collections.abc import Iterable
from contextlib import suppress

import msgspec

from dataverse_ingest.assessment.assess import Assessment
from dataverse_ingest.assessment.context import Context
from dataverse_ingest.assessment.effects import Effect, digest, effects
from dataverse_ingest.assessment.intent import ANOTHER_STUDY
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.limits import FILES_IN_DEPOSIT
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.folder_record import make_records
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
    """If it cannot be read, nothing counts as shown."""
    with suppress(OSError, ValueError, RecursionError, msgspec.MsgspecError):
        shown = msgspec.json.decode(folder.peek(f"{records_name(folder)}/{_FILE}", _MOST_BYTES) or b"", type=Shown)
        if shown.format == _FORMAT:
            return shown
    return Shown(content="unknown")


def write_shown(folder: Folder, shown: Shown) -> None:
    make_records(folder).write(_FILE, msgspec.json.encode(shown) + b"\n")


def objections(assessment: Assessment, context: Context, *, after_report: bool) -> list[str]:
    """Why the depositor must be asked again. `after_report`: the submit was made after a report was written."""
    assert assessment.plan
    questions, planned = assessment.questions, effects(assessment.plan)
    if after_report:
        reasons = _not_shown(assessment, planned, context.destination.name)
    elif context.area.unseen == "ask":
        reasons = [str(each) for each in planned if _needs_a_look(each)]
    else:
        reasons, questions = [], [each for each in questions if each.code == ANOTHER_STUDY]
    return ["a question is open"] * bool(questions) + reasons


def _not_shown(assessment: Assessment, planned: Iterable[Effect], destination: str) -> list[str]:
    shown = read_shown(assessment.deposit.folder)
    if not (shown.content or shown.effects):
        return [str(each) for each in planned if each.harmful]
    marks = set(shown.effects.get(destination, ()))
    edited = shown.content not in ("", fingerprint(assessment.deposit))
    new = [str(each) for each in planned if each.kind != "close" and mark(each) not in marks]
    return ["the folder has changed since its last report"] * edited + new


def _needs_a_look(effect: Effect) -> bool:
    return effect.harmful and (effect.kind in ("delete", "open") or effect[:2] == ("change", "title"))
