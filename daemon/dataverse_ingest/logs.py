"""One event a line, on standard error: readable on a terminal, JSON elsewhere."""

import json
import sys
from contextvars import ContextVar
from typing import Any, cast

import structlog
from structlog.typing import EventDict

from dataverse_ingest.common.text import printable

# A program that calls us as a library has a logger of its own put here, for the time of the call.
logger: ContextVar[Any] = ContextVar("logger", default=structlog.get_logger())  # noqa: B039


class _CurrentLogger:
    def __getattr__(self, name: str) -> Any:
        return getattr(logger.get(), name)


log = cast(structlog.typing.FilteringBoundLogger, _CurrentLogger())

_COLOURS = {"warning": "33", "error": "31"}


def configure_logging(readable: bool | None = None) -> None:
    terminal = sys.stderr.isatty()
    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _Readable(terminal) if (terminal if readable is None else readable) else _as_json,
        ],
        logger_factory=lambda *_: _StandardError(),
    )


def readable_line(event: EventDict, colour: bool = False) -> str:
    """structlog's own console renderer would let a depositor's text span lines."""
    rest = dict(event)
    time, level, name = rest.pop("timestamp"), rest.pop("level"), f"{rest.pop('event'):<22}"
    if colour:
        name = f"\x1b[1;{_COLOURS.get(level, '32')}m{name}\x1b[0m"
    return f"{time[:19]}Z {level:<7} {name} {' '.join(f'{key}={_shown(value)}' for key, value in rest.items())}"


def _shown(value: Any) -> str:
    bare = isinstance(value, str) and value and " " not in value
    return printable(value if bare else json.dumps(value, ensure_ascii=False, default=str))


def _as_json(_logger: Any, _level: str, event: EventDict) -> str:
    first = {key: event[key] for key in ("timestamp", "level", "event", "deposit") if key in event}
    return json.dumps({**first, **event}, default=str)


class _Readable:
    def __init__(self, colour: bool) -> None:
        self.colour = colour

    def __call__(self, _logger: Any, _level: str, event: EventDict) -> str:
        return readable_line(event, self.colour)


class _StandardError:
    def write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # A log on a full disk must not change what happens to a deposit.

    debug = info = warning = error = critical = exception = write
