"""Reads the YAML files of a deposit's bags into an order."""

from collections import Counter

from dataverse_ingest.common import limits
from dataverse_ingest.common.errors import Place, Report
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.config import Area
from dataverse_ingest.deposit import explicit
from dataverse_ingest.deposit.bag import Bag, is_clutter
from dataverse_ingest.deposit.deposit import Deposit, bag_number
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.model import Finish, Instructions, Order, Target
from dataverse_ingest.deposit.properties import Properties
from dataverse_ingest.deposit.simple import read_simple_edits

_NAMES = ("dataset", "files", "edit", "_tasks", *explicit.FILES)
_EXAMPLE = "write it like doi:10.5072/FK2/ABCDEF"


def read_order(deposit: Deposit, area: Area) -> Order:
    """Problems go to the deposit's report."""
    order = Order([], sword_token=deposit.properties.get("dataverse.sword-token"))
    order.import_as = stated_pid(deposit.properties, deposit.report)
    targets, resumed_at, any_explicit = stated_targets(deposit), [], False
    for bag in deposit.bags:
        files = _instruction_files(bag)
        version = Instructions(bag.name, bag.digest, finish=Finish(area.publish))
        completed: set[str] = set()
        if files.keys() & explicit.FILES:
            any_explicit, version.finish = True, Finish("draft")
            if tasks := files.get("_tasks"):
                pid, completed = explicit.read_task_log(tasks)
                resumed_at += _targets([(pid.text(), pid.place)] if pid else [], bag.report)
                version.done = "updateState" in completed and bool(resumed_at or targets)
                version.resumed = bool(pid)
        import_as = _read_version(bag, files, version, area, completed if version.resumed else set())
        if import_as and not order.versions:
            order.import_as = _import_target(import_as.text().strip(), import_as.place, bag.report)
        order.versions.append(version)
    order.updates = one_target(targets + resumed_at, deposit.report)
    _check_bag_names(deposit, any_explicit, bool(targets))
    if asked := [version for version in order.versions[:-1] if version.finish.action == "review"]:
        if order.versions[-1].finish.action == "draft":
            order.versions[-1].finish = asked[-1].finish
        for version in asked:  # A review locks the dataset, so it comes last.
            version.finish = Finish("draft")
    return order


def stated_targets(deposit: Deposit) -> list[Target]:
    """Each place where the deposit says which dataset it updates."""
    properties = deposit.properties
    stated = [(value, properties.place("updates-dataset")) for value in properties.all("updates-dataset")]
    for bag in deposit.bags:
        tags = [tag for tag in bag.info if tag.name.lower().replace("_", "-").replace(" ", "-") == "updates-dataset"]
        if tags and not stated and bag is not deposit.bags[0]:
            deposit.report.problem(tags[0].place, "only a later bag has Updates-Dataset; put it in the first bag")
        stated += [(tag.value, tag.place) for tag in tags]
    # Overlooking a misspelt tag would make a second dataset.
    names = [(tag.name, tag.place) for bag in deposit.bags for tag in bag.info]
    for name, place in names + [(key, properties.place(key)) for key, _ in properties.pairs] if not stated else ():
        if name.lower() != "updates-dataset" and (advice := suggestion(name, ["Updates-Dataset"], cutoff=0.88)):
            deposit.report.problem(place, f"unknown tag {quoted(name)}{advice}")
    return _targets(stated, deposit.report)


def one_target(targets: list[Target], report: Report) -> Target | None:
    for other in targets[1:]:
        if not same_pid(other.pid, targets[0].pid):
            first = f"{targets[0].place.file} names {targets[0].pid}"
            report.problem(other.place, f"names {other.pid}, but {first}; a deposit updates one dataset")
    return targets[0] if targets else None


def stated_pid(properties: Properties, report: Report) -> Target | None:
    """The PID that deposit.properties wants a new dataset to have."""
    keys = [f"dataverse.id-{part}" for part in ("protocol", "authority", "identifier")]
    protocol, authority, identifier = values = [properties.get(key) for key in keys]
    if all(values):
        return _import_target(f"{protocol}:{authority}/{identifier}", properties.place(keys[0]), report)
    if any(values):
        absent = " and ".join(key for key, value in zip(keys, values, strict=True) if not value)
        report.problem(properties.place("dataverse.id-"), f"a PID to import under also needs {absent}")
    return None


