"""Tokens, which are read anew whenever they may have changed, and never shown."""

import os
from pathlib import Path

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import decode


def read_token(owner: str, file: Path | None, variable: str | None, credential: str, kept: str | None = None) -> str:
    """From the file, the environment variable, or else the systemd credential.

    `kept` is what the file held when it was read as root, for an account that may not read it.
    """
    if variable:
        source, token = f"the environment variable {variable}", os.environ.get(variable, "")
    else:
        if not file and (credentials := os.environ.get("CREDENTIALS_DIRECTORY")):
            file = Path(credentials, credential)
        if not file:
            advice = f"set token_file or token_env, or load a systemd credential named '{credential}'"
            advice += ". If the service has one, run this command with sudo" if os.geteuid() else ""
            raise SettingsError(f"{owner} has no token; {advice}")
        source = str(file)
        try:
            token, _ = decode(file.read_bytes())
        except OSError as error:
            if kept and isinstance(error, PermissionError):
                return kept
            raise SettingsError(f"{owner}: cannot read the token in {file}: {error.strerror}") from None
        except ValueError:
            token = ""
    token = token.strip()
    if not token or not all("!" <= character <= "~" for character in token):
        raise SettingsError(f"{owner}: {source} must hold the token, and nothing else")
    return token


def restart_command() -> str:
    """Under systemd, the folder of the credentials has the name of the unit."""
    unit = Path(os.environ.get("CREDENTIALS_DIRECTORY", "")).name
    return f"systemctl restart {unit.removesuffix('.service') if unit.endswith('.service') else 'dataverse-ingest'}"
