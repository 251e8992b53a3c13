"""The running daemon: main loop, signals, systemd and HTTP."""

import importlib
import sys

# Wherever Rich is installed, these load it for extras that we never use. The daemon would carry its megabytes for good.
if "rich" not in sys.modules:
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        for _name in ("httpx", "structlog"):
            importlib.import_module(_name)
    finally:
        del sys.modules["rich"]
