"""Reads the YAML files of a deposit's bags into what the deposit asks for."""

import re
from collections import Counter

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.text import nearest
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.config import Area
from dataverse_ingest.deposit import explicit
from dataverse_ingest.deposit.bag import Bag, is_clutter
from dataverse_ingest.deposit.defaults import is_copy
from dataverse_ingest.deposit.deposit import Deposit, bag_number
from dataverse_ingest.deposit.edit_files import read_file_edits
from dataverse_ingest.deposit.exported_files import with_closings
from dataverse_ingest.deposit.file_list import has_list_name, is_file_list, read_file_list
from dataverse_ingest.deposit.misplaced import check_misplaced
from dataverse_ingest.deposit.model import DepositSpec, Finish, Instructions, Target
from dataverse_ingest.deposit.plain import PlainFolder
from dataverse_ingest.deposit.publishing import apply_publishing
from dataverse_ingest.deposit.recognise import instruction_name
from dataverse_ingest.deposit.simple import read_simple_edits
from dataverse_ingest.deposit.sources import Sources, source_names
from dataverse_ingest.deposit.targets import import_target, one_target, stated_pid, stated_targets, update_target
from dataverse_ingest.deposit.task_log import TaskLog

_NAMES = ("dataset", "files", "edit", "_tasks", *explicit.FILES)
# An editor that hides extensions adds its own.
_YAML_NAME = re.compile(r"(?:(.*)/)?([^/]*?)(?:\.ya?ml)+(?:\.txt)?", re.DOTALL)

# By name without extension. None stands for a file that could not be read.
_Files = dict[str, Node | None]


def read_spec(deposit: Deposit, area: Area) -> DepositSpec:
    """Problems go to the deposit's report."""
    report, problems = deposit.report, len(deposit.report.problems)
    targets = stated_targets(deposit)
    target_in_doubt = len(report.problems) > problems or not deposit.properties.readable
    spec = DepositSpec([], sword_token=deposit.properties.get("dataverse.sword-token"))
    imports = [stated_pid(deposit.properties, report)]
    resumed_at: list[Target] = []
    any_explicit = False
    for bag in deposit.bags:
        files = _instruction_files(bag)
        version = Instructions(bag.name, bag.digest, finish=Finish(area.publish), left_out=bag.left_out)
        version.unreadable = None in files.values() or target_in_doubt or "bag-info.txt" in bag.reported
        log = TaskLog(files.get("_tasks"))
        if files.keys() & explicit.FILES:
            any_explicit, version.finish = True, Finish("draft")
            if log.pid and (target := update_target(log.pid.text(), log.pid.place, report)):
                resumed_at.append(target)
            version.resumed, version.done = bool(log.pid), log.finished and bool(resumed_at or targets)
            if log.finished and not version.done:
                message = "says that the bag is done, but names no dataset; set targetPid, or remove the file"
                report.problem("task-log-untrue", bag.where("_tasks.yml"), message)
        elif log.pid:
            message = "counts only in the explicit form; to update that dataset, use Updates-Dataset"
            report.warn("file-not-used", log.pid.place, message)
        sources = Sources(bag)
        if dataset := files.get("dataset"):
            version.metadata = stated = sources.read(dataset, version)
            if stated.fields and is_copy(deposit):
                stated.fields = [each._replace(native=True) for each in stated.fields]
        if named := version.metadata and version.metadata.updates:
            if spec.versions and not (targets or resumed_at or spec.versions[0].unreadable):
                message = "only a later bag has 'updates'; put it in the first bag, or remove it"
                named.problem("updates-in-later-bag", message)
            elif target := update_target(named.text(), named.place, report):
                targets.append(target)
            else:
                version.unreadable = target_in_doubt = True
        updates = bool(targets or resumed_at or spec.versions or spec.sword_token)
        import_as = _read_version(bag, files, version, area, log, updates=updates)
        sources.complete(version)
        if import_as and not spec.versions:
            imports.append(import_target(import_as.text().strip(), import_as.place, report))
        spec.versions.append(version)
    spec.updates = one_target(targets + resumed_at, report)
    spec.import_as = one_target(list(filter(None, imports)), report)
    if len(deposit.bags) > 1 and _check_numbers(deposit.bags, any_explicit, report) and not target_in_doubt:
        _check_first_number(deposit.bags[0].name, spec, report)
    _put_review_last(spec.versions)
    return spec


def _instruction_files(bag: Bag) -> _Files:
    files: _Files = {name: None for name in _NAMES if {f"{name}.yml", f"{name}.yaml"} & bag.reported}
    strays = {}
    for path in bag.files:
        if path.startswith("data/") or is_clutter(path) or path in bag.reported or has_list_name(path):
            continue
        if isinstance(bag, PlainFolder) and not _is_read(path):  # Had it been data, it would be in the payload.
            advice = f"move what it says to {instruction_name(path)}.yml"
            message = f"holds instructions, but is not read under this name; {advice}"
            bag.report.problem("instructions-misnamed", path, message)
            files[path] = None
            continue
        if not (found := _YAML_NAME.fullmatch(path.lower())):
            continue
        folder, name = found.groups()
        if folder or name not in _NAMES:
            strays[path] = name
        elif name in files:
            message = f"{bag.noun} has a second {name}.yml; keep one"
            bag.report.problem("instructions-repeated", bag.where(path), message)
        else:
            content = bag.read(path, limits.INSTRUCTION_BYTES)
            file, gaps = bag.where(path), name == "dataset"
            root = files[name] = None if content is None else parse_yaml(file, content, bag.report, gaps=gaps)
            if root and root.value is None:
                bag.report.warn("instructions-empty", file, "is empty; fill it in, or remove it")
    sources = source_names(files.get("dataset"))
    for path, name in strays.items():
        if path in sources:
            continue
        # Passing over file.yml or "files (1).yml" could publish a restricted file in the open.
        meant = nearest(re.sub(r" .*|\(.*", "", name) + ".yml", [f"{known}.yml" for known in _NAMES], cutoff=0.85)
        if meant and meant[:-4] not in files and "/" not in path:
            message = f"is no instruction file; did you mean '{meant}'?"
            bag.report.problem("instructions-misnamed", bag.where(path), message)
            files[meant[:-4]] = None
        else:
            message = "is no instruction file in the bag's root, and is not used"
            bag.report.warn("file-not-used", bag.where(path), message)
    return files


