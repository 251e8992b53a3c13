"""Tells a depositor what exists on the servers because of a deposit. No report may deny that."""

from dataverse_ingest.journal.journal import Journal


def begun_lines(journal: Journal, deposit: str) -> list[str]:
    lines = []
    for entry in journal.entries(deposit):
        bags = journal.bags(entry) if entry.pid else []
        if numbers := [each.after.number for each in bags if each.outcome == "published" and each.after]:
            lines.append(f"This folder is published, as version {numbers[-1]} of {entry.pid}.")
        elif bags and bags[-1].finishing and not bags[-1].outcome:
            lines.append(f"This folder was sent, and may be published already, as {entry.pid}.")
        elif entry.status == "accepted":
            lines.append(f"This folder was deposited already, as {entry.pid}.")
        elif entry.pid or entry.creating:
            lines.append(f"Sending has begun: Dataverse may hold a draft{f' of {entry.pid}' if entry.pid else ''}.")
    return lines
