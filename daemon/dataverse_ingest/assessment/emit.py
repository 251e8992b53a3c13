"""Writes a checked deposit's plan as the instruction files of the explicit form."""

import itertools
import posixpath
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.dataverse.records import FileEmbargo
from dataverse_ingest.deposit.model import Finish, RoleGrant
from dataverse_ingest.deposit.payload import Generated
from dataverse_ingest.plan.file_table import WantedFile

_LISTS = (
    *("deleteFiles", "replaceFiles", "addUnrestrictedFiles", "addUnrestrictedFilesSeparately", "addRestrictedFiles"),
    *("addRestrictedFilesSeparately", "moveFiles", "updateFileMetas", "addEmbargoes", "autoRenameFiles"),
)


def emit(plan: Plan, folder: Path) -> None:
    """The folder gets what a bag's root needs beside the payload. Several bags each get a folder in it."""
    if plan.dataset is None and (plan.spec.updates or plan.spec.versions[0].expect_state == "released"):
        message = "the instructions for an update depend on what the dataset holds; name an area, to ask its server"
        raise Failed(message, code="cannot-emit")
    for planned in plan.versions:
        root = folder / planned.instructions.bag if len(plan.spec.versions) > 1 else folder
        documents = {
            "init": {"init": _init(plan, planned)},
            "dataset": _dataset(plan, planned),
            "edit-files": {"editFiles": _FileLists(planned).lists},
            "edit-permissions": {
                "editPermissions": {
                    "deleteRoleAssignments": list(map(_role, planned.instructions.revoke)),
                    "addRoleAssignments": list(map(_role, planned.instructions.grant)),
                }
            },
            "update-state": {"updateState": _state(planned.instructions.finish)},
        }
        root.mkdir(parents=True, exist_ok=True)
        for name, document in documents.items():
            content = dump_yaml(document).decode()
            if name == "init" and plan.dataset:
                content = f"# deposit.properties must have: updates-dataset = {plan.dataset.pid}\n{content}"
            Folder(root).write(f"{name}.yml", content.encode())
        for file in planned.wanted.files.values():
            if isinstance(file.payload, Generated):
                (root / "data").mkdir(exist_ok=True)
                Folder(root, "data").write(file.payload.name.removeprefix("data/"), file.payload.content)


def _role(role: RoleGrant | None) -> dict[str, str] | None:
    return {"assignee": role.assignee, "role": role.role} if role else None


def _init(plan: Plan, planned: Planned) -> dict[str, Any]:
    stated, import_as = planned.instructions, plan.spec.import_as
    expect = {
        "state": stated.expect_state,
        "dataverseRoleAssignment": _role(stated.expect_collection_role),
        "datasetRoleAssignment": _role(stated.expect_dataset_role),
    }
    init: dict[str, Any] = {"expect": {key: value for key, value in expect.items() if value}}
    if import_as and plan.dataset is None and planned is plan.versions[0]:
        init["create"] = {"importPid": import_as.pid}
    return init


def _state(finish: Finish) -> dict[str, Any]:
    if finish.always:
        return _state(finish._replace(always=False)) | {"evenIfUnchanged": True}
    if finish.action == "migrated":
        return {"releaseMigrated": str(finish.date)}
    return {"draft": {}, "review": {"submitForReview": True}}.get(finish.action, {"publish": finish.action})


def _dataset(plan: Plan, planned: Planned) -> dict[str, Any]:
    version, stated, extras = planned.wanted.metadata.as_json(), planned.instructions.metadata, planned.wanted.extras
    for licence in plan.rules.licences or ():
        if licence.name == version.get("license"):
            version["license"] = {"name": licence.name, "uri": licence.uri}
    if plan.rules.fields is None:  # Only a server knows the fields' types, so this takes the short form.
        del version["metadataBlocks"]
        version["fields"] = {field.name: field.value.plain() for field in (stated and stated.fields) or ()}
    if extras.version_note:
        version["versionNote"] = extras.version_note
    language = extras.language or (stated.language.text() if stated and stated.language else None)
    beside = {"datasetType": extras.dataset_type, "metadataLanguage": language}
    return {"datasetVersion": version} | {key: value for key, value in beside.items() if value}


