"""Tells whether a credential has been replaced since the daemon started. systemd copies it only then."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Settings
from dataverse_ingest.config.secrets import restart_command

_FILE = "credentials.json"


def note_credentials(settings: Settings) -> None:
    """For the daemon. It keeps a digest of each token that came from systemd, never the token."""
    file = settings.state_dir / _FILE
    with suppress(OSError):  # A full disk is reported elsewhere.
        file.unlink(missing_ok=True)
        if digests := _digests(settings, copied=True):
            file.write_text(json.dumps({"restart": restart_command(), "digests": digests}))


def replaced_credentials(settings: Settings) -> dict[str, str]:
    """For a command, while the daemon runs: whose credential differs from the daemon's, and how to restart that."""
    with suppress(OSError, ValueError):
        noted = json.loads(Path(settings.state_dir, _FILE).read_bytes())
        stored = _digests(settings, copied=False)
        return {owner: noted["restart"] for owner, old in noted["digests"].items() if stored.get(owner, old) != old}
    return {}


def _digests(settings: Settings, *, copied: bool) -> dict[str, str]:
    """Of systemd's copies, or of the files that it copies."""
    holders = [(f"repository '{name}'", each) for name, each in settings.repositories.items()]
    digests = {}
    for owner, holder in (*holders, ("http", settings.http)):
        if holder and (not (holder.token_file or holder.token_env) if copied else holder.from_credential):
            with suppress(SettingsError):
                if token := holder.token():
                    digests[owner] = hashlib.sha256(token.encode()).hexdigest()
    return digests