def _read_version(
    bag: Bag, files: _Files, version: Instructions, area: Area, log: TaskLog, *, updates: bool
) -> Node | None:
    """Fills in the version, and returns the PID to import under. `updates`: whether it builds on an earlier one."""
    roots = [(name, key, root) for name, key in explicit.FILES.items() if (root := files.get(name))]
    sections = {name: root.keys(key).get(key) or Node(None, root.place, bag.report) for name, key, root in roots}
    stated = version.metadata
    exported = stated.exported_files if stated else []
    mirror = stated.mirror if stated and stated.mirror and stated.mirror.flag() else None
    tables = _file_lists(bag) if "edit-files" not in files else {}
    version.unreadable |= None in tables.values()
    if "edit-files" not in files:
        rows = [row for table in tables.values() for row in table or ()]
        listed, edit = files.get("files"), files.get("edit")
        read_simple_edits(bag, version, listed, rows, edit, area.replacement_folders, updates=updates)
    elif simple := mirror or next(iter(stated.files if stated else ()), None):
        message = f"'{'mirror' if mirror else 'files'}' cannot go together with edit-files.yml; keep one of the two"
        simple.problem("contradiction", message)
        version.unreadable = True
    elif mixed := sorted(files.keys() & {"files", "edit"}):
        message = "cannot go together with edit-files.yml; keep one of the two"
        bag.report.problem("contradiction", bag.where(f"{mixed[0]}.yml"), message)
        version.unreadable = True
    elif "edit-files" in sections:
        version.file_edits = read_file_edits(bag, sections["edit-files"], log)
        if log.pid:
            version.all_file_edits = with_closings(read_file_edits(bag, sections["edit-files"], TaskLog()), exported)
    version.file_edits = with_closings(version.file_edits, exported)
    if not version.unreadable:
        used = {*source_names(files.get("dataset")), *tables}
        unread = [path for path in bag.files if ("/" in path or not _is_read(path)) and path not in used]
        check_misplaced(bag, version.file_edits, unread, updates=updates)
    if "edit-permissions" in sections:
        explicit.read_permissions(sections["edit-permissions"], version)
    if "edit-metadata" in sections:
        version.field_edits += explicit.read_field_edits(sections["edit-metadata"])
    if "update-state" in sections:
        version.finish = explicit.read_finish(sections["update-state"])
    apply_publishing(version, area, states_finish="update-state" in sections)
    return explicit.read_init(sections["init"], version) if "init" in sections else None


def _file_lists(bag: Bag) -> dict[str, list[Node] | None]:
    """The entries of each files.csv or the like, by name. None stands for one that could not be read."""
    lists = {path: file for path, file in bag.files.items() if has_list_name(path) and is_file_list(file, None)}
    return {path: read_file_list(file, bag.where(path), bag.payload, bag.report) for path, file in lists.items()}


def _is_read(name: str) -> bool:
    found = _YAML_NAME.fullmatch(name.lower())
    return bool(found and found[2] in _NAMES)


def _check_numbers(bags: list[Bag], any_explicit: bool, report: Report) -> bool:
    """Returns whether the numbers have a meaning: 0 for a new dataset, and more for an update."""
    numbers = {bag.name: bag_number(bag.name) for bag in bags}
    uses = Counter(numbers.values())
    for name, number in numbers.items():
        if number is None and not any_explicit:
            message = "is one of several bags, so its name must start with its number; name it like 0 or 1-fixes"
            report.problem("bag-number", name, message)
        elif number is not None and uses[number] > 1:
            report.problem("bag-number", name, f"another bag has the number {number} too; give each its own")
    return not any_explicit and None not in uses


def _check_first_number(first: str, spec: DepositSpec, report: Report) -> None:
    if not bag_number(first):
        if spec.updates:
            cause = "bag 0 starts a new dataset, but the deposit has Updates-Dataset or 'updates'"
            report.problem("bag-number", first, f"{cause}; number the bags from 1")
    elif spec.updates or spec.sword_token:  # Only the ledger knows whether a token stands for a dataset.
        spec.numbered_as_update = first
    else:
        report_missing_target(first, spec, report)


def report_missing_target(first: str, spec: DepositSpec, report: Report) -> None:
    number = bag_number(first)
    message = f"the first bag is number {number}, which means an update; add Updates-Dataset, or start at 0"
    report.problem("bag-number", first, message)
    spec.versions[0].unreadable = True


def _put_review_last(versions: list[Instructions]) -> None:
    """Only the last version is submitted for review, since a review locks the dataset."""
    for version in versions[:-1]:
        if version.finish.action == "review":
            if versions[-1].finish.action == "draft":
                versions[-1].finish = version.finish
            version.finish = Finish("draft")
