"""The report in a plain folder that lies in an inbox: the plan that its `submit` will say yes to."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from dataverse_ingest.assessment.assess import AlreadyAccepted, Assessment, Refused, Resume
from dataverse_ingest.assessment.effects import effects
from dataverse_ingest.assessment.preview import Cut, preview
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.fingerprint import fingerprint
from dataverse_ingest.deposit.folder_record import read_record, write_record
from dataverse_ingest.deposit.own_files import REPORT, remove_signed, signed_name, write_signed
from dataverse_ingest.folders.consent import Shown, is_grave, mark, read_shown, stopping, write_shown
from dataverse_ingest.folders.readme_draft import offer_readme
from dataverse_ingest.folders.submission import PlainSubmission, submits_before_report
from dataverse_ingest.journal.begun import begun_lines
from dataverse_ingest.journal.journal import Journal
from dataverse_ingest.spool.report import PLAN, finding_lines, heading, paragraph

_MOST_ROWS = 100  # Of a list in the report.


@dataclass
class Preview:
    """What the report says for one repository. Unlike an assessment, it does not hold the whole deposit."""

    problems: list[Finding]
    warnings: list[Finding] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    whole: list[str] = field(default_factory=list)  # The same lines, with no list cut short.
    content: str = ""  # The folder's fingerprint.
    marks: list[str] = field(default_factory=list)  # Of the effects that the lines show.
    grave: dict[str, str] = field(default_factory=dict)  # Those of them that are grave, by mark, in words.
    readme: str = ""  # A draft of one, for a folder that has none.
    resumes: str = ""  # The deposit whose draft it would finish. A copy takes that id only when it is sent.

    @classmethod
    def of(cls, assessment: Assessment) -> "Preview":
        if isinstance(assessment, Refused):
            return cls(assessment.problems, assessment.warnings, readme=assessment.readme)
        found = cls([], assessment.warnings, content=fingerprint(assessment.deposit), readme=assessment.readme)
        found.resumes = assessment.entry.deposit if isinstance(assessment, Resume) else ""
        if isinstance(assessment, AlreadyAccepted):
            before = f"The same files and metadata were deposited before, as {assessment.entry.pid}."
            found.lines = found.whole = [before, "Sending them changes nothing."]
        elif plan := assessment.plan:
            cut = Cut(_MOST_ROWS, signed_name(assessment.deposit.folder, PLAN))
            found.lines, found.whole = preview(plan, cut=cut), preview(plan)
            found.marks = list(map(mark, effects(plan)))
            found.grave = {mark(each): str(each) for each in effects(plan) if is_grave(each)}
        return found


def write_preview(submission: PlainSubmission, previews: Mapping[str, Preview], journal: Journal) -> list[str]:
    """Writes the report, and then what it has shown. Returns the problems and questions that it lists."""
    folder = Folder(submission.area.inbox, submission.path)
    problems = list(dict.fromkeys(each for one in previews.values() for each in one.problems))
    questions = list(dict.fromkeys(w for one in previews.values() for w in one.warnings if w.severity == "question"))
    if problems or all(one.lines == one.whole for one in previews.values()):
        remove_signed(folder, signed_name(folder, PLAN))
    else:
        write_signed(folder, [*heading("PLAN", folder.path.name)[:1], *_plan_lines(previews, whole=True)], PLAN)
    earlier = read_shown(folder)
    added = {} if problems else _added_since(earlier, previews, submission.withheld_for)
    again = submission.state.withheld or bool(added)
    word = "NOT READY" if problems or questions else "READY AGAIN" if again else "READY"
    lines = [
        *heading(word, folder.path.name),
        *_opening(submission, problems, questions, _sent_so_far(submission, journal, previews.values())),
        *_on_added(list(dict.fromkeys(added.values()))),
        *_on_submit(submission, previews, problems, questions),
    ]
    warnings = [each for one in previews.values() for each in one.warnings if each.severity != "question"]
    lines += [*finding_lines("warning", warnings), *(() if problems else _plan_lines(previews))]
    if draft := offer_readme(folder, next(iter(previews.values())).readme):
        lines += ["", *paragraph(f"{draft} in this folder is a draft of a README for you to finish.")]
    write_signed(folder, lines)
    if problems:
        shown = Shown(content=earlier.content)
    else:
        marks = {name: [each for each in one.marks if (name, each) not in added] for name, one in previews.items()}
        shown = Shown(content="" if questions else next(iter(previews.values())).content, effects=marks)
    write_shown(folder, shown)
    _note_report(submission, shown, problems + questions, as_before=shown == earlier)
    return list(map(str, problems + questions))


def _added_since(earlier: Shown, previews: Mapping[str, Preview], told: Sequence[str]) -> dict[tuple[str, str], str]:
    """The grave effects that the plan has gained while the folder stayed as it was, by destination and mark."""
    added: dict[tuple[str, str], str] = {}
    answered = set(told)
    for name, one in previews.items():
        if one.content == earlier.content:
            marks = set(earlier.effects.get(name, ()))
            added |= {(name, m): words for m, words in one.grave.items() if m not in marks and words not in answered}
    return added


def _note_report(submission: PlainSubmission, shown: Shown, findings: list[Finding], *, as_before: bool) -> None:
    folder = Folder(submission.area.inbox, submission.path)
    record = read_record(folder)
    # A submit that was made while this report was prepared answers the one before. It counts if the two agree.
    submits = submission.state.submits if record.shown and as_before else submits_before_report(folder)
    came_meanwhile = bool(record.shown) and not set(submits) <= set(submission.state.submits)
    # A fault may go away by itself, so a report that tells of one is written again later.
    lasting = record.id == submission.id and all(each.severity != "fault" for each in findings)
    write_record(
        folder,
        replace(
            record,
            reported=submission.report_stamp if lasting else "",
            problems=len(findings),
            shown="plan" if shown.content or shown.effects else "problems",
            old_submits=submits,
            withheld=bool(submits) and (record.withheld or came_meanwhile),
        ),
    )
    if not lasting:
        submission.recheck_later()


def withhold(submission: PlainSubmission, reasons: list[str]) -> None:
    """Sets the folder's present `submit` aside. The next report gives the reasons."""
    folder, submission.withheld_for = Folder(submission.area.inbox, submission.path), reasons
    write_record(folder, replace(read_record(folder), reported="", withheld=True, old_submits=submission.state.submits))


