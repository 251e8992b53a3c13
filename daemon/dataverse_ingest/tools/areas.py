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
    if name:
        settings = load_settings(config)
        return KnownArea(settings, settings.area(name))
    try:
        settings = load_settings(config)
    except SettingsError:
        return None
    holding = (a for a in settings.areas.values() if folder and folder.resolve().is_relative_to(a.inbox.resolve()))
    return next((KnownArea(settings, area) for area in holding), None)
