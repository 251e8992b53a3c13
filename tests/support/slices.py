"""Sweeps that take too long for one run go through all their cases over a series of commits."""

import datetime
import os
import subprocess
from functools import cache
from pathlib import Path

EXHAUSTIVE = bool(os.environ.get("EXHAUSTIVE"))


@cache
def slice_number():
    """SLICE if it is set. Else the number of commits, or of the day where git cannot tell that."""
    try:
        counted = subprocess.run(["git", "rev-list", "--count", "HEAD"], cwd=Path(__file__).parent, capture_output=True)
    except OSError:
        counted = None
    commits = int(counted.stdout) if counted and counted.returncode == 0 else 0
    return int(os.environ.get("SLICE") or (commits if commits > 1 else datetime.date.today().toordinal()))


def in_turn(cases, count=1, shift=0):
    """The `count` cases whose turn it is; with EXHAUSTIVE, all. Callers that differ in `shift` get different ones."""
    first = slice_number() * count + shift
    return list(cases) if EXHAUSTIVE else [cases[each % len(cases)] for each in range(first, first + count)]
