"""Whether what only preservation needs is installed: the extra's packages, and the operator's programs."""

import shutil
from importlib.util import find_spec

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.common.text import quoted, suggestion
from dataverse_ingest.config import Settings


def missing_extra() -> str | None:
    """What to install; None if all is there."""
    if absent := [name for name in ("py7zr", "pygfried") if not find_spec(name)]:
        return f"preservation needs {' and '.join(absent)}; run: pip install 'dataverse-ingest[preserve]'"
    return None


def require_extra() -> None:
    if advice := missing_extra():
        raise SettingsError(advice)


def check_preservation(settings: Settings) -> None:
    """Raises SettingsError if no package could be made as the settings ask."""
    require_extra()
    shared = settings.preservation
    for name in shared.sources.keys() - settings.repositories.keys():
        advice = suggestion(name, settings.repositories, "use a name from 'repositories'")
        raise SettingsError(f"preservation.sources names the unknown repository {quoted(name)}{advice}")
    programs = [(rule.command[0], "normalize") for rule in shared.normalize]
    programs += [(shared.clamav.command[0], "clamav")] if shared.clamav else []
    for program, key in programs:
        if not shutil.which(program):
            message = f"preservation.{key} needs the program {quoted(program)}; install it, or mend the command"
            raise SettingsError(message)
