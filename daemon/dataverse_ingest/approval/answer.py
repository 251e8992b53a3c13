"""`approve` and `decline`."""

import getpass
import os
import time
from collections.abc import Sequence
from typing import Any

from dataverse_ingest.approval import store
from dataverse_ingest.approval.store import ApprovalRequest, Decision
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Settings

_SHORTEST_ID = 4


def curator() -> str:
    """The account that runs the command, or that called sudo."""
    try:
        return os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        return f"uid {os.getuid()}"


def select(settings: Settings, names: Sequence[str], plans: Sequence[str] = ()) -> list[ApprovalRequest]:
    """The requests that wait, by id, folder or batch; all of them without a name. `plans` are digests to insist on."""
    waiting = [each for each in store.requests(settings.state_dir) if not each.decision and each.area in settings.areas]
    chosen = {each.deposit for name in names for each in _named(settings, name, waiting)}
    found = [each for each in waiting if each.deposit in chosen or not names]
    if plans and (
        changed := {each.deposit for each in found} - {each.deposit for each in found if each.digest in plans}
    ):
        raise Failed(f"the plan of {min(changed)} has changed since it was shown; read it with `approve --dry-run`")
    return found


def describe(found: list[ApprovalRequest]) -> Answer:
    lines = []
    for each in found:
        lines += [f"{each.path} in area {each.area}, for {each.destination}", ""]
        lines += [f"  {finding.severity}: {finding}" for finding in each.warnings]
        lines += [*(f"  {line}".rstrip() for line in each.plan), "", f"  To approve just this: {each.command}", ""]
    return Answer(list(map(_as_json, found)), lines or ["Nothing waits for approval."])


def decide(settings: Settings, found: list[ApprovalRequest], by: str, declined_for: str | None = None) -> Answer:
    decision = Decision("declined" if declined_for else "approved", by, time.time(), declined_for or "")
    decided = store.decide(settings.state_dir, found, decision)
    done = {(each.deposit, each.destination) for each in decided}
    missed = [each for each in found if (each.deposit, each.destination) not in done]
    lines = [f"{decision.word}: {each.path} ({each.deposit})" for each in decided]
    lines += [f"not {decision.word}: the plan of {each.path} has changed just now; read it again" for each in missed]
    return Answer(list(map(_as_json, decided + missed)), list(dict.fromkeys(lines)), int(bool(missed)))


def _named(settings: Settings, name: str, waiting: list[ApprovalRequest]) -> list[ApprovalRequest]:
    typed, whole = name.rstrip("/"), os.path.abspath(name)

    def lies_in(each: ApprovalRequest) -> bool:
        path = os.path.abspath(settings.areas[each.area].inbox / each.path)
        return f"{each.path}/".startswith(f"{typed}/") or (os.sep in name and f"{path}/".startswith(f"{whole}/"))

    if not (found := [each for each in waiting if each.deposit == typed.lower() or lies_in(each)]):
        by_id = len(typed) >= _SHORTEST_ID
        found = [e for e in waiting if os.path.basename(e.path) == typed or (by_id and e.deposit.startswith(typed))]
        ambiguous = len({each.deposit for each in found}) > 1
    else:
        ambiguous = len({each.area for each in found}) > 1
    if ambiguous:
        ids = ", ".join(sorted({each.deposit for each in found})[:5])
        raise Failed(f"{quoted(name)} fits several deposits, such as {ids}; give an id, or the whole path")
    if not found:
        raise Failed(f"nothing named {quoted(name)} waits for approval; `approve --dry-run` lists what does")
    return found


def _as_json(request: ApprovalRequest) -> dict[str, Any]:
    told = {"id": request.deposit, "area": request.area, "path": request.path, "repository": request.destination}
    told |= {"digest": request.digest}
    return {
        **told,
        "findings": request.findings,
        "plan": request.plan,
        "decision": request.decision and request.decision.word,
    }
