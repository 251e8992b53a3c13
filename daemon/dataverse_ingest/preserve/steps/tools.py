"""Runs the operator's programs: without a shell, and without our secrets."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.config import Settings

_OURS = ("CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET")


class Ran(NamedTuple):
    status: int | None  # None if it ran out of time.
    output: str

    @property
    def last_words(self) -> str:
        return " ".join(self.output[-400:].split())


def run_tool(command: list[str], settings: Settings, folder: Path, timeout: float | None = None) -> Ran:
    hidden = {*_OURS, *(repository.token_env for repository in settings.repositories.values())}
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    # A file, since a pipe would stay open for as long as any process that the program has started.
    with tempfile.TemporaryFile(dir=folder) as output:
        try:
            options = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            status = subprocess.run(command, cwd=folder, env=environment, timeout=timeout, **options).returncode  # type: ignore[call-overload]
        except subprocess.TimeoutExpired:
            status = None
        output.seek(0)
        return Ran(status, output.read().decode(errors="replace"))
