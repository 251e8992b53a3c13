"""`doctor`: checks an installation, and gives each finding its fix. It changes nothing."""

import datetime
import os
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from dataverse_ingest.common.errors import Failed, IngestError, SettingsError
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted
from dataverse_ingest.common.threads import BlockingLoop
from dataverse_ingest.config import Repository, Settings, load_settings
from dataverse_ingest.config.http import Http
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.site import OLDEST
from dataverse_ingest.doctor.checks import checks_findings
from dataverse_ingest.doctor.defaults import defaults_findings
from dataverse_ingest.doctor.folders import folder_findings
from dataverse_ingest.doctor.mail import mail_findings
from dataverse_ingest.doctor.results import Diagnosis, from_error, ok, problem, warning
from dataverse_ingest.doctor.site import site_findings
from dataverse_ingest.monitoring.credentials import replaced_credentials
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.monitoring.presence import daemon_runs

_TOKEN_DAYS = 30
_NEW_TOKEN = "make a new one on the account's API Token page in Dataverse"


def doctor(config: Path, load: Callable[[Path], Settings] = load_settings) -> Answer:
    try:
        settings = load(config)
    except SettingsError as error:
        return _answer([from_error("settings", line, "mend the file") for line in str(error).split("\n")], 78)
    findings = [ok("settings", f"{config} is valid"), *_service(settings), *folder_findings(settings)]
    for name in settings.repositories:
        try:
            findings.extend(_repository(settings, name))
        except IngestError as error:
            findings.append(from_error(f"repository '{name}'", error, "check its url, and that Dataverse is up"))
    return _answer([*findings, *mail_findings(settings)], 1)


def _answer(findings: list[Diagnosis], bad: int) -> Answer:
    lines = []
    for each in findings:
        lines.append(f"{each.level:<8} {each.subject}: {each.message}")
        lines += [f"{'':<8} fix: {each.fix}"] if each.fix else []
    levels = [each.level for each in findings]
    lines.append(f"{counted(levels.count('problem'), 'problem')}, {counted(levels.count('warning'), 'warning')}.")
    return Answer([each._asdict() for each in findings], lines, bad if "problem" in levels else 0)


def _service(settings: Settings) -> Iterator[Diagnosis]:
    if not settings.areas and not settings.archives:
        yield warning("settings", "there is no area and no archive, so nothing to do", "add one under 'areas'")
    for area in settings.areas.values():
        yield from checks_findings(area)
        if area.mode == "on-request" and not settings.http:
            yield problem(f"area '{area.name}'", "it waits for requests, but the control API is off", "add 'http: {}'")
    if settings.archives:
        from dataverse_ingest.preserve.extra import check_preservation

        try:
            check_preservation(settings)
        except SettingsError as error:
            yield from (from_error("archives", line) for line in str(error).split("\n"))
    try:
        with overview(settings.state_dir) as book:
            runs, pauses = daemon_runs(settings.state_dir), book.pauses()
    except IngestError as error:
        yield from_error("journal", error)
        return
    yield ok("daemon", "it is running" if runs else "it is not running")
    replaced = replaced_credentials(settings) if runs else {}
    for owner, restart in replaced.items():
        yield problem(owner, "its credential was replaced, but the running service still has the old one", restart)
    for name, (_, cause) in pauses.items() if runs else ():
        if (subject := f"repository '{name}'") not in replaced:
            yield from_error(subject, f"it is paused: {cause}", "it goes on by itself")._replace(level="warning")
    if settings.http:
        yield (finding := _http(settings.http, runs))
        yield from _token_file("http", settings.http) if finding.level == "ok" else ()


def _http(http: Http, runs: bool) -> Diagnosis:
    try:
        http.token()
        if not runs:
            socket.create_server(http.address, family=http.family).close()
    except SettingsError as error:
        return from_error("http", error, "mend the token's file or variable")
    except OSError as error:
        return from_error("http", http.cannot_listen(error))
    return ok("http", f"the control API has {http.listen}")


