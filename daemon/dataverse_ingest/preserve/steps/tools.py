"""Runs the operator's programs: without a shell, and without our secrets."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Settings

_OURS = ("CREDENTIALS_DIRECTORY", "NOTIFY_SOCKET")


class Ran(NamedTuple):
    status: int | None  # None if it ran out of time.
    output: str

    @property
    def last_words(self) -> str:
        return " ".join(self.output[-400:].split())


def check_tools(settings: Settings) -> None:
    """Before anything is downloaded."""
    shared = settings.preservation
    programs = [(rule.command[0], "normalize") for rule in shared.normalize]
    programs += [(shared.clamav.command[0], "clamav")] if shared.clamav else []
    for program, key in programs:
        if not shutil.which(program):
            raise SettingsError(
                f"preservation.{key} needs the program {quoted(program)}; install it, or mend the command"
            )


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
