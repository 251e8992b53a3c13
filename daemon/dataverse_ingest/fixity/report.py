"""What a run tells: on the terminal, as JSON, and by mail."""

from collections.abc import Iterator
from typing import Any

from dataverse_ingest.common.output import Answer, and_more
from dataverse_ingest.common.text import counted
from dataverse_ingest.common.units import local_moment, moment, volume
from dataverse_ingest.fixity.ledger import PACKAGES, Mismatch, Scope
from dataverse_ingest.fixity.run import FixityRun
from dataverse_ingest.mail.notice import Notice

_MOST_LINES = 20


def notice(mismatch: Mismatch) -> Notice:
    """Its key lets each mismatch be told once, and again if it comes back after a repair."""
    item, cause, since = mismatch
    key = f"fixity/{item.repository}/{item.holder}/{item.id}/{since}"
    return Notice("fixity", _name(item.repository, item.holder, item.path), [cause], key)


def answer(run: FixityRun, scope: Scope) -> Answer:
    """A mismatch that an earlier run found counts until a check finds it mended."""
    mismatches, coverage = run.ledger.mismatches(scope), run.ledger.coverage(scope)
    data = {
        "checked": run.checked,
        "bytesRead": run.bytes_read,
        "budgetSpent": run.budget_spent,
        "mismatches": [
            _as_json(item.repository, item.holder, item.path, cause) | {"since": moment(since)}
            for item, cause, since in mismatches
        ],
        "unchecked": [_as_json(*each) for each in run.unchecked],
        "total": coverage.items,
        "totalBytes": coverage.bytes,
        "neverVerified": coverage.never_verified,
        "oldestCheck": moment(coverage.oldest_check) if coverage.oldest_check else None,
    }
    noun = "package" if PACKAGES in scope else "file"
    lines = [f"MISMATCH: {_name(item.repository, item.holder, item.path)}: {cause}" for item, cause, _ in mismatches]
    lines += _shortened([f"unchecked: {_name(*each[:3])}: {each.cause}" for each in run.unchecked])
    found = f"{len(mismatches):,} with a mismatch, {len(run.unchecked):,} unchecked"
    lines.append(f"Checked {run.checked:,} of {counted(coverage.items, noun)} ({volume(run.bytes_read)}): {found}.")
    if run.budget_spent:
        oldest = local_moment(coverage.oldest_check or 0)
        left = f"{coverage.never_verified:,} never verified" if coverage.never_verified else f"oldest check {oldest}"
        lines.append(f"The budget is spent ({left}); the next run goes on from here.")
    return Answer(data, lines, 1 if mismatches else 75 if run.unchecked else 0)


def _as_json(repository: str, holder: str, path: str | None, cause: str) -> dict[str, Any]:
    where = {"package": holder} if repository == PACKAGES else {"repository": repository, "pid": holder, "path": path}
    return where | {"cause": cause}


def _name(repository: str, holder: str, path: str | None) -> str:
    return holder if repository == PACKAGES else f"{holder} in {repository}{f', {path}' if path else ''}"


def _shortened(lines: list[str]) -> Iterator[str]:
    yield from lines[:_MOST_LINES]
    yield from and_more(lines, _MOST_LINES)