def _repository(settings: Settings, name: str) -> Iterator[Diagnosis]:
    repository, subject = settings.repositories[name], f"repository '{name}'"
    try:
        dataverse = Dataverse(repository)
    except SettingsError as error:
        yield from_error(subject, str(error).removeprefix(subject).lstrip(": "), "mend that file or variable")
        return
    with ExitStack() as stack:
        stack.callback((loop := BlockingLoop()).close, dataverse.close)
        ask = loop.run
        yield from _token_file(subject, repository)
        if (version := ask(dataverse.site.version())) < OLDEST:
            yield problem(subject, f"Dataverse {_dotted(version)} is too old", f"upgrade to {_dotted(OLDEST)} or later")
            return
        yield ok(subject, f"Dataverse {_dotted(version)} at {repository.url}")
        yield ask(_token(subject, dataverse))
        wanted: dict[str, set[str]] = {}  # By collection: how its areas finish a version.
        for area in settings.areas.values():
            for destination in [each for each in area.destinations if each.repository == name]:
                for alias in area.collections_in(destination):
                    wanted.setdefault(alias, set()).add(area.publish)
        for archive in [each for each in settings.archives.values() if each.repository == name]:
            wanted.setdefault(archive.collection, set())
        for alias, finishes in wanted.items():
            yield (finding := ask(_collection(f"collection '{alias}' of '{name}'", dataverse, alias, finishes)))
            for area in settings.areas.values() if finding.level != "problem" else ():
                if any(each.repository == name and alias in area.collections_in(each) for each in area.destinations):
                    yield from ask(site_findings(f"area '{area.name}' in '{alias}'", dataverse.site, area, alias))
                if (area.repository, area.collection) == (name, alias):
                    yield from defaults_findings(settings, area)


def _token_file(subject: str, holder: Repository | Http) -> Iterator[Diagnosis]:
    if file := holder.token_file:
        if not holder.from_credential and not os.access(file, os.R_OK):
            yield problem(subject, f"the service may not read {file}", "give its account access, or use a credential")
        with suppress(PermissionError):
            if isinstance(holder, Repository) and file.stat().st_mode & 0o004:
                yield warning(subject, "every account may read its token", f"chmod o-r {file}")


async def _token(subject: str, dataverse: Dataverse) -> Diagnosis:
    account, expiry = await dataverse.site.account(), await dataverse.site.token_expiry()
    token = f"the token of {account.identifier}"
    if not expiry:
        return ok(subject, f"{token} works")
    if (days := (expiry - datetime.date.today()).days) <= _TOKEN_DAYS:
        fix = f"{_NEW_TOKEN}; {dataverse.repository.renewal()}"
        return warning(subject, f"{token} expires in {counted(days, 'day')}, on {expiry}", fix)
    return ok(subject, f"{token} works, until {expiry}")


async def _collection(subject: str, dataverse: Dataverse, alias: str, finishes: set[str]) -> Diagnosis:
    account, publishes = (await dataverse.site.account()).identifier, not finishes.isdisjoint(("major", "minor"))
    make_curator = f"give {account} the Curator role on it"
    try:
        collection = await dataverse.site.collection(alias)
    except Failed as error:
        return from_error(subject, error)
    if not finishes:
        return ok(subject, "it can be read")
    if not collection.may_add:
        return problem(subject, f"{account} may not add datasets", make_curator)
    if publishes and not collection.released:
        return problem(subject, "it is not published, so its datasets cannot be", "publish it in Dataverse")
    if publishes and not collection.curates:
        # Only a dataset shows the right to publish, and it may come with the role that a dataset's maker gets.
        doubt = f"{account} may add datasets but is no curator, so it may not be permitted to publish them"
        return warning(subject, doubt, f"{make_curator}, or set 'publish: review'")
    return ok(subject, f"{account} may add datasets")


def _dotted(version: tuple[int, int]) -> str:
    return ".".join(map(str, version))
