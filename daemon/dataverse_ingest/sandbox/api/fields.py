"""Changing single metadata fields of a draft. The terms and all other fields stay as they are."""

from dataclasses import replace
from typing import Any

from .. import drafts, render
from ..answers import Refusal, Response, ok
from ..calls import Call, route
from ..metadata import in_order, parse_field, prefixed
from ..model import Dataset, Value

NOT_PARSED = "Error parsing dataset update: "


def _sent(call: Call, prefix: str, *, emptying: bool = False) -> list[tuple[Value, Any]]:
    """Each known field of the body, with its value as it was sent."""
    given = call.json()
    with prefixed(prefix):
        parsed = [
            (parse_field(call.site, each, check_types=False, emptying=emptying), each.get("value"))
            for each in given.get("fields", [given])
        ]
    if "fields" not in given and not parsed[0][0]:
        raise Refusal(500)
    return [(value, raw) for value, raw in parsed if value]


def _saved(call: Call, dataset: Dataset, values: list[Value]) -> Response:
    draft = drafts.save(call, dataset, metadata=replace(dataset.latest.metadata, values=in_order(values)))
    return ok(render.version(call.site, dataset, draft))


def _shown(value: Value) -> str:
    return "; ".join(text for each in value.walk() for text in each.texts)


@route("PUT /datasets/{dataset}/editMetadata", cost="edit")
def edit(call: Call) -> Response:
    dataset, replacing, may_empty = call.dataset(), call.flag("replace"), call.site.settings.release >= (6, 7)
    drafts.check_up_to_date(call, dataset)
    revision = call.parameter("sourceInternalVersionNumber") if call.site.settings.release == (6, 7) else ""
    if revision and dataset.latest.revision > int(revision):
        raise Refusal(400, f"Dataset internal version number {revision} is outdated")
    sent = _sent(call, NOT_PARSED, emptying=replacing and may_empty)
    call.submit("UpdateDatasetFieldsCommand")
    call.require("EditDataset", dataset)
    empty = [value.field for value, raw in sent if not raw or (isinstance(raw, str) and not raw.strip())]
    if problems := [
        f"Empty {'multiple ' * each.multiple}{'required ' * may_empty}value for field: {each.display_name}"
        for each in empty
        if each.required or not may_empty
    ]:
        raise Refusal(400, NOT_PARSED + " ".join(problems))
    values = {value.field: value for value in dataset.latest.metadata.values}
    for new, _ in sent:
        values[new.field] = _merged(values[new.field], new, replacing) if new.field in values else new
    return _saved(call, dataset, list(values.values()))


def _merged(old: Value, new: Value, replacing: bool) -> Value:
    """The server compares as text: a value that is part of one before it is left out, even when replacing."""
    field = old.field
    if not field.multiple and not replacing:
        return old
    if not field.multiple and not field.children:
        return new
    kept = Value(field) if replacing and field.multiple else old  # A single compound is never emptied.
    if field.terms:
        terms = {*kept.texts, *(term for term in new.texts if term not in _shown(kept))}
        return Value(field, tuple(sorted(terms, key=field.terms.__getitem__)))
    for text in new.texts:
        if text not in _shown(kept):
            kept = Value(field, (*kept.texts, text))
    for row in new.rows:
        if _shown(new) not in _shown(kept):
            kept = Value(field, rows=(*kept.rows, row))
    return kept


@route("PUT /datasets/{dataset}/deleteMetadata", cost="edit")
def delete(call: Call) -> Response:
    dataset = call.dataset()
    values = {value.field: value for value in dataset.latest.metadata.values}
    for gone, _ in _sent(call, "Error processing metadata delete: "):
        field, old = gone.field, values.get(gone.field)
        if old and not field.multiple:  # Whatever value the call names; a compound stays, with 200.
            values[field] = Value(field, rows=old.rows)
        elif old and (set(gone.texts[:1]) & set(old.texts) or set(gone.rows[:1]) & set(old.rows)):
            values[field] = _without(old, gone, in_new_draft=not dataset.draft)
        else:  # Only a first value that is absent is noticed.
            first = Value(field, gone.texts[:1], gone.rows[:1])
            raise Refusal(400, f"Delete metadata failed: {field.display_name}: {_shown(first)} not found.")
    return _saved(call, dataset, list(values.values()))


def _without(old: Value, gone: Value, *, in_new_draft: bool) -> Value:
    """The server removes by database id. The copies in a new draft have none, and neither has a text that was sent."""
    field = old.field
    if field.terms:
        return Value(field, tuple(term for term in old.texts if term not in gone.texts))
    if in_new_draft:  # So the first values go, whichever were named,
        count = sum(text in gone.texts for text in old.texts) + sum(row in gone.rows for row in old.rows)
        return Value(field, old.texts[count:], old.rows[count:])
    return Value(field, old.texts, tuple(row for row in old.rows if row not in gone.rows))  # and here no text does.
