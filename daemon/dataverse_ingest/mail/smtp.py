"""The connection to the mail server."""

import re
import smtplib
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from email.message import EmailMessage

from dataverse_ingest.common.errors import Deferred
from dataverse_ingest.common.text import printable
from dataverse_ingest.config.mail import Mail

_TIMEOUT_SECONDS = 30


class MailServerAway(Deferred):
    """No message can be sent just now."""


class MessageRefused(Deferred):
    """The server works, but does not take this message."""


@contextmanager
def connected(mail: Mail) -> Iterator[Callable[[EmailMessage], None]]:
    """Gives a function that sends a message. It never falls back to a connection without the TLS that is set."""

    def send(message: EmailMessage) -> None:
        with _explained(mail):
            server.send_message(message, mail.sender_address)

    with _explained(mail):
        server = _open(mail)
    with closing(server):
        with _explained(mail):
            if mail.tls == "starttls":
                server.starttls(context=ssl.create_default_context(cafile=mail.ca_file))
            if mail.user:
                server.login(mail.user, mail.password())
        yield send
        with suppress(OSError):
            server.quit()


def _open(mail: Mail) -> smtplib.SMTP:
    name = socket.gethostname()  # smtplib's own choice asks the DNS, which may take long.
    if mail.tls == "implicit":
        trust = ssl.create_default_context(cafile=mail.ca_file)
        return smtplib.SMTP_SSL(mail.host, mail.port, name, timeout=_TIMEOUT_SECONDS, context=trust)
    return smtplib.SMTP(mail.host, mail.port, name, timeout=_TIMEOUT_SECONDS)


@contextmanager
def _explained(mail: Mail) -> Iterator[None]:
    server = f"the mail server {mail.host}:{mail.port}"
    try:
        yield
    except smtplib.SMTPRecipientsRefused as error:
        reply = _reply(*next(iter(error.recipients.values())))
        raise MessageRefused(f"{server} refuses the address ({reply}); check it, and that the server relays") from None
    except smtplib.SMTPDataError as error:
        reply = _reply(error.smtp_code, error.smtp_error)
        raise MessageRefused(f"{server} refuses the message ({reply}); ask its administrator") from None
    except smtplib.SMTPResponseException as error:
        reply = _reply(error.smtp_code, error.smtp_error)
        raise MailServerAway(f"{server} answers {reply}; check sender, user and the password") from None
    except smtplib.SMTPNotSupportedError as error:
        raise MailServerAway(f"{server} lacks something ({error}); check port, tls and user") from None
    except ssl.SSLCertVerificationError as error:
        cause = f"{server} has a certificate that is not trusted ({error.verify_message})"
        raise MailServerAway(f"{cause}; check host, or name its authority in ca_file") from None
    except (OSError, UnicodeError) as error:
        raise MailServerAway(f"{server} cannot be used ({error}); check host, port, tls and ca_file") from None


def _reply(code: int, text: bytes | str) -> str:
    """It goes into the log, so without the address that it often repeats."""
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return printable(f"{code} " + re.sub(r"[^\s<]+@", "...@", " ".join(words[:300].split())).replace(";", ","))
