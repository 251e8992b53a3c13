"""INGEST-REPORT.txt: what became of a deposit, or would, for someone who has only a file manager and an editor."""

import textwrap
from collections.abc import Iterator, Sequence

from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.text import counted
from dataverse_ingest.spool.receipt import RepositoryRecord, StoredReceipt

PLAN = "INGEST-PLAN.txt"  # Beside a report whose lists are cut short.

_WIDTH = 100
_MOST_FINDINGS = 200
_MOST_PLACES = 20
_PUBLISHED = "PUBLISHED", "The dataset is published."
_STATES = {
    "draft": ("SAVED AS A DRAFT", "The dataset is saved as a draft. Its DOI works once it is published."),
    "review": ("SUBMITTED FOR REVIEW", "The dataset waits for a curator. Its DOI works once it is published."),
    "unchanged": ("PUBLISHED", "The dataset is published. This deposit changed nothing, and made no new version."),
}
_RESUBMIT_FOLDER = (
    "Mend these with an editor, and move the whole folder back into the inbox. It is then sent; to read first what "
    "would be published, delete submit before you move it."
)
_RESUBMIT_BAG = (
    "Mend these, and move this whole folder back into the inbox. If you edit a file beside data/, such as dataset.yml, "
    "delete the bag's tagmanifest-*.txt files too: they hold its old checksum, and a bag may do without them. "
    "If you add, change or remove a file in data/, make the bag again with the tool that made it."
)


def outcome_word(receipt: StoredReceipt) -> str:
    accepted = receipt.status == "accepted"
    return _STATES.get(receipt.versions[-1].state, _PUBLISHED)[0] if accepted else receipt.status.upper()


def outcome_lines(name: str, receipt: StoredReceipt, *, plain: bool) -> Iterator[str]:
    status = receipt.status
    if status == "accepted":
        sentence = _STATES.get(receipt.versions[-1].state, _PUBLISHED)[1]
    elif status == "rejected":
        sentence = _RESUBMIT_FOLDER if plain else _RESUBMIT_BAG
    else:
        sentence = "Show this report to the archive, which can mend the cause and then have the deposit go on."
    yield from (*heading(outcome_word(receipt), name), *paragraph(sentence))
    yield from finding_lines("problem", receipt.problems)
    yield from dataset_lines(receipt)
    if plain and status == "accepted":
        yield from ("", "For a new version, copy this folder, delete submit, and have this line in dataset.yml:")
        yield f"updates: {receipt.pid}"
    yield from finding_lines("warning", receipt.warnings)
    yield from ("", f"Deposit id: {receipt.id}")


def dataset_lines(receipt: StoredReceipt) -> Iterator[str]:
    for record in receipt.records:
        yield from _dataset(record, named=len(receipt.records) > 1)


def _dataset(record: RepositoryRecord, *, named: bool) -> Iterator[str]:
    if not (pid := record.pid):
        return
    yield from ["", f"In {record.repository}, collection {record.collection}:"] if named else [""]
    if record.deposit_status != "accepted":
        yield from paragraph(f"Work on {pid} has begun, and goes on when this folder is back in the inbox.")
        return
    last, (scheme, _, rest) = record.versions[-1], pid.partition(":")
    links = {"doi": ("DOI", f"https://doi.org/{rest}"), "hdl": ("Handle", f"https://hdl.handle.net/{rest}")}
    facts = [("Title", record.title), links.get(scheme, ("PID", pid)), ("Page", record.url)]
    facts += [("Version", last.version), ("Files", None if last.state == "earlier" else f"{len(last.files):,}")]
    yield from (f"{label + ':':<9}{text}" for label, text in facts if text)
    yield from ["", "Cite it as:", record.citation] if record.citation else []


def heading(word: str, name: str) -> list[str]:
    return [f"{word}: {name}", ""]


def paragraph(sentences: str) -> list[str]:
    return textwrap.wrap(sentences, _WIDTH, break_long_words=False, break_on_hyphens=False)


def finding_lines(noun: str, findings: Sequence[Finding]) -> Iterator[str]:
    """What is wrong in the same way in several places is said once."""
    places: dict[str, list[Finding]] = {}
    for each in dict.fromkeys(findings):
        places.setdefault(each.message, []).append(each)
    if places:
        yield from ("", f"{counted(len(places), noun)}:")
    for number, (message, same) in enumerate(list(places.items())[:_MOST_FINDINGS], 1):
        if len(same) == 1:
            yield f"{number:>3}. {same[0]}"
            continue
        yield f"{number:>3}. Each of these {len(same):,}: {message}"
        yield from (f"       {each.file}{f', line {each.line}' if each.line else ''}" for each in same[:_MOST_PLACES])
        yield from [f"       ... and {len(same) - _MOST_PLACES:,} more"] if same[_MOST_PLACES:] else []
    if len(places) > _MOST_FINDINGS:
        yield f"     ... and {len(places) - _MOST_FINDINGS:,} more"
