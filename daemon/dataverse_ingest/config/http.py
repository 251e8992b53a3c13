"""Settings for the control API and the status page."""

from dataclasses import dataclass


@dataclass
class Http:
    listen: str = "127.0.0.1:20360"
