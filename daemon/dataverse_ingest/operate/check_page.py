"""The verdicts of `check` as one HTML page, which needs no other file and runs no script."""

import time
from pathlib import Path
from typing import Any

import jinja2

from dataverse_ingest.common.units import local_moment

# In the order of their weight.
_LABELS = {"fault": "Fault", "problem": "Mend", "question": "Question", "approval": "Approval", "warning": "Advice"}


def check_page(verdicts: list[dict[str, Any]]) -> str:
    """`verdicts` are as in the JSON. Those with the weightiest findings come first."""

    def weight(finding: dict[str, Any]) -> int:
        return list(_LABELS).index(finding["severity"])

    sections = [each | {"findings": sorted(each["problems"] + each["warnings"], key=weight)} for each in verdicts]
    sections.sort(key=lambda each: min(map(weight, each["findings"]), default=len(_LABELS)))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    return template.render(sections=sections, labels=_LABELS, when=local_moment(time.time()))
