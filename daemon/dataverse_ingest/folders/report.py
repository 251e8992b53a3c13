"""The report in a plain folder that has been checked, but is not being sent."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import replace

from dataverse_ingest.assessment.assess import AlreadyAccepted, Assessment
from dataverse_ingest.assessment.preview import preview
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.folder_record import read_record, write_record
from dataverse_ingest.folders.readme_draft import offer_readme
from dataverse_ingest.folders.submission import PlainSubmission
from dataverse_ingest.spool.report import finding_lines, heading, paragraph, write_report

_HOW_TO_SUBMIT = "make an empty file named submit (or submit.txt) in this folder"


class Preview(NamedTuple):
    """What the report says for one repository. Unlike an assessment, it does not hold the whole deposit."""

    lines: list[str]
    problems: list[Finding]
    warnings: list[Finding]
    readme: str = ""

    @classmethod
    def of(cls, assessment: Assessment, collection: str) -> "Preview":
        lines = preview(assessment.plan, collection) if assessment.plan and not assessment.problems else []
        if isinstance(assessment, AlreadyAccepted):
            before = f"The same files and metadata were deposited before, as {assessment.entry.pid}."
            lines = [before, "Sending them changes nothing."]
        return cls(lines, assessment.problems, assessment.warnings, assessment.readme)


def write_preview(submission: PlainSubmission, previews: Mapping[str, Preview]) -> list[str]:
    """Returns the problems that the report lists."""
    folder = Folder(submission.area.inbox, submission.path)
    problems = list(dict.fromkeys(each for one in previews.values() for each in one.problems))
    sent_after = submission.area.grace if submission.is_submitted else None
    draft = offer_readme(folder, next(iter(previews.values())).readme)
    offer = ["", *paragraph(f"{draft} in this folder is a draft of a README for you to finish.")] if draft else []
    write_report(folder, [*_preview_lines(folder.path.name, previews, problems, sent_after), *offer])
    record = read_record(folder)
    # A fault may go away by itself, so a report that tells of one is written again later.
    lasting = record.id == submission.id and all(each.severity != "fault" for each in problems)
    write_record(folder, replace(record, reported=submission.state.stamp if lasting else "", problems=len(problems)))
    if not lasting:
        submission.recheck_later()
    return list(map(str, problems))


def write_outage_report(submission: PlainSubmission, away: str = "Dataverse") -> None:
    outdate_report(submission)
    then = "It goes on by itself" if submission.is_submitted else "It is checked, and this report is written anew,"
    text = f"{away.capitalize()} cannot be used just now, so this folder must wait. {then} when {away} is back."
    folder = Folder(submission.area.inbox, submission.path)
    write_report(folder, [*heading("WAITING", folder.path.name), *paragraph(text)])


def outdate_report(submission: PlainSubmission) -> None:
    folder = Folder(submission.area.inbox, submission.path)
    if (record := read_record(folder)).reported:
        write_record(folder, replace(record, reported=""))


def _preview_lines(
    name: str, previews: Mapping[str, Preview], problems: list[Finding], sent_after: float | None
) -> Iterator[str]:
    """`sent_after`: the seconds of quiet after which it is sent, if it holds a `submit` already."""
    yield from heading("NOT READY" if problems else "READY", name)
    if theirs := [each for each in problems if each.severity != "fault"]:
        yield from paragraph("Nothing is sent yet. Mend these here; this report is written anew after each change.")
    elif problems:
        yield from paragraph("Nothing is sent yet. Show this report to the archive, which must mend the following.")
    else:
        then = f" To have it sent, {_HOW_TO_SUBMIT}." if sent_after is None else ""
        yield from paragraph(f"Nothing is sent yet. Read below what would be published: it cannot be taken back.{then}")
    yield from finding_lines("problem", theirs or problems)
    if sent_after is not None:
        wait = f"{sent_after / 60:g} min" if sent_after >= 60 else f"{sent_after:g} s"
        yield ""
        yield from paragraph(
            f"The file submit came with the other files or before them, so a copy may still be under way. The folder "
            f"is taken once nothing in it has changed for {wait}. To stop that, delete submit; to go ahead sooner, "
            "make it anew."
        )
    yield from finding_lines("warning", [each for one in previews.values() for each in one.warnings])
    for repository, one in previews.items() if not problems else ():
        yield from ["", *([f"In {repository}:"] if len(previews) > 1 else []), *one.lines]
