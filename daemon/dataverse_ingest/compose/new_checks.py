"""The checks of `new`. They use the server if it can be reached."""

import uuid
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import TypeVar

from dataverse_ingest.assessment.dry_run import DryRun, Verdict
from dataverse_ingest.common.errors import Changed, Deferred, Failed, SettingsError
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.progress import Progress
from dataverse_ingest.compose.areas import KnownArea
from dataverse_ingest.compose.parts import BAG, DATASET, Contents
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.deposit import Deposit, read_deposit
from dataverse_ingest.deposit.model import DepositSpec
from dataverse_ingest.plan.template import USUAL_FIELDS

_Answer = TypeVar("_Answer")


class OptionalServer:
    """Asks the area's server until that fails: a depositor may have no token, and an outage is no reason to wait."""

    def __init__(self, known: KnownArea | None, why_unknown: str = "", *, insist: bool = False) -> None:
        """`why_unknown` tells the depositor why there is no known area. With `insist`, the server must answer."""
        self.checks = DryRun(known.settings, known.area.name) if known else DryRun(None, None)
        self.known, self.insist, self.why_not_asked = known, insist, "" if known else why_unknown

    def ask(self, question: Callable[[DryRun], _Answer]) -> _Answer:
        try:
            return question(self.checks)
        except (SettingsError, Deferred) as error:
            if self.insist or not self.checks.online or isinstance(error, Changed):
                raise
            self.checks.online, self.why_not_asked = False, str(error)
        return question(self.checks)

    def close(self) -> None:
        self.checks.close()


def check_contents(
    contents: Contents, copy: Folder | None, server: OptionalServer, progress: Progress
) -> tuple[list[Verdict], Deposit | None]:
    """Checks the written deposit or, if there is none, the files where they lie. Also returns what was read."""
    folder, read_so_far = copy or contents.source, []

    def read(algorithms: Collection[str]) -> Deposit:
        name = contents.parts.id or str(uuid.uuid4())
        deposit = read_deposit(copy, algorithms=algorithms) if copy else contents.as_deposit(name, algorithms)
        for bag in deposit.bags:
            bag.left_out = contents.left_out
        read_so_far.append(deposit)
        return deposit

    with progress("Checking", contents.size) as folder.on_progress:
        verdicts = server.ask(lambda checks: checks.check_read(folder.path, read))
    folder.on_progress = lambda _: None
    return verdicts, next(iter(read_so_far), None)


def field_types(checks: DryRun) -> Mapping[str, FieldType]:
    usual = {each.name: each for each in USUAL_FIELDS}
    with suppress(Failed):  # The check reports what is wrong with the collection.
        return checks.fields() if checks.online else usual
    return usual


def judge(verdicts: list[Verdict], contents: Contents, why_not_asked: str = "") -> Report:
    """What the checks found, under the names by which the depositor knows the files."""
    report = Report(warnings=list(contents.warnings))
    for verdict in verdicts:
        report.problems += map(contents.as_given, verdict.problems)
        for each in map(contents.as_given, verdict.warnings):  # In a bag no one could be asked, so it is done now.
            (report.problems if each.severity == "question" else report.warnings).append(each)
        for fault in verdict.faults:
            report.warn("will-fail", "", f"it will fail until the archive mends this: {fault}")
    if not verdicts[0].repository:
        later = "Dataverse was not asked, so fields, licence and rights are checked when its turn comes"
        report.warn("not-checked", "", f"{later} ({why_not_asked})" if why_not_asked else later)
        if checked := verdicts[0].checked:
            found = _empty_fields(checked.spec)
            report.problems += map(contents.as_given, found.problems)
            report.warnings += map(contents.as_given, found.warnings)
    return report


def _empty_fields(spec: DepositSpec) -> Report:
    """Without a server, we go by the fields that Dataverse usually requires."""
    report, version = Report(), spec.versions[0]
    stated = version.metadata
    whole = stated and not (spec.updates and (stated.fields is None or stated.keeps_all))
    typed = [*((stated and stated.fields) or ()), *(edit.field for edit in version.field_edits)]
    by_name = {each.name.lower(): each for each in typed}
    for name in (each.name for each in USUAL_FIELDS if each.required):
        field = by_name.get(name.lower())
        if not field.value.texts() if field else whole:
            # Only the title is required by every collection.
            tell = report.problem if name == "title" else report.warn
            place = field.place if field else f"{BAG}/{DATASET}"
            tell("field-missing", place, f"the field '{name}' is empty, and Dataverse requires it; fill it in")
    return report
