"""Whether the packages that only preservation needs are installed."""

from importlib.util import find_spec

from dataverse_ingest.common.errors import SettingsError


def missing_extra() -> str | None:
    """What to install; None if all is there."""
    if absent := [name for name in ("py7zr", "pygfried") if not find_spec(name)]:
        return f"preservation needs {' and '.join(absent)}; run: pip install 'dataverse-ingest[preserve]'"
    return None


def require_extra() -> None:
    if advice := missing_extra():
        raise SettingsError(advice)
