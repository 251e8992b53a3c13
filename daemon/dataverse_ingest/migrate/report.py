"""What a migration did and what it left, told as it happens and summed up at its end."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.text import counted, printable
from dataverse_ingest.common.units import volume

Status = Literal["deposited", "unchanged", "skipped", "postponed"]

_NOT_CARRIED = (
    "file PIDs, roles, guestbooks, download counts, provenance, tags of tables and the collections themselves "
    "are not carried over"
)


@dataclass(slots=True)
class DatasetResult:
    """What became of one dataset."""

    pid: str
    status: Status = "unchanged"
    reason: str | None = None
    versions: list[str] = field(default_factory=list)
    files: int = 0
    bytes: int = 0
    deposits: list[str] = field(default_factory=list)  # From the folder that they were put in.
    warnings: list[str] = field(default_factory=list)


class MigrationReport:
    def __init__(self, say: Callable[[str], None], *, dry_run: bool = False) -> None:
        self._say, self.dry_run = say, dry_run
        self.results: dict[str, DatasetResult] = {}
        self.left_out: list[dict[str, str]] = []
        self.lacks: dict[str, list[str]] = defaultdict(list)  # The PIDs that each problem hits.
        self.notes: list[str] = []
        self.stopped = False

    def say(self, line: str) -> None:
        self._say(printable(line))

    def result(self, pid: str) -> DatasetResult:
        return self.results.setdefault(pid, DatasetResult(pid))

    def note(self, text: str) -> None:
        """A note about the whole run. The same text is printed only once."""
        if text not in self.notes:
            self.notes.append(text)
            self.say(f"note: {text}")

    def warn(self, pid: str, text: str) -> None:
        if text not in (warnings := self.result(pid).warnings):
            warnings.append(text)
            self.say(f"warning: {pid}: {text}")

    def leave_out(self, pid: str, reason: str) -> None:
        self.left_out.append({"pid": pid, "reason": reason})
        self.say(f"left out: {pid}: {reason}")

    def skip(self, pid: str, reason: str, status: Status = "skipped") -> None:
        result = self.result(pid)
        result.status, result.reason = status, reason
        self.say(f"{status}: {pid}: {reason}")

    def add_refusals(self, pid: str, problems: Iterable[str]) -> None:
        for problem in problems:
            if self.lacks[problem][-1:] != [pid]:
                self.lacks[problem].append(pid)

    def count(self, pid: str, versions: list[str], files: int, size: int) -> None:
        result = self.result(pid)
        result.versions += versions
        result.files += files
        result.bytes += size

    def deposited(self, pid: str, path: str, versions: list[str], size: int) -> None:
        result = self.result(pid)
        result.status = "deposited"
        result.deposits.append(path)
        verb = "would deposit" if self.dry_run else "deposited"
        self.say(f"{verb}: {pid}: {', '.join(versions)} ({volume(size)}) as {path}")

    def answer(self) -> Answer:
        results = list(self.results.values())
        statuses, moved = Counter(each.status for each in results), [each for each in results if each.versions]
        totals = {
            "datasets": len(moved),
            "versions": sum(len(each.versions) for each in moved),
            "files": sum(each.files for each in moved),
            "bytes": sum(each.bytes for each in moved),
        }
        lacks = sorted(self.lacks.items(), key=lambda each: -len(each[1]))
        heading = "The target lacks or refuses (a --map file renames or drops fields, terms and licences):"
        lines = [heading] if lacks else []
        lines += [f"  {counted(len(pids), 'dataset')}: {problem}" for problem, pids in lacks]
        amounts = ", ".join(counted(totals[f"{noun}s"], noun) for noun in ("dataset", "version", "file"))
        size = f"{totals['bytes']:,} bytes ({volume(totals['bytes'])})"
        others = "".join(
            f"; {statuses[each]:,} {each}" for each in ("unchanged", "skipped", "postponed") if statuses[each]
        )
        lines += [f"note: {_NOT_CARRIED}", f"{'To move' if self.dry_run else 'Deposited'}: {amounts}, {size}{others}"]
        data: dict[str, Any] = {
            "dryRun": self.dry_run,
            "totals": totals,
            "datasets": [asdict(each) for each in results],
            "leftOut": self.left_out,
            "lacks": [{"problem": problem, "datasets": len(pids), "pids": pids} for problem, pids in lacks],
            "notes": [*self.notes, _NOT_CARRIED],
        }
        return Answer(data, lines, 1 if statuses["skipped"] else 75 if statuses["postponed"] or self.stopped else 0)
