"""Identifies each file's format in the PRONOM registry."""

import json
import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from dataverse_ingest.preserve.records import FileFormat, Item, Package, PremisEvent

COMMAND = [sys.executable, "-P", "-m", f"{__package__}.siegfried"]


def identify_formats(package: Package, items: Iterable[Item]) -> None:
    waiting, answers = deque(items), dict[bytes, tuple[str, FileFormat]]()
    # Left alone, Go lets its heap grow to twice what is in use.
    environment = {"GOMEMLIMIT": "75MiB", **os.environ}
    while waiting:
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(COMMAND, stdin=-1, stdout=-1, stderr=subprocess.DEVNULL, env=environment) as tool,
        ):
            assert tool.stdin and tool.stdout
            while waiting:
                tool.stdin.write(f"{json.dumps(str(package.objects / waiting[0].path))}\n".encode())
                tool.stdin.flush()
                if not (answer := tool.stdout.readline()).endswith(b"\n"):
                    break
                if answer not in answers:
                    told = json.loads(answer)
                    answers[answer] = told[0], FileFormat(*told[1] or ())
                item = waiting.popleft()
                detail, item.format = answers[answer]
                outcome = "Positive" if item.format.puid else "Not identified"
                item.events.append(PremisEvent("format identification", detail, outcome, item.format.puid))
        if waiting:
            package.warn(waiting.popleft().path, "its format was not identified: Siegfried stopped on it")
