"""A plan as a value: all that it would set, change, remove, open and publish. Consent is given to these effects."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.dataverse.records import DatasetMetadata, RemoteFile
from dataverse_ingest.plan.compare import comparable, plain, visible_changes
from dataverse_ingest.plan.file_table import WantedFile

FieldKind = Literal["set", "change", "remove"]
FileKind = Literal["add", "replace", "delete", "move", "describe", "open", "close"]
# "keep" is for what a draft holds already, and is published with it.
Kind = Literal["dataset", "finish", "role", "keep"] | FieldKind | FileKind


class Effect(NamedTuple):
    kind: Kind
    subject: str  # The name of a field, the path of a file, or an assignee.
    old: str = ""  # For a file's bytes, their checksum.
    new: str = ""

    @property
    def harmful(self) -> bool:
        """Whether it deletes, overwrites or opens something that the dataset has."""
        return bool(self.old) and self.kind in ("change", "remove", "replace", "delete", "describe", "open")

    @property
    def is_change(self) -> bool:
        """Whether it sets a field, or alters something that the dataset has."""
        return self.kind == "set" or (bool(self.old) and self.kind != "role")

    def __str__(self) -> str:
        if self.kind in ("add", "replace", "delete", "keep") or (not self.old and self.new in ("", self.kind)):
            return f"{self.kind} '{self.subject}'"
        if self.kind == "move":
            return f"move '{self.old}' to '{self.new}'"
        values = " -> ".join(f"'{each}'" for each in (self.old, self.new) if each)
        return f"{self.kind} '{self.subject}': {values}"


def effects(plan: Plan) -> Iterator[Effect]:
    """The list stays the same while a bag is being sent."""
    if plan.versions:
        imported = plan.spec.import_as.pid if plan.spec.import_as else ""
        updated = plan.versions[0].before.pid
        new = Effect("dataset", f"a new one in {plan.collection}", "", imported)
        yield Effect("dataset", updated) if updated else new
    for planned in plan.versions:
        yield from field_effects(planned)
        yield from _file_effects(planned, plan.rules.algorithm)
        for (assignee, role), granted in planned.wanted.roles.items():
            yield Effect("role", assignee, *(("", role) if granted else (role, "")))
        if not planned.makes_no_version():
            action = planned.instructions.finish.action
            action = "major" if action == "minor" and planned.must_be_major else action
            yield Effect("finish", action, "", str(planned.instructions.finish.date or ""))


def digest(listed: Iterable[Effect]) -> str:
    """Equal for plans with the same effects."""
    whole = hashlib.sha256()
    for effect in listed:
        whole.update(json.dumps(effect).encode())
    return whole.hexdigest()[:32]


def field_effects(planned: Planned) -> Iterator[Effect]:
    before, after, extras = planned.before.metadata, planned.wanted.metadata, planned.wanted.extras
    old, new = field_texts(before) if before.fields else {}, field_texts(after)
    # Addresses that the server hides are not removed, and they may be the ones that the deposit gives.
    changed = visible_changes(before, after) if old else new
    for name in sorted(old | new):
        if name in changed and old.get(name) != new.get(name):
            kind: Kind = "set" if name not in old else "change" if name in new else "remove"
            yield Effect(kind, name, old.get(name, ""), new.get(name, ""))
        elif name in new and _publishes_a_draft(planned):
            yield Effect("keep", name, "", new[name])
    if extras.version_note and plain(extras.version_note) != plain(planned.before.note):
        yield Effect("set", "versionNote", "", extras.version_note)
    if not old:
        stated = ("datasetType", extras.dataset_type), ("metadataLanguage", extras.language)
        yield from (Effect("set", name, "", value) for name, value in stated if value)


def field_texts(metadata: DatasetMetadata) -> dict[str, str]:
    """Each field and term that has a value, as one text."""
    return {name: _text(value) for name, value in comparable(metadata).items() if value is not None}


def file_details(file: WantedFile | RemoteFile) -> str:
    categories = f" [{', '.join(file.categories)}]" if file.categories else ""
    return f"{file.description}{categories}".strip()


def _text(value: Any) -> str:
    if isinstance(value, list):
        return " | ".join(map(_text, value))
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_text(part)}" for name, part in sorted(value.items()))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _publishes_a_draft(planned: Planned) -> bool:
    return bool(planned.before.id) and not planned.before.released and planned.instructions.finish.action != "draft"


def _file_effects(planned: Planned, algorithm: str) -> Iterator[Effect]:
    gone = {file.id: file for file in planned.before.files}
    for file in sorted(planned.wanted.files.values(), key=lambda file: file.path):
        origin = gone.pop(file.origin.id, None) if file.origin else None
        checksum = file.payload.checksum(algorithm) if file.payload else ""
        if not origin:
            yield Effect("add", file.path, "", checksum)
        elif file.payload:
            yield Effect("replace", file.path, origin.checksum, checksum)
        elif _publishes_a_draft(planned):
            yield Effect("keep", file.path, "", f"{origin.checksum} {_access(file)} {file_details(file)}")
        if origin and origin.path != file.path:
            yield Effect("move", file.path, origin.path, file.path)
        if (described := file_details(file)) != (was_described := file_details(origin) if origin else ""):
            yield Effect("describe", file.path, was_described, described)
        was = WantedFile.keeping(origin) if origin else None
        if not was or _access(was) != _access(file):
            old_access = _access(was) if was else ""
            yield Effect("open" if _opens(was, file) else "close", file.path, old_access, _access(file))
    for remote in sorted(gone.values(), key=lambda file: (file.path, file.checksum)):
        yield Effect("delete", remote.path, remote.checksum or "?")


def _access(file: WantedFile) -> str:
    marks = ["restricted"] * file.restricted + ([f"embargoed until {file.embargo.until}"] if file.embargo else [])
    return " and ".join(marks) or "open"


def _opens(was: WantedFile | None, file: WantedFile) -> bool:
    if not was:
        return not file.restricted
    sooner = was.embargo and (not file.embargo or file.embargo.until < was.embargo.until)
    return bool(sooner) or (was.restricted and not file.restricted)
