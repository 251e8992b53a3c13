"""`answers` in dataset.yml: why the depositor leaves a finding of the curator's checklist as it is."""

from typing import NamedTuple

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.deposit.tags import nfc

_LONGEST_REASON = 1000
_MOST_ANSWERS = 1000


class DepositorAnswer(NamedTuple):
    code: str
    path: str  # A file, a folder or a pattern. Empty for all findings of that code.
    reason: str
    place: Place


def read_answers(node: Node) -> list[DepositorAnswer]:
    """Under each code stands a reason, or one for each path."""
    answers = []
    for code, entry in (pair for item in node.items() for pair in item.mapping().items()):
        for path, typed in entry.value.items() if isinstance(entry.value, dict) else [("", entry)]:
            if not (reason := " ".join(typed.text().split())):
                typed.problem("value-missing", f"the answer to {quoted(code)} is empty; give your reason, or remove it")
            elif len(reason) > _LONGEST_REASON:
                message = f"this answer is over the limit of {_LONGEST_REASON:,} characters; shorten it"
                typed.problem("over-limit", message)
            else:
                answers.append(DepositorAnswer(code, nfc(path).removeprefix("./"), reason, typed.key_place))
    if len(answers) > _MOST_ANSWERS:
        message = f"there are over {_MOST_ANSWERS:,} answers; name folders or patterns instead of files"
        node.problem("over-limit", message)
    return answers[:_MOST_ANSWERS]
