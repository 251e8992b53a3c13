"""Errors, sorted by who must act."""

from dataverse_ingest.common.findings import Finding, Report


class IngestError(Exception):
    """Its text is fit to show to a person."""


class Rejected(IngestError):
    """The depositor must mend the deposit. `code` is that of the problems that are given as text."""

    def __init__(self, *problems: Finding | str, code: str = "other") -> None:
        self.problems = [Finding.at(code, "", each) if isinstance(each, str) else each for each in problems]
        super().__init__("\n".join(map(str, self.problems)))


class Deferred(IngestError):
    """Time may mend it; the deposit stays in the inbox."""


class Failed(IngestError):
    """An operator must look. `code` is that of the faults that are given as text, one on each line."""

    def __init__(self, *faults: Finding | str, code: str = "other") -> None:
        self.faults: list[Finding] = []
        for each in faults:
            if isinstance(each, Finding):
                self.faults.append(each)
            else:
                self.faults += (Finding.at(code, "", line, "fault") for line in str(each).split("\n"))
        super().__init__("\n".join(map(str, faults)))


class SettingsError(IngestError):
    """The operator must mend the settings, or the folders that they name."""


class Changed(Deferred):
    """The deposit is no longer what was checked."""


class Stopped(Exception):
    """Raised inside long work when the service was asked to stop."""


def raise_problems(report: Report) -> None:
    """Raises if the report refuses its input. The depositor's problems come before the operator's faults."""
    if report.problems:
        raise Rejected(*dict.fromkeys(report.problems))
    if report.faults:
        raise Failed(*dict.fromkeys(report.faults))
