"""What someone has done to a draft in Dataverse since a deposit left it."""

from typing import Any

from msgspec.structs import replace

from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.plan.compare import comparable, differences, visible_changes


def changes_since(journal: Journal, draft: Version) -> list[str]:
    if not (left := journal.last_left(draft.pid)):
        return ["all of it, as no deposit has finished this draft"]
    was, now = comparable(left.metadata), comparable(draft.metadata)
    names = visible_changes(left.metadata, draft.metadata)
    fields = [f"{name} was {_shown(was.get(name))}, and is now {_shown(now.get(name))}" for name in names]
    return fields + differences(replace(left, metadata=draft.metadata), draft)


def _shown(value: Any) -> str:
    return "empty" if value is None else quoted(_text(value))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(map(_text, value.values()))
    return "; ".join(map(_text, value)) if isinstance(value, list) else str(value)
