"""What the readers of news share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dataverse_ingest.config import Settings
from dataverse_ingest.config.mail import Mail
from dataverse_ingest.journal.logbook import Logbook
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.tell import allowed_addresses


@dataclass
class NewsRound:
    """One pass over the news. A reader that finds no mark of its own begins at the present."""

    settings: Settings
    mail: Mail
    book: Logbook
    marks: dict[str, Any]
    gather: bool = True  # False at the end of `run --once`, when nothing is left for a later round.
    found: list[tuple[list[str], Notice]] = field(default_factory=list)  # Each with its addresses.

    def tell_curators(self, notice: Notice) -> None:
        self.found.append((self.mail.curators, notice))

    def tell_depositor(self, area: str, contacts: Iterable[str], notice: Notice) -> None:
        self.found.append((allowed_addresses(self.mail, area, contacts), notice))
