"""A real SMTP server, which can be told to refuse."""

from dataverse_ingest.sandbox.smtp import MailSink


class Mailbox(MailSink):
    """Set `refusing` to the replies for some addresses, or `away`."""

    def __init__(self, **options):
        super().__init__(**options)
        self.refusing, self.away = {}, False

    def settings(self, **more):
        own = {"host": "127.0.0.1", "port": self.port, "tls": "none", "sender": "Archive <archive@example.org>"}
        return own | {"curators": ["curator@example.org"], "depositor_domains": ["example.org"], "digest": "0s"} | more

    def to(self, address):
        return [each for each in self.messages if each["To"] == address]

    def subjects(self, address):
        return [each["Subject"].partition("] ")[2] for each in self.to(address)]

    def text(self, address):
        return "".join(each.get_content() for each in self.to(address))

    async def handle_MAIL(self, server, session, envelope, address, options):
        envelope.mail_from = address
        return "421 Shutting down" if self.away else "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        envelope.rcpt_tos.append(address)
        return self.refusing.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        reply = await super().handle_DATA(server, session, envelope)
        assert envelope.rcpt_tos == [self.messages[-1]["To"]]
        return reply
