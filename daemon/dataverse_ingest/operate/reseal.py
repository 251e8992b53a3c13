"""`reseal`: makes a bag's tag manifests agree with its tag files again."""

import re
from pathlib import Path
from typing import Any

from dataverse_ingest.common.errors import Failed, raise_problems
from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.progress import progress
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.tags import ALGORITHMS, parse_declaration
from dataverse_ingest.deposit.writing import write_tag_manifests


def reseal(folder: Path) -> Answer:
    """The folder is a bag, or a deposit."""
    inside = sorted(each.parent for each in folder.glob("*/bagit.txt") if not each.parent.is_symlink())
    bags = [folder] if (folder / "bagit.txt").exists() else inside
    if not bags:
        raise Failed(f"{folder} is no bag, and holds none; name the folder that has bagit.txt")
    results, lines = [_reseal(bag) for bag in bags], []
    for each in results:
        lines.append(f"{each['bag']}: wrote {', '.join(each['written'])}")
        if each["problems"]:
            lines.append("Resealing mends only the tag manifests. The bag still has these problems:")
            lines += [f"  {problem}" for problem in each["problems"]]
    return Answer(results, lines, int(any(each["problems"] for each in results)))


def _reseal(path: Path) -> dict[str, Any]:
    folder = Folder(path)
    listing = folder.listing()
    for name in listing.files:
        if re.search(r"[\ud800-\udfff]", name):
            listing.report.problem("name-not-utf8", name, "its name is not UTF-8; rename it")
    declared = parse_declaration("bagit.txt", folder.peek("bagit.txt") or b"", listing.report)
    raise_problems(listing.report)
    for_tags = [each for each in ALGORITHMS if f"tagmanifest-{each}.txt" in listing.files]
    algorithms = for_tags or [each for each in ALGORITHMS if f"manifest-{each}.txt" in listing.files] or ["sha256"]
    write_tag_manifests(folder, listing.files, algorithms, declared.version)
    written = [f"tagmanifest-{each}.txt" for each in algorithms]
    for name in written if declared.encoding != "utf-8" else ():
        folder.write(name, (path / name).read_bytes().decode().encode(declared.encoding, "replace"))
    files, report = folder.listing().files, Report()
    with progress("Checking", sum(stamp.size for stamp in files.values())) as folder.on_progress:
        Bag(folder, "", files, report).verify()
    return {"bag": str(path), "written": written, "problems": [str(each) for each in report.problems]}
