"""Which dataset a deposit is for. A target that is overlooked makes a second dataset, so near misses are problems."""

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.pid import parse_pid, same_pid
from dataverse_ingest.common.text import bare, lines, nearest, quoted
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.model import Target
from dataverse_ingest.deposit.properties import PROPERTIES, Properties
from dataverse_ingest.deposit.tags import UPDATES

_PROPERTY = UPDATES.lower()


def stated_targets(deposit: Deposit) -> list[Target]:
    """Each place where the deposit says which dataset it updates."""
    properties = deposit.properties
    place = properties.place(_PROPERTY)
    stated = [(value, place) for value in properties.all(_PROPERTY)]
    for bag in deposit.bags:
        tags = bag.tags(UPDATES)
        if tags and not stated and bag is not deposit.bags[0]:
            message = f"only a later bag has {UPDATES}; put it in the first bag"
            deposit.report.problem("updates-in-later-bag", tags[0].place, message)
        stated += [(tag.value, tag.place) for tag in tags]
    if not stated:
        _find_near_misses(deposit)
    return [target for typed, place in stated if (target := update_target(typed, place, deposit.report))]


def one_target(targets: list[Target], report: Report) -> Target | None:
    for other in targets[1:]:
        if not same_pid(other.pid, targets[0].pid):
            first = f"{targets[0].place.file} names {targets[0].pid}"
            message = f"names {other.pid}, but {first}; a deposit is for one dataset, so keep one"
            report.problem("contradiction", other.place, message)
    return targets[0] if targets else None


def stated_pid(properties: Properties, report: Report) -> Target | None:
    """The PID that deposit.properties wants a new dataset to have."""
    keys = [f"dataverse.id-{part}" for part in ("protocol", "authority", "identifier")]
    protocol, authority, identifier = values = [properties.get(key) for key in keys]
    if all(values):
        return import_target(f"{protocol}:{authority}/{identifier}", properties.place(keys[0]), report)
    if any(values):
        absent = " and ".join(key for key, value in zip(keys, values, strict=True) if not value)
        message = f"a PID to import under also needs {absent}; add that"
        report.problem("key-missing", properties.place("dataverse.id-"), message)
    return None


def import_target(typed: str, place: Place, report: Report) -> Target | None:
    if pid := parse_pid(typed):
        return Target(pid, place)
    message = f"Dataverse cannot take the PID {quoted(typed)}; it imports only doi:, hdl: and perma: PIDs"
    report.problem("pid-not-importable", place, message)
    return None


def update_target(typed: str, place: Place, report: Report) -> Target | None:
    if pid := parse_pid(typed):
        return Target(pid, place)
    message = f"{quoted(typed)} is not the PID of a dataset; write it like doi:10.5072/FK2/ABCDEF"
    report.problem("pid-malformed", place, message)
    return None


def _find_near_misses(deposit: Deposit) -> None:
    report, properties = deposit.report, deposit.properties
    for bag in deposit.bags:
        for tag in bag.info:
            if _resembles_updates(tag.name):
                message = f"unknown tag {quoted(tag.name)}; did you mean '{UPDATES}: <PID>'?"
                report.problem("key-unknown", tag.place, message)
        for path, file in bag.files.items():
            misnamed = path != "bag-info.txt" and bare(path).startswith("baginfo") and "bag-info.txt" not in bag.files
            if misnamed:
                message = "is not read under this name; rename it to bag-info.txt"
                report.problem("instructions-misnamed", file.location, message)
    keys = dict.fromkeys(key for key, _ in properties.pairs)
    if slip := next((key for key in keys if key.lower() != _PROPERTY and _resembles_updates(key)), None):
        message = f"unknown key {quoted(slip)}; did you mean '{_PROPERTY}'?"
        report.problem("key-unknown", properties.place(slip), message)
    elif _PROPERTY not in map(str.lower, keys):
        for number, line in enumerate(lines(properties.text), 1):
            if line.strip().lower().startswith(_PROPERTY):
                message = "the backslash at the end of the line above swallows this line; write it twice"
                report.problem("properties-invalid", Place(PROPERTIES, number), message)


def _resembles_updates(name: str) -> bool:
    return bare(UPDATES) in bare(name) or bool(nearest(bare(name), [bare(UPDATES)], cutoff=0.88))