def _import_target(typed: str, place: Place, report: Report) -> Target | None:
    if pid := parse_pid(typed):
        return Target(pid, place)
    report.problem(place, f"Dataverse cannot take the PID {quoted(typed)}; it imports only doi:, hdl: and perma: PIDs")
    return None


def _targets(stated: list[tuple[str, Place]], report: Report) -> list[Target]:
    targets = []
    for typed, place in stated:
        if pid := parse_pid(typed):
            targets.append(Target(pid, place))
        else:
            report.problem(place, f"{quoted(typed)} is not the PID of a dataset; {_EXAMPLE}")
    return targets


def _instruction_files(bag: Bag) -> dict[str, Node | None]:
    """By name without extension. None stands for a file that could not be read."""
    files: dict[str, Node | None] = {}
    for path in bag.files:
        name, _, extension = path.lower().removesuffix(".txt").rpartition(".")
        if "/" in path or extension not in ("yml", "yaml") or is_clutter(path):
            continue
        if name in files:
            bag.report.problem(bag.where(path), f"the bag has a second {name}.yml; keep one")
        elif name in _NAMES:
            content = bag.read(path, limits.INSTRUCTION_BYTES)
            files[name] = None if content is None else parse_yaml(bag.where(path), content, bag.report)
        elif advice := suggestion(f"{name}.yml", [f"{known}.yml" for known in _NAMES], cutoff=0.85):
            # Passing over file.yml could publish a restricted file in the open.
            bag.report.problem(bag.where(path), f"is no instruction file{advice}")
        else:
            bag.report.warn(bag.where(path), "is no instruction file, and is not used")
    return files


def _read_version(
    bag: Bag, files: dict[str, Node | None], version: Instructions, area: Area, completed: set[str]
) -> Node | None:
    sections = {
        name: root.keys(key).get(key) or Node(None, root.place, bag.report)
        for name, key in explicit.FILES.items()
        if (root := files.get(name))
    }
    if dataset := files.get("dataset"):
        version.metadata = read_metadata(dataset)
    version.unreadable = None in files.values()
    if "edit-files" not in files:
        version.file_edits = read_simple_edits(bag, files.get("files"), files.get("edit"), area.replacement_folders)
    elif mixed := sorted(files.keys() & {"files", "edit"}):
        bag.report.problem(bag.where(f"{mixed[0]}.yml"), "cannot go together with edit-files.yml; keep one of the two")
    elif "edit-files" in sections:
        version.file_edits = explicit.read_file_edits(bag, sections["edit-files"], completed)
    if "edit-permissions" in sections:
        explicit.read_permissions(sections["edit-permissions"], version)
    if "edit-metadata" in sections:
        version.field_edits = explicit.read_field_edits(sections["edit-metadata"])
    if "update-state" in sections:
        version.finish = explicit.read_finish(sections["update-state"])
    return explicit.read_init(sections["init"], version) if "init" in sections else None


def _check_bag_names(deposit: Deposit, any_explicit: bool, updates: bool) -> None:
    report, numbers = deposit.report, {bag.name: bag_number(bag.name) for bag in deposit.bags}
    if len(numbers) < 2:
        return
    uses = Counter(numbers.values())
    for name, number in numbers.items():
        if number is None and not any_explicit:
            report.problem(name, "is one of several bags, so its name must start with its number, as in 0 or 1-fixes")
        elif number is not None and uses[number] > 1:
            report.problem(name, f"another bag has the number {number} too; give each its own")
    first, number = next(iter(numbers.items()))
    if any_explicit or None in uses:
        return
    if updates and number == 0:
        report.problem(first, "bag 0 starts a new dataset, but the deposit has Updates-Dataset; number the bags from 1")
    elif not updates and number != 0 and not deposit.properties.get("dataverse.sword-token"):
        message = f"the first bag is number {number}, which means an update; add Updates-Dataset, or start at 0"
        report.problem(first, message)
