"""Makes one message of the notices that wait for an address."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from email import policy
from email.message import EmailMessage
from email.utils import formatdate

from dataverse_ingest.config.mail import Mail
from dataverse_ingest.mail.notice import SUBJECTS, Notice
from dataverse_ingest.mail.queue import Queued

_FOOTER = "Sent by dataverse-ingest, the archive's deposit service."


def compose(mail: Mail, address: str, queued: Sequence[Queued]) -> EmailMessage:
    notices = [each.notice for each in queued]
    message = EmailMessage(policy.SMTP.clone(cte_type="7bit"))
    message["From"], message["To"], message["Subject"] = mail.sender, address, _subject(notices)
    message["Date"] = formatdate(localtime=True)
    # A crash just after sending repeats the message. With the same id, most mailboxes show it once.
    name = hashlib.sha256("".join(each.id for each in queued).encode()).hexdigest()[:24]
    message["Message-ID"] = f"<{name}@{mail.sender_address.rpartition('@')[2]}>"
    message["Auto-Submitted"] = "auto-generated"  # No out-of-office replies.
    message.set_content("\n".join([*_body(notices), "-- ", _FOOTER]))
    return message


def _subject(notices: Sequence[Notice]) -> str:
    counts = Counter(SUBJECTS[each.kind] for each in notices)
    parts = [subject if number == 1 else f"{subject} ({number:,})" for subject, number in counts.items()]
    return f"[Data deposits] {'; '.join(parts)}"


def _body(notices: Sequence[Notice]) -> Iterator[str]:
    """In the order in which it happened. What needs someone's hand comes before a batch's many publications."""
    for notice in sorted(notices, key=lambda each: each.kind == "published"):
        yield f"{SUBJECTS[notice.kind]}: {notice.about}"
        yield from (f"  {line}".rstrip() for line in notice.lines)
        yield ""
