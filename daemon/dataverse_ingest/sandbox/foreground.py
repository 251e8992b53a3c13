"""Running the sandbox as a program."""

import signal
from collections.abc import Callable

from .box import Sandbox
from .model import DataverseCollection

STOP = {signal.SIGTERM, signal.SIGINT}


def serve(box: Sandbox, say: Callable[[str], None]) -> None:
    """Tell the URL, the tokens and the collections, and serve until SIGTERM or SIGINT."""
    # Blocked before the server's thread starts, which inherits the mask: only sigwait sees them.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP)
    try:
        with box:
            accounts = [f"  {user.identifier:16} {token}" for token, user in box.site.tokens.items()]
            collections = [f"  {each.alias:16} {_offer(each)}" for each in box.site.collections.values() if each.parent]
            say("\n".join([box.url, "Accounts and tokens:", *accounts, "Collections:", *collections]))
            signal.sigwait(STOP)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _offer(collection: DataverseCollection) -> str:
    curators = [each.assignee for each in collection.assignments if each.role.alias == "curator"]
    upload = "; direct upload" if collection.direct_upload else ""
    return f"curator {', '.join(curators)}; blocks {', '.join(collection.blocks)}{upload}"