class _FileLists:
    """edit-files.yml, whose steps have a fixed order: delete, replace, add, move, describe, embargo."""

    def __init__(self, planned: Planned) -> None:
        if planned.wanted.to_unpack:
            message = f"{planned.instructions.bag} is in the explicit form already; use its own files"
            raise Failed(message, code="cannot-emit")
        files = sorted(planned.wanted.files.values(), key=lambda file: file.path)
        self.lists: dict[str, list[Any]] = {name: [] for name in _LISTS}
        self._renames: dict[str, str] = {}
        self._aliases: dict[str, str] = {}
        self._spares = _spare_names(planned)
        # An addition comes before the move that vacates its path, so it waits under a spare name.
        kept = {file.origin.path for file in files if file.origin}
        starts = {
            file: file.origin.path if file.origin else next(self._spares) if file.path in kept else file.path
            for file in files
        }
        for file in files:
            if file.payload:
                self._send(file, starts[file])
        self._renames = {source: target for source, target in self._renames.items() if source != target}
        self.lists["deleteFiles"] = [self._name(each.path) for each in planned.before.files if each.path not in kept]
        embargoes: dict[FileEmbargo, list[str]] = defaultdict(list)
        for file in files:
            if starts[file] != file.path:
                self.lists["moveFiles"].append({"from": self._name(starts[file]), "to": self._name(file.path)})
            self._describe(file)
            if file.embargo and not (file.origin and file.origin.embargo == file.embargo):
                embargoes[file.embargo].append(self._name(file.path))
        self.lists["addEmbargoes"] = [
            {"filePaths": paths, "dateAvailable": str(embargo.until), "reason": embargo.reason}
            for embargo, paths in embargoes.items()
        ]
        self.lists["autoRenameFiles"] = [{"from": source, "to": target} for source, target in self._renames.items()]

    def _send(self, file: WantedFile, path: str) -> None:
        source = file.content.name.removeprefix("data/")
        if source == file.content.name or source in self._renames:
            message = f"the explicit form cannot send {quoted(source)} as {quoted(path)}; copy it there in data/"
            raise Failed(message, code="cannot-emit")
        self._renames[source] = path
        added = f"add{'Restricted' if file.restricted else 'Unrestricted'}Files{'Separately' if file.group else ''}"
        self.lists["replaceFiles" if file.origin else added].append(source)

    def _describe(self, file: WantedFile) -> None:
        old = file.origin
        before = (old.description, old.categories, old.restricted) if old else ("", (), file.restricted)
        if before != (file.description, file.categories, file.restricted) or file.tab_ingest:
            folder, label = posixpath.split(self._name(file.path))
            entry = {"label": label, "directoryLabel": folder, "description": file.description}
            details = {"categories": list(file.categories), "restrict": file.restricted}
            self.lists["updateFileMetas"].append(entry | details | ({"tabIngest": True} if file.tab_ingest else {}))

    def _name(self, path: str) -> str:
        """A renamed payload path is renamed wherever it is used, so the dataset's own file there needs an alias."""
        if path in self._renames and path not in self._aliases:
            self._aliases[path] = next(self._spares)
            self._renames[self._aliases[path]] = path
        return self._aliases.get(path, path)


def _spare_names(planned: Planned) -> Iterator[str]:
    taken = {*planned.wanted.files, *(file.path for file in planned.before.files)}
    taken |= {file.bag_path.removeprefix("data/") for file in planned.wanted.files.values() if file.bag_path}
    return (name for number in itertools.count(1) if (name := f"spare-name-{number}") not in taken)