def write_sending_report(folder: Folder) -> None:
    """Comes before the first write to the server: a later report may not fit on the disk, and this one stays true."""
    if (folder.path / signed_name(folder, REPORT)).exists():  # A bag has one too, if it has waited for approval.
        text = (
            "This folder is being sent to Dataverse, and may be published already. Leave it as it is: it moves to "
            "the outbox when that is done. If it stays here for long, ask the archive."
        )
        write_signed(folder, [*heading("SENDING", folder.path.name), *paragraph(text)])


def write_outage_report(submission: PlainSubmission, journal: Journal, away: str = "Dataverse") -> None:
    outdate_report(submission)
    then = "It goes on by itself" if submission.is_submitted else "It is checked, and this report is written anew,"
    text = f"{away.capitalize()} cannot be used just now, so this folder must wait. {then} when {away} is back."
    folder, begun = Folder(submission.area.inbox, submission.path), _sent_so_far(submission, journal)
    write_signed(folder, [*heading("WAITING", folder.path.name), *paragraph(" ".join([text, *begun]))])


def outdate_report(submission: PlainSubmission) -> None:
    folder = Folder(submission.area.inbox, submission.path)
    if (record := read_record(folder)).reported:
        write_record(folder, replace(record, reported=""))


def _sent_so_far(submission: PlainSubmission, journal: Journal, previews: Iterable[Preview] = ()) -> list[str]:
    """Also what this very folder became before it was changed, and so got another id."""
    record = read_record(Folder(submission.area.inbox, submission.path))
    deposits = [submission.id, record.made_from if record.reused else "", *(one.resumes for one in previews)]
    return [line for each in dict.fromkeys(deposits) if each for line in begun_lines(journal, each)]


def _opening(
    submission: PlainSubmission, problems: list[Finding], questions: list[Finding], begun: list[str]
) -> Iterator[str]:
    anew = "this report is written anew after each change"
    if theirs := [each for each in problems if each.severity != "fault"]:
        todo = f"Mend these here; {anew}."
    elif problems:
        todo = "Show this report to the archive, which must mend the following."
    elif questions:
        todo = f"Answer these questions here; {anew}."
    else:
        todo = "Read below what would be published: it cannot be taken back."
        if not submission.state.submits:
            todo += " To have it sent, make an empty file named submit (or submit.txt) in this folder."
    yield from paragraph(" ".join([*(begun or ["Nothing is sent yet."]), todo]))
    yield from finding_lines("problem", theirs or problems)
    yield from finding_lines("question", questions)


def _listed(texts: Sequence[str]) -> Iterator[str]:
    yield from (f"  - {each}" for each in texts[:_MOST_ROWS])
    yield from [f"  ... and {len(texts) - _MOST_ROWS:,} more"] if texts[_MOST_ROWS:] else []


def _on_added(added: list[str]) -> Iterator[str]:
    if added:
        yield from ("", "The dataset or a setting has changed since an earlier report. The plan now also has this:")
        yield from _listed(added)
        yield from paragraph(
            "If that is not your wish, change the folder. If it is, you are asked twice, since the next submit may be "
            "meant for the earlier report: make it, wait for the new report, and make it anew."
        )


def _on_submit(
    submission: PlainSubmission, previews: Mapping[str, Preview], problems: list[Finding], questions: list[Finding]
) -> Iterator[str]:
    """What becomes of a submit that the folder holds already."""
    area, reasons = submission.area, submission.withheld_for
    if submission.state.withheld:
        yield ""
        yield from paragraph(
            "The file submit was not followed, since it was not made for the plan as it is now. When this report is "
            "right, delete submit and make it anew."
        )
        yield from ["What it had not seen:", *_listed(reasons)] if reasons else []
    elif submission.is_submitted and not problems and stopping(questions, area):
        yield from ("", "The file submit is not followed while a question is open.")
    elif submission.is_submitted:
        wait = f"{area.grace / 60:g} min" if area.grace >= 60 else f"{area.grace:g} s"
        unless = " unless it would delete or open a file or change the title" if area.unseen == "ask" else ""
        yield ""
        yield from paragraph(
            f"The file submit came before this report, so a copy may still be under way. The folder is taken once "
            f"nothing in it has changed for {wait}{unless}. To stop that, delete submit; to go ahead sooner, make it "
            "anew."
        )
    if area.approval == "always" or any(f.severity == "approval" for one in previews.values() for f in one.warnings):
        yield from ("", "After submit, a curator of the archive must approve it before anything is sent.")


def _plan_lines(previews: Mapping[str, Preview], *, whole: bool = False) -> Iterator[str]:
    for repository, one in previews.items():
        yield from ["", *([f"In {repository}:"] if len(previews) > 1 else []), *(one.whole if whole else one.lines)]
