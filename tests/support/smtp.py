"""A real SMTP server on loopback, which keeps what it gets."""

import asyncio
import email
import email.policy
import threading

from aiosmtpd.smtp import SMTP


class Mailbox:
    """`options` are those of aiosmtpd's SMTP. Set `refusing` to the replies for some addresses, or `away`."""

    def __init__(self, implicit_tls=None, **options):
        self.messages, self.refusing, self.away, self.on_message = [], {}, False, lambda: None
        self._loop = loop = asyncio.new_event_loop()
        serving = loop.create_server(
            lambda: SMTP(self, hostname="test", loop=loop, **options), "127.0.0.1", 0, ssl=implicit_tls
        )
        self._server = loop.run_until_complete(serving)
        self.port = self._server.sockets[0].getsockname()[1]
        self._thread = threading.Thread(target=loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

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
        message = email.message_from_bytes(envelope.content.replace(b"\r\n", b"\n"), policy=email.policy.default)
        assert envelope.rcpt_tos == [message["To"]]
        self.messages.append(message)
        self.on_message()
        return "250 OK"

    async def _close(self):
        self._server.close()
        sessions = asyncio.all_tasks() - {asyncio.current_task()}
        for task in sessions:
            task.cancel()
        await asyncio.gather(*sessions, return_exceptions=True)
