"""Scans the received files with ClamAV, where that is configured."""

from pathlib import Path

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.text import printable
from dataverse_ingest.config import Settings
from dataverse_ingest.preserve.records import Package, PremisEvent
from dataverse_ingest.preserve.steps.tools import run_tool

# Without the alert, clamscan calls a file that is too large for it "OK". The sizes are its own highest.
_OPTIONS = (
    *("--recursive", "--max-dir-recursion=100", "--no-summary"),
    *("--alert-exceeds-max=yes", "--max-filesize=2000M", "--max-scansize=4000M"),
)


def scan_for_viruses(package: Package, settings: Settings, scratch: Path) -> None:
    """Raises Failed with every infected file, or if the scanner itself fails."""
    clamav = settings.preservation.clamav
    if not clamav or not package.items:
        return
    command = [*clamav.command, *([f"--database={clamav.database}"] if clamav.database else [])]
    told = run_tool([*command, "--version"], settings, scratch).output.strip().rpartition("\n")[2]
    version, _, definitions = told.removeprefix("ClamAV ").partition("/")
    definitions = definitions or (clamav.database.name if clamav.database else "unknown")
    detail = f'program="ClamAV (clamscan)"; version="{version}"; virusDefinitions="{definitions}"'
    objects = package.objects.resolve()
    ran = run_tool([*command, *_OPTIONS, str(objects)], settings, scratch)
    verdicts = dict(line.rpartition(": ")[::2] for line in ran.output.split("\n"))
    infected, unanswered = [], False
    for item in package.items:
        verdict = verdicts.get(f"{objects}/{item.path}", "")
        if verdict in ("OK", "Empty file"):
            item.events.append(PremisEvent("virus check", detail, "Pass"))
        elif verdict.startswith("Heuristics.Limits.Exceeded"):
            package.warn(item.path, "was not scanned for viruses: it is over ClamAV's limits")
        elif verdict.endswith(" FOUND"):
            infected.append(printable(f"{item.original_name}: ClamAV found {verdict.removesuffix(' FOUND')}"))
        else:
            unanswered = True
    if infected:
        raise Failed("\n".join(["no package was made; tell the repository's administrator of these files:", *infected]))
    if unanswered or ran.status not in (0, 1):
        advice = "check preservation.clamav, and that it has signatures (freshclam fetches them)"
        raise Failed(printable(f"ClamAV did not scan every file (status {ran.status}: {ran.last_words}); {advice}"))
