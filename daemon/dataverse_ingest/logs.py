"""One event a line, on standard error: as text or as JSON."""

import json
import re
import sys
from contextvars import ContextVar
from typing import Any, Literal, cast

import structlog
from structlog.typing import EventDict

from dataverse_ingest.common.journald import is_journald, priority
from dataverse_ingest.common.text import printable

# A program that calls us as a library has a logger of its own put here, for the time of the call.
logger: ContextVar[Any] = ContextVar("logger", default=structlog.get_logger())  # noqa: B039


class _CurrentLogger:
    def __getattr__(self, name: str) -> Any:
        return getattr(logger.get(), name)


log = cast(structlog.typing.FilteringBoundLogger, _CurrentLogger())

_COLOURS = {"warning": "33", "error": "31"}
_MOST_FINDINGS = 3
_MAILBOX = re.compile(r"(?<![\w.+-])[\w.+-]+@(?=[^\W\d])")  # Not the name of a file such as logo@2x.png.


def configure_logging(form: Literal["auto", "text", "json"] = "auto") -> None:
    """`auto` is text on a terminal, and JSON elsewhere."""
    terminal, journald = sys.stderr.isatty(), is_journald()

    def render(_logger: Any, _method: str, event: EventDict) -> str:
        if form == "json" or (form == "auto" and not terminal):
            line = _as_json(event)
        else:
            line = _short_line(event) if journald else readable_line(event, terminal)
        return priority(event["level"]) + line if journald else line

    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            _without_addresses,
            render,
        ],
        logger_factory=lambda *_: _StandardError(),
    )


def _without_addresses(_logger: Any, _method: str, event: EventDict) -> EventDict:
    """A finding may quote a depositor's e-mail address. The report and the receipt keep it."""
    for key in ("problems", "warnings", "reasons"):
        if isinstance(found := event.get(key), list):
            event[key] = [_MAILBOX.sub("...@", each) if isinstance(each, str) else each for each in found]
    return event


def readable_line(event: EventDict, colour: bool = False) -> str:
    """structlog's own console renderer would let a depositor's text span lines."""
    rest = dict(event)
    time, level, name = rest.pop("timestamp"), rest.pop("level"), f"{rest.pop('event'):<22}"
    if colour:
        name = f"\x1b[1;{_COLOURS.get(level, '32')}m{name}\x1b[0m"
    return f"{time[:19]}Z {level:<7} {name} {' '.join(f'{key}={_shown(value)}' for key, value in rest.items())}"


def _short_line(event: EventDict) -> str:
    """journald has the time and the level, and `status ID` the rest of a long list."""
    rest = {key: value for key, value in event.items() if value is not None and key not in ("timestamp", "level")}
    for key in ("problems", "warnings") if "deposit" in rest else ():
        if isinstance(found := rest.get(key), list) and len(found) > _MOST_FINDINGS:
            rest[key] = [*found[:_MOST_FINDINGS], "..."]
    return " ".join([rest.pop("event"), *(f"{key}={_shown(value)}" for key, value in rest.items())])


def _shown(value: Any) -> str:
    bare = isinstance(value, str) and value and " " not in value
    return printable(value if bare else json.dumps(value, ensure_ascii=False, default=str))


def _as_json(event: EventDict) -> str:
    first = {key: event[key] for key in ("timestamp", "level", "event", "deposit") if key in event}
    return json.dumps({**first, **event}, default=str)


class _StandardError:
    def write(self, line: str) -> None:
        try:
            sys.stderr.write(line + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # A log on a full disk must not change what happens to a deposit.

    debug = info = warning = error = critical = exception = write
