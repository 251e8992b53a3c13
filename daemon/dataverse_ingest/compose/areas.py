"""Finds the area that a depositor means. Depositors often may not read the settings, and can do without."""

from pathlib import Path
from typing import NamedTuple

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Area, Settings, load_settings


class KnownArea(NamedTuple):
    settings: Settings
    area: Area


def area_for(config: Path, name: str | None, folder: Path | None) -> KnownArea | None:
    """The named area, or else the one whose inbox holds the folder."""
    return find_area(config, name, folder)[0]


def find_area(
    config: Settings | str | Path | None, name: str | None, folder: Path | None
) -> tuple[KnownArea | None, str]:
    """Like `area_for`, with the reason if there is none."""
    try:
        if config is None:
            raise SettingsError("no settings were given")
        settings = config if isinstance(config, Settings) else load_settings(config)
    except SettingsError as error:
        if name:
            raise
        return None, str(error).partition("\n")[0]
    if name:
        return KnownArea(settings, settings.area(name)), ""
    for area in settings.areas.values():
        if folder and folder.resolve().is_relative_to(area.inbox.resolve()):
            return KnownArea(settings, area), ""
    where = "the settings" if isinstance(config, Settings) else config
    why = f"no area in {where} has the inbox {folder}" if folder else "no area was named"
    return None, f"{why}; name one with --area"
