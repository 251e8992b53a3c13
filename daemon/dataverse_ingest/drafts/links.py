"""Gives a depositor the preview link that they asked for. It opens restricted files, so nobody else sees it."""

import os
from contextlib import suppress

from msgspec.structs import replace

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.dataverse.errors import RequestRefused
from dataverse_ingest.dataverse.review import PreviewLink, preview_link
from dataverse_ingest.deposit.label import owner
from dataverse_ingest.drafts.session import Session
from dataverse_ingest.following.store import DraftDeposit, Followed, following_store
from dataverse_ingest.logs import log
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.tell import tell_curators, tell_depositor
from dataverse_ingest.spool.acl import keep_for

_KINDS = {
    True: "It is anonymised: Dataverse hides the fields that name the authors, but not what your files say.",
    False: "It is NOT anonymised, as Dataverse does not offer that for this dataset: it shows the authors.",
    None: "The draft had this link already. Open it to see whether it is anonymised.",
}


def give_link(session: Session, draft: Followed, deposit: DraftDeposit) -> None:
    """Raises Outage, and can then be called again: a dataset has one link at most."""
    settings, dataverse, title = session.settings, session.server(draft.repository), deposit.title or draft.pid
    with following_store(settings.state_dir, writing=False) as store:
        depositor = store.contacts(draft)[:1]  # The other contacts may be anyone.
    try:
        published_before = len(session.loop.run(dataverse.versions(draft.pid))) > 1
        lines = _lines(draft, session.loop.run(preview_link(dataverse, draft.pid, published_before=published_before)))
        if tell_depositor(settings, deposit.area, depositor, Notice("link", title, lines, f"link/{deposit.deposit}")):
            note = "The preview link for reviewers is mailed to the dataset's first contact."
        else:
            note = _leave_file(session.folder_of(deposit), lines)
        log.info("draft.link_given", repository=draft.repository, pid=draft.pid, deposit=deposit.deposit)
    except (RequestRefused, _NoPlace) as error:
        note = f"There is no preview link for you ({error}); ask the archive for it."
        log.warning("draft.link_not_given", repository=draft.repository, pid=draft.pid, cause=str(error))
        advice = f"Its depositor asked for a preview link to {draft.pid}; make it in Dataverse, and pass it on."
        tell_curators(settings, Notice("failed", title, [str(error), advice], f"link/{deposit.deposit}/failed"))
    with following_store(settings.state_dir) as store:
        store.save(replace(deposit, wishes=deposit.wishes._replace(preview_link=False), link_note=note))


def remove_link_file(folder: Folder) -> None:
    with Folder(folder.base, os.path.dirname(folder.relative)).descriptor() as parent, suppress(FileNotFoundError):
        os.unlink(_file_name(folder), dir_fd=parent)


class _NoPlace(Exception):
    """The link can be neither mailed nor kept private in a file."""


def _lines(draft: Followed, link: PreviewLink) -> list[str]:
    return [
        link.url,
        "",
        f"Whoever has this link can see the draft of {draft.pid} and download all its files, also the restricted ones.",
        "It ends when the draft is published or deleted.",
        _KINDS[link.anonymised],
    ]


def _leave_file(folder: Folder | None, lines: list[str]) -> str:
    """Beside the folder, not in it, so that no copy of the folder takes the link along."""
    if not folder:
        raise _NoPlace("no mail may go to its first contact, and its folder has left the outbox")
    name = _file_name(folder)
    try:
        remove_link_file(folder)
        with folder.descriptor() as top, Folder(folder.base, os.path.dirname(folder.relative)).descriptor() as parent:
            user, file = os.fstat(top).st_uid, os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=parent)
        with os.fdopen(file, "wb") as stream:
            keep_for(file, user)
            stream.write("".join(f"{line}\r\n" for line in lines).encode("utf-8-sig"))
            stream.flush()
            os.fsync(file)
    except OSError as error:
        with suppress(OSError):
            remove_link_file(folder)
        raise _NoPlace(f"no mail may go to its first contact, and no file can be private: {error.strerror}") from None
    return f"The preview link for reviewers is in '{name}', beside this folder. Only {owner(folder.path)} can read it."


def _file_name(folder: Folder) -> str:
    return f"{os.fsencode(folder.path.name)[:230].decode(errors='ignore')} - preview link.txt"
