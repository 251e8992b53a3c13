"""What someone has done to a draft in Dataverse since a deposit left it."""

from msgspec.structs import replace

from dataverse_ingest.assessment.effects import field_texts
from dataverse_ingest.common.text import quoted
from dataverse_ingest.dataverse.records import Version
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.plan.compare import differences, visible_changes


def changes_since(journal: Journal, draft: Version) -> list[str]:
    if not (left := journal.last_left(draft.pid)):
        return ["all of it, as no deposit has finished this draft"]
    was, now = field_texts(left.metadata), field_texts(draft.metadata)
    names = visible_changes(left.metadata, draft.metadata)
    fields = [f"{name} was {_shown(was.get(name))}, and is now {_shown(now.get(name))}" for name in names]
    return fields + differences(replace(left, metadata=draft.metadata), draft)


def _shown(text: str | None) -> str:
    return "empty" if text is None else quoted(text)
