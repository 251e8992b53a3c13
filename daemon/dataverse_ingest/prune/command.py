"""`prune`: prunes the areas' outboxes, and tells what went and what stays."""

from contextlib import closing

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted
from dataverse_ingest.common.units import volume
from dataverse_ingest.config import Settings
from dataverse_ingest.prune.pruner import Pruner, Pruning


def prune(settings: Settings, older_than: float | None, area: str | None, *, dry_run: bool) -> Answer:
    """Without `older_than`, each area's own `prune_after` counts."""
    areas = [settings.area(area)] if area else settings.areas.values()
    ages = [
        (each, age) for each in areas if (age := each.prune_seconds if older_than is None else older_than) is not None
    ]
    if not ages:
        raise SettingsError("no age is set, so nothing is pruned; give --older-than 90d, or set an area's prune_after")
    with closing(Pruner(settings, dry_run=dry_run)) as pruner:
        results = [result for each, age in ages for result in pruner.prune(each, age)]
    pruned = [each for each in results if each.status == "pruned"]
    freed = f"{counted(len(pruned), 'deposit')}, {volume(sum(each.bytes for each in pruned))}"
    total = f"Would prune {freed}; nothing was removed" if dry_run else f"Pruned {freed}"
    kept = f"; {len(results) - len(pruned):,} kept" if len(results) > len(pruned) else ""
    statuses = {each.status for each in results}
    return Answer(
        [each._asdict() | {"dry_run": dry_run} for each in results],
        [*(_line(each, dry_run) for each in results), f"{total}{kept}."],
        1 if "kept" in statuses else 75 if "unchecked" in statuses else 0,
    )


def _line(result: Pruning, dry_run: bool) -> str:
    if result.status != "pruned":
        return f"{result.folder}: kept: {result.reason}"
    verb = "would remove" if dry_run else "removed"
    return f"{result.folder}: {verb} {counted(result.files, 'file')}, {volume(result.bytes)}, which {result.pid} holds"
