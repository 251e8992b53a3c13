"""A digest of what a deposit asks for, by which the same content is known when it comes again."""

import hashlib
import json

from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.deposit import Deposit
from dataverse_ingest.deposit.plain import folder_digest, is_instructions

_DECISIVE_TAGS = ("updates-dataset", "is-version-of")
_DECISIVE_KEYS = ("updates-dataset", "dataverse.", "depositor.", "dans-deposit.")


def fingerprint(deposit: Deposit) -> str:
    """Equal for deposits that ask for the same, even if they were bagged or dropped at different times."""
    tags = [[t.name.lower(), t.value] for bag in deposit.bags for t in bag.info if t.name.lower() in _DECISIVE_TAGS]
    keys = sorted(pair for pair in deposit.properties.theirs() if pair[0].lower().startswith(_DECISIVE_KEYS))
    return _hash([bag.digest for bag in deposit.bags], tags, keys)


def fingerprint_as_folder(bag: Bag) -> str:
    """That of a plain folder with the payload and the instruction files of this bag."""
    return _hash([folder_digest(bag, [p for p in bag.files if p.startswith("data/") or is_instructions(p)])], [], [])


def _hash(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
