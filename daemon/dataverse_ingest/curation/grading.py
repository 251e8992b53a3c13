"""Turns what the checks observed into findings, by the site's levels and the depositor's answers."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from dataverse_ingest.common.findings import Finding, Place, Severity
from dataverse_ingest.common.text import bare, counted, quoted, suggestion
from dataverse_ingest.common.yamlslips import PLACEHOLDER
from dataverse_ingest.config.checks import CODES, Checks
from dataverse_ingest.curation.inspection import Observation, some
from dataverse_ingest.deposit.answers import DepositorAnswer

_SEVERITIES: dict[str, Severity] = {"advise": "warning", "approval": "approval", "reject": "problem"}
_MOST_ALIKE = 5
_MOST_HARMFUL = 50  # Of the codes below, for which each file counts.
_HARMFUL = ("personal-data", "secrets", "virus", "check-failed")


def grade(
    observations: Iterable[Observation], checks: Checks, answers: Sequence[DepositorAnswer] | None = None
) -> list[Finding]:
    """A few findings for each code, and one for the rest. An answered finding is a warning that quotes its answer.

    `answers` is None where there is no dataset.yml to give them in.
    """
    codes = {bare(code): code for code in (*CODES, *checks.plugins)}
    findings = [_unknown(each, list(codes.values())) for each in answers or () if bare(each.code) not in codes]
    by_code: dict[str | None, list[DepositorAnswer]] = defaultdict(list)
    for answer in answers or ():
        by_code[codes.get(bare(answer.code))].append(answer)
    alike: dict[tuple[str, Severity, str], list[Observation]] = defaultdict(list)
    for each in dict.fromkeys(observations):
        levels = {checks.level(code) for code in each.instead_of or [each.code]} - {"off"}
        if not levels:
            continue
        if each.instead_of:  # What a check would have found is not known, so a person must look if it matters.
            alike["check-failed", "warning" if levels == {"advise"} else "approval", ""].append(each)
            continue
        severity, reply = _SEVERITIES[levels.pop()], ""
        if given := next((one for one in by_code[each.code] if _covers(one.path, each.file)), None):
            if checks.may_answer(each.code):
                severity, reply = "warning", f"the depositor answered: '{given.reason}'"
            else:
                message = f"this archive takes no answer to '{each.code}'; mend what was found, or ask a curator"
                findings.append(Finding.at("answer-not-taken", given.place, message, "warning"))
        alike[each.code, severity, reply].append(each)
    for (code, severity, reply), group in alike.items():
        offer = answers is not None and severity != "warning" and code != "check-failed" and checks.may_answer(code)
        hint = f", or give your reason in dataset.yml as answers: {{{code}: '{PLACEHOLDER}'}}" if offer else ""
        most = _MOST_HARMFUL if code in _HARMFUL else _MOST_ALIKE
        shown, rest = (group, []) if len(group) <= most + 1 else (group[:most], group[most:])
        for each in shown:
            message = f"{each.part}{': ' * bool(each.part)}{each.cause}; {reply or each.remedy + hint}"
            findings.append(Finding.at(code, Place(each.file, each.line), message, severity))
        if rest:
            places = some([each.file for each in rest if each.file])
            message = f"{counted(len(rest), 'more finding')} of the kind '{code}'{' in ' * bool(places)}{places}"
            findings.append(Finding.at(code, "", f"{message}; {reply or rest[0].remedy + hint}", severity))
    return list(dict.fromkeys(findings))


def _covers(pattern: str, path: str) -> bool:
    return not pattern or path == pattern or path.startswith(f"{pattern.rstrip('/')}/") or fnmatchcase(path, pattern)


def _unknown(answer: DepositorAnswer, codes: list[str]) -> Finding:
    advice = suggestion(answer.code, codes, "use the code of a finding, such as personal-data")
    return Finding.at("answer-not-taken", answer.place, f"no check is called {quoted(answer.code)}{advice}", "warning")
