"""The checks that need only the list of files."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from dataverse_ingest.common.text import quoted
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.dataset import CuratedFile
from dataverse_ingest.curation.file_kinds import extension, is_credits, is_readme, stem
from dataverse_ingest.curation.inspection import Observation

_BARE_BY_CUSTOM = re.compile(r"(?:make|docker|snake|container)file|description|namespace|version|\..*", re.IGNORECASE)
_EMPTY_BY_CUSTOM = ("__init__.py", ".gitkeep", "py.typed", ".here", ".nojekyll")
_ALIKE_BY_CUSTOM = ("prj", "cpg")  # Each shapefile has its own.
_OPEN_FORMATS = "csv tsv tab txt md json xml ods odt odp xlsx docx pptx pdf nc h5 parquet sqlite zip tar tif png svg"
_AWKWARD = (
    (r"[\\:*?\"<>|#;&%$!{}`^~\x00-\x1f\U0001f000-\U0001faff]", "has a character that many programs cannot take"),
    (r"^[ -]|[ .]$|  | \.\w+$", "has a stray space, dot or dash"),
    (r"^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)", "cannot be used on Windows"),
    (r"^(?:copy of|kopie van|kopie von|copie de|c[oó]pia de) "
     r"|[ _-]\(?(?:copy|kopie|copie|c[oó]pia)\)?(?: \(?\d+\)?)?\.\w+$"
     r"| ?\(\d\)\.\w+$|final[ _-]*final|conflicted copy", "looks like that of a working copy"),
    (r"^(?:untitled|naamloos|unbenannt|sans titre|new (?:folder|text document)|(?:book|map|mappe|document)\d(?=\.[xd]))"
     r"[ \d()]*(?:\.\w+)?$", "is a program's default"),
    (r"\.(\w{2,5})\.\1$", "has its extension twice"),
    (r"^.{128}", "is very long"),
)  # fmt: skip
_AWKWARD_NAMES = [(re.compile(pattern, re.IGNORECASE), cause) for pattern, cause in _AWKWARD]


def check_files(files: Sequence[CuratedFile], checks: Checks, *, whole: bool) -> Iterator[Observation]:
    """Only new files are judged, but against all of them."""
    by_checksum: dict[str, str] = {}
    by_lower_path: dict[str, str] = {}
    formats: dict[str, set[str]] = defaultdict(set)
    for file in files:
        formats[stem(file.path)].add(extension(file.path))
    folders: set[str] = set()
    for file in sorted(files, key=lambda each: (bool(each.open), len(each.path), each.path)):
        same = by_checksum.setdefault(file.checksum, file.path)
        namesake = by_lower_path.setdefault(file.path.lower(), file.path)
        if not file.open:
            continue
        (folder, name), kind = posixpath.split(file.path), extension(file.path)
        if not file.size and name not in _EMPTY_BY_CUSTOM:
            yield Observation("empty-file", "is empty", "copy it again, or remove it", file.path)
        if file.size and file.checksum and same != file.path and kind not in _ALIKE_BY_CUSTOM:
            yield Observation("duplicate-file", f"has the same content as {quoted(same)}", "remove one", file.path)
        if not (kind or _BARE_BY_CUSTOM.fullmatch(name) or is_readme(name) or is_credits(name)):
            yield Observation("no-extension", "has no extension", "add the one for its format, such as .csv", file.path)
        if whole and kind in checks.closed_formats and not _has_open_twin(formats[stem(name)], checks):
            remedy = "add a copy with the same name in an open format, such as CSV or PDF"
            yield Observation("closed-format", f"is in a closed format (.{kind})", remedy, file.path)
        if namesake != file.path:
            cause = f"its name differs from {quoted(namesake)} only in capitals"
            yield Observation("awkward-name", cause, "rename one, as Windows and macOS keep only one", file.path)
        yield from _awkward(file.path)
        while folder and folder not in folders:
            folders.add(folder)
            yield from _awkward(folder)
            folder = posixpath.dirname(folder)


def _awkward(path: str) -> Iterator[Observation]:
    name = posixpath.basename(path)
    if cause := next((cause for pattern, cause in _AWKWARD_NAMES if pattern.search(name)), None):
        yield Observation("awkward-name", f"its name {cause}", "say what it holds, in letters, digits, - and _", path)


def _has_open_twin(formats: set[str], checks: Checks) -> bool:
    return not formats.difference(checks.closed_formats).isdisjoint(_OPEN_FORMATS.split())
