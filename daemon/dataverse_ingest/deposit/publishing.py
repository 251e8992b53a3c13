"""`publish` and `previewLink` in dataset.yml. They can hold a publication back, but never go beyond the area's."""

import datetime
from typing import Literal

from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config import Area
from dataverse_ingest.deposit.model import Finish, Instructions


def read_when(node: Node) -> Literal["draft", "now"] | datetime.date:
    """What cannot be read is a problem, and counts as a draft."""
    typed = node.text().strip()
    if typed.lower() == "now":
        return "now"
    if any(map(str.isdigit, typed)):
        return node.date() or "draft"
    if typed and typed.lower() != "draft":
        advice = "write draft, now, or the day of publication as YYYY-MM-DD"
        node.problem("value-not-allowed", f"{quoted(typed)} is not allowed after 'publish'; {advice}")
    return "draft"


def apply_publishing(version: Instructions, area: Area, *, states_finish: bool) -> None:
    """`states_finish`: whether the bag has an update-state.yml."""
    if not (stated := version.metadata):
        return
    if node := stated.publish:
        when = read_when(node)
        if states_finish:
            node.problem("contradiction", "'publish' cannot go together with update-state.yml; keep one of the two")
        else:
            version.finish = Finish(area.publish) if when == "now" else Finish("draft", node.place)
            _check_when(node, when, area)
    if (link := stated.preview_link) and link.flag():
        if not area.drafts:
            link.problem("drafts-not-allowed", "this inbox gives no preview links; remove the line, or ask the archive")
        elif version.finish.action not in ("draft", "review") and not stated.publish:
            advice = "add 'publish: draft' to keep it from being published now, or remove 'previewLink'"
            link.problem("contradiction", f"only a draft has a preview link; {advice}")


def _check_when(node: Node, when: str | datetime.date, area: Area) -> None:
    if when != "now" and not area.drafts and area.publish != "draft":
        message = "this inbox keeps no drafts; ask the archive, or deposit when it may be published"
        node.problem("drafts-not-allowed", message)
    elif when != "draft" and area.publish == "draft":
        advice = "write 'publish: draft', and ask the archive when it is time"
        message = f"this inbox never publishes, and leaves every dataset a draft; {advice}"
        node.problem("publishing-not-allowed", message)
    elif isinstance(when, datetime.date) and when < datetime.date.today():
        advice = "write a later day, 'publish: draft' or 'publish: now'"
        message = f"{when} has passed, so it would be published at once; {advice}"
        node.report.ask("publication-day-past", node.place, message)
