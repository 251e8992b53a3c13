"""Queues a notice for those who should have it. The daemon sends it, alone or in a digest."""

from collections.abc import Iterable
from contextvars import copy_context

import structlog

from dataverse_ingest.config import Settings
from dataverse_ingest.config.mail import Mail
from dataverse_ingest.logs import logger
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.queue import mail_queue

_MOST_ADDRESSES = 5  # Of one deposit.


def tell_curators(settings: Settings, *notices: Notice) -> None:
    """Does nothing while mail is off. Raises Deferred or OSError if the queue cannot be written."""
    if settings.mail and settings.mail.curators and notices:
        with mail_queue(settings.state_dir) as queue:
            for notice in notices:
                queue.add(settings.mail.curators, notice)


def tell_depositor(settings: Settings, area: str, addresses: Iterable[str], notice: Notice) -> bool:
    """The addresses are as a depositor wrote them. Tells whether any may get mail. Raises as `tell_curators` does."""
    if allowed := settings.mail and allowed_addresses(settings.mail, area, addresses):
        with mail_queue(settings.state_dir) as queue:
            queue.add(allowed, notice)
    return bool(allowed)


def send_now(settings: Settings) -> None:
    """For a command that may run without a daemon. It prints nothing, and what cannot be sent stays in the queue."""
    if settings.mail:
        from dataverse_ingest.mail.sender import Sender  # Only now: smtplib is of no use while mail is off.

        quiet = copy_context()
        quiet.run(logger.set, structlog.wrap_logger(structlog.ReturnLogger()))
        quiet.run(Sender(settings.state_dir).send_due, settings.mail, gather=False)


def allowed_addresses(mail: Mail, area: str, addresses: Iterable[str]) -> list[str]:
    allowed = dict.fromkeys(each for each in addresses if mail.may_write_to(each))
    return list(allowed)[:_MOST_ADDRESSES] if mail.tells_depositors_of(area) else []
