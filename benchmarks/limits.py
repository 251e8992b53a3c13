"""Times the reading of tag files at their limits, and how long that keeps another thread from running."""

import argparse
import tempfile
import threading
import time
import uuid
from pathlib import Path

from dataverse_ingest.assessment.dry_run import check
from dataverse_ingest.common import limits
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.properties import PROPERTIES, update_properties
from dataverse_ingest.deposit.writing import write_bag, write_file

REFUSAL_SECONDS = 5
VALUES, LINES = limits.YAML_VALUES, limits.MANIFEST_LINES
FILES, INFO, MANIFEST = "bag/files.yml", "bag/bag-info.txt", "bag/manifest-sha256.txt"
ENTRY = "- path: tables/a-name-of-a-usual-length.csv\n  restrict: true\n"
LISTED = f"{'0' * 64}  data/"

PAST_A_LIMIT = {
    "values, in 8 MB": (FILES, lambda: "[" + "a," * VALUES + "]"),
    "values, in 64 MiB": (FILES, lambda: "[" + "a," * (limits.INSTRUCTION_BYTES // 2 - 1) + "]"),
    "values, as entries": (FILES, lambda: ENTRY * (VALUES // 6 + 1)),
    "values, in Windows-1252": (FILES, lambda: (ENTRY.replace("usual", "usuél") * (VALUES // 5)).encode("cp1252")),
    "nesting": (FILES, lambda: "[" * 5_000_000),
    "nesting, then values": (FILES, lambda: "[" * 900 + "a," * (VALUES // 2) + "]" * 900),
    "nesting, late": (FILES, lambda: ENTRY * (VALUES // 6 - 100) + "- " + "[" * 60 + "]" * 60),
    "nesting, late, in 8 MB": (FILES, lambda: "[" + "a," * (VALUES - 200) + "[" * 60 + "]" * 61),
    "nesting, late, by dashes": (FILES, lambda: ENTRY * (VALUES // 6 - 100) + "- " * 60 + "a"),
    "values, with an alias": (FILES, lambda: "- &a a\n- *a\n" + ENTRY * (VALUES // 6 + 1)),
    "nesting, amid values": (FILES, lambda: "[" + "a," * 50_000 + "[" * 900 + "a," * VALUES + "]" * 901),
    "aliases, late": (FILES, lambda: ENTRY * (VALUES // 6 - 100) + f"- &a {'a' * 100_000}\n" + "- *a\n" * 400),
    "patterns": (FILES, lambda: "".join(f"- path: '*{each}'\n" for each in range(limits.PATTERNS + 1))),
    "patterns, in 8 MB": (FILES, lambda: "".join(f"- path: '*{each}'\n" for each in range(500_000))),
    "XML, in bytes": ("bag/metadata/dataset.xml", lambda: "<a/>" * (limits.INSTRUCTION_BYTES // 4 + 1)),
    "manifest lines": (MANIFEST, lambda: f"{LISTED}{'a' * 180}\n" * (LINES + 1)),
}
# Each at two sizes, to show how the time grows.
WITHIN_LIMITS = {
    "continued lines": (PROPERTIES, lambda n: "a=" + "abcdef \\\n" * n),
    "backslashes": (PROPERTIES, lambda n: "\\" * 10 * n),
    "properties": (PROPERTIES, lambda n: "".join(f"k{each}=\n" for each in range(n))),
    "tags": (INFO, lambda n: "".join(f"Update-{each:06}: x\n" for each in range(n // 2))),
    "continued tag": (INFO, lambda n: "A: b\n" + " cdefghij\n" * n),
    "accents": (MANIFEST, lambda n: LISTED + "\u0301\u0316" * 10 * n),
    "absent files": (MANIFEST, lambda n: "".join(f"{LISTED}{each}\n" for each in range(n))),
    "escapes": (FILES, lambda n: '- {path: a, description: "' + "a $ b\\n" * n + '"}'),
    "unknown paths": (FILES, lambda n: "".join(f"- path: {each}\n" for each in range(n))),
}


def measure(file, content):
    """CPU seconds to the verdict and to our keys in deposit.properties, and the longest wait of another thread."""
    with tempfile.TemporaryDirectory(prefix="dataverse-ingest-bench-") as root:
        deposit = Path(root, str(uuid.uuid4()))
        write_bag(deposit / "bag", {"a": write_file(deposit / "bag/data/a", [b"a"])})
        (deposit / "bag/tagmanifest-sha256.txt").unlink()
        (deposit / PROPERTIES).touch()
        (deposit / file).parent.mkdir(exist_ok=True)
        (deposit / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        problems, seconds = [], []

        def read():
            problems.extend(check(deposit, None, None)[0].problems)
            update_properties(Folder(deposit), {"state.label": "REJECTED"})
            seconds.append(time.thread_time())

        reader, before, longest = threading.Thread(target=read), time.process_time(), 0
        reader.start()
        while reader.is_alive():
            time.sleep(0.005)
            longest, before = max(longest, time.process_time() - before), time.process_time()
        return seconds[0], longest, problems


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    holds = True
    print(f"{'past a limit':<26}{'CPU s':>8}{'wait':>8}")
    for name, (file, content) in PAST_A_LIMIT.items():
        seconds, wait, problems = measure(file, content())
        refused = seconds <= REFUSAL_SECONDS and any("limit" in each.message for each in problems)
        print(f"{name:<26}{seconds:8.1f}{wait:8.1f}  {'holds' if refused else 'MISSED'}")
        holds &= refused
    print(f"{'within the limits':<26}{'25,000':>8}{'100,000':>8}{'wait':>8}")
    for name, (file, content) in WITHIN_LIMITS.items():
        (small, _, _), (large, wait, _) = measure(file, content(25_000)), measure(file, content(100_000))
        print(f"{name:<26}{small:8.1f}{large:8.1f}{wait:8.1f}")
    raise SystemExit(0 if holds else 1)


if __name__ == "__main__":
    main()
