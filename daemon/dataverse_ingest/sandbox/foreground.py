"""Running the sandbox as a program."""

import signal
from collections.abc import Callable

from .box import Sandbox

STOP = {signal.SIGTERM, signal.SIGINT}


def serve(box: Sandbox, say: Callable[[str], None]) -> None:
    """Tell the URL and the tokens, and serve until SIGTERM or SIGINT."""
    # Blocked before the server's thread starts, which inherits the mask: only sigwait sees them.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP)
    try:
        with box:
            accounts = [f"{user.identifier:16} {token}" for token, user in box.site.tokens.items()]
            say("\n".join([box.url, *accounts]))
            signal.sigwait(STOP)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
