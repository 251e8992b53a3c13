"""Which datasets an export takes in, and from which repository."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import Failed, IngestError, SettingsError, raise_problems
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area, Repository, Settings
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.errors import NotFound, NotPermitted, RequestRefused, ServerFault
from dataverse_ingest.dataverse.listing import datasets_in, search
from dataverse_ingest.dataverse.site import segment
from dataverse_ingest.tables.table import read_grids

_SEARCHES = 4
_ONE_PAGE = 1000
_SPELLING = "write it like doi:10.5072/FK2/ABCDEF"


class Scope(NamedTuple):
    """With a query, the collection limits the search. The PIDs come in addition."""

    collection: str | None = None
    query: str | None = None
    pids: tuple[str, ...] = ()


def source_for(
    settings: Settings, area: str | None, repository: str | None, collection: str | None
) -> tuple[Repository, Area | None]:
    """An area that is not named is the only one that fits, if there is one."""
    if area:
        named = settings.area(area)
        if repository not in (None, named.repository):
            raise SettingsError(f"the area {quoted(area)} is in the repository '{named.repository}'; name only one")
        return settings.repositories[named.repository], named
    areas = [each for each in settings.areas.values() if repository in (None, each.repository)]
    areas = [each for each in areas if each.collection.lower() == (collection or "").lower()] or areas
    names = {repository} if repository else {each.repository for each in areas} or set(settings.repositories)
    if len(names) != 1 or (name := names.pop()) not in settings.repositories:
        raise SettingsError(f"name the repository with --repository, as one of: {', '.join(settings.repositories)}")
    return settings.repositories[name], areas[0] if len(areas) == 1 else None


def named_pids(typed: Iterable[str], listed: Path | None) -> tuple[str, ...]:
    """The list may be a table, with a header and other columns. Raises Rejected for what is no PID."""
    report, rows = Report(), [(Place(), [each]) for each in typed]
    if listed:
        grids = read_grids(listed, report)
        grid = max(grids, key=lambda each: sum(bool(_pid_in(row)) for row in each.rows))
        if grid.fault or not any(map(_pid_in, grid.rows)):
            report.problem("pid-malformed", str(listed), grid.fault or f"lists no PID; {_SPELLING}, one on a line")
        start = next((number for number, row in enumerate(grid.rows) if _pid_in(row)), len(grid.rows))
        rows += [(grid.place(number), row) for number, row in enumerate(grid.rows[start:], start)]
    pids = []
    for place, row in rows:
        if pid := _pid_in(row):
            pids.append(pid)
        elif (text := " ".join(row).strip()) and not text.startswith("#"):
            report.problem("pid-malformed", place, f"{quoted(text)} is not a PID; {_SPELLING}")
    raise_problems(report)
    return tuple(pids)


def pids_in(scope: Scope, access: Access, report: Report) -> list[str]:
    """Each once. What cannot be listed is a problem in the report."""
    found: Iterable[str] = ()
    if scope.query is not None:
        found = _searched(scope.query, scope.collection, access)
    elif scope.collection is not None:
        found = _owned(scope.collection, access, report)
    return list({pid.lower(): pid for pid in (*found, *scope.pids)}.values())


def _pid_in(row: list[str]) -> str | None:
    return next(filter(None, map(parse_pid, row)), None)


def _owned(alias: str, access: Access, report: Report) -> list[str]:
    """From the database: the search index lags, and its pages shift."""

    def on_unreadable(title: str, error: IngestError) -> None:
        message = f"the collection {quoted(title)} cannot be listed ({error}); export with an account that may see it"
        report.problem("collection-unusable", "", message)

    try:
        top = access.read(f"/dataverses/{segment(alias)}")
    except (NotFound, NotPermitted) as error:
        advice = "name it by the alias in its web address"
        raise Failed(
            f"the collection {quoted(alias)} cannot be read ({error.message}); {advice}", code="collection-unusable"
        ) from None
    harvested: set[str] = set()  # They belong to another repository, and only the index tells them apart.
    with suppress(RequestRefused, ServerFault):
        harvested = {hit.pid.lower() for hit in search(access.read, "*", subtree=top["alias"], fq="isHarvested:true")}
    pids = (each.entry.pid for each in datasets_in(access.read, top["id"], on_unreadable))
    return [pid for pid in pids if pid.lower() not in harvested]


def _searched(query: str, collection: str | None, access: Access) -> list[str]:
    """Pages may shift while they are read, so a search of several is repeated until it finds nothing more."""
    filters = {"fq": "isHarvested:false"} | ({"subtree": collection} if collection else {})
    found: dict[str, None] = {}
    for _ in range(_SEARCHES):
        known, hits = len(found), [hit.pid for hit in search(access.read, query, **filters)]
        found |= dict.fromkeys(hits)
        if len(found) == known or len(hits) < _ONE_PAGE:
            break
    return list(found)
