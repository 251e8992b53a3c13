"""Recognises a file that seems to say who may download what, in a form that we do not read."""

import posixpath
import re
from collections.abc import Collection, Iterable

from dataverse_ingest.common.limits import SMALL_FILE_BYTES
from dataverse_ingest.common.text import bare, nearest
from dataverse_ingest.deposit.file_list import first_bytes, sample
from dataverse_ingest.deposit.payload import Payload
from dataverse_ingest.deposit.recognise import lists_as_closed
from dataverse_ingest.tables.grid import Grid

_MOST_READ, _MOST_ROWS = 100, 2000
_DOCUMENT = r"(txt|md|rtf|docx?|odt|pages|pdf|html?|[ct]sv|xlsx?|ods|numbers|json|ya?ml|xml|list|lst)"
_COPY = r"([ _-]*(\(\d+\)|copy)| \d+)*"
_BY_NAME = re.compile(
    rf"(files?|dataset|edit){_COPY}([. _-]ya?ml)+(\.(?!ya?ml$|txt$)\w+)+"  # Files.yaml.docx
    rf"|files{_COPY}(\.[ct]sv)?\.(xls|numbers|pages|docx?|odt|rtf)"  # Formats that we cannot look into.
    r"|\.?((files?[ _-]?)?(to[ _-]?)?restrict(ed|ions?)?|embargo(es|ed)?|do[ _-]?not[ _-]?publish)"
    rf"([ _-]?(files?|list|these))?{_COPY}(\.{_DOCUMENT})*",
)
_LIST_NAME = re.compile(
    r"files|file.?list|access|restrict|embargo|permission|rights|manifest|metadata|inventory|private|closed|exclude"
    r"|bestanden|dateien|fichiers|archivos|arquivos"
)
_NAMES_ONLY = re.compile(r"(private|closed|confidential|excluded?|ignore)([ _-]?(files?|list))?(\.\w+)*")
_TEXT, _WORKBOOK = (".csv", ".tsv", ".txt", ".md", ""), (".xlsx", ".ods")
_CLOSED = re.compile(
    r"(?<![a-z])(?<!not )(?<!non-)(restri[cnt]|restreint|embargo|private|confidenti|closed\b|do not publish"
    r"|beperkt|vertrouwelijk|gesperrt|vertraulich|(ein)?geschränkt)"
)
_OPEN = re.compile(r"(is ?)?(public|open|publish)( ?access)?")
_YES = re.compile(r"true|yes|y|x|1|ja|oui|s[ií]|sim|wahr|waar|vrai|\d+[-/.]\d+[-/.]\d+.*")
_NO = re.compile(r"false|no?|0|nee|nein|non|falsch|onwaar|faux")


def lookalikes(files: Iterable[tuple[str, Payload]], open_paths: Collection[str]) -> list[str]:
    """The paths of those that look like instructions: by their name, or because they call an open file closed."""
    found, suspects = [], []
    for path, file in files:
        name = posixpath.basename(path).lower()
        if "/" not in path and _BY_NAME.fullmatch(name):
            found.append(path)
        elif (likely := bool(_LIST_NAME.search(name))) or ("/" not in path and name.endswith(("sv", "ml", "json"))):
            suspects.append((not likely, path.count("/"), path, file))
    names = {posixpath.basename(path).lower() for path in open_paths} if suspects else set()
    names |= {path.partition("/")[0].lower() for path in open_paths} if suspects else set()
    for _, _, path, file in sorted(suspects, key=lambda each: each[:3])[:_MOST_READ]:
        if _closes_any(path, file, open_paths, names - {posixpath.basename(path).lower()}):
            found.append(path)
    return found


def _closes_any(path: str, file: Payload, open_paths: Collection[str], names: Collection[str]) -> bool:
    name = posixpath.basename(path).lower()
    stem, extension = posixpath.splitext(name)
    if extension in (".yml", ".yaml", ".json"):
        return lists_as_closed(name, first_bytes(file), open_paths)
    if extension not in (*_TEXT, *_WORKBOOK):
        return False
    is_files, everything = bool(nearest(stem, ["files"], 0.8)), bool(_NAMES_ONLY.fullmatch(name))
    if is_files and not file.size:  # What an export leaves when it fails.
        return True
    if extension in _TEXT and not (is_files or everything):
        text = first_bytes(file).replace(b"\0", b"").decode("utf-8", "ignore").lower()
        if not (_CLOSED.search(text) or _OPEN.search(text)):
            return False
    grids = sample(file) if extension in _TEXT or is_files or file.size <= SMALL_FILE_BYTES else []
    if not grids:  # A files.xlsx with a password, say.
        return is_files and extension in _WORKBOOK
    return any(_has_closed_row(grid, names, everything, headerless=is_files) for grid in grids)


def _has_closed_row(grid: Grid, names: Collection[str], everything: bool, *, headerless: bool) -> bool:
    """`everything`: each file that it names is meant to be closed."""
    closing: set[int] = set()  # The columns in which a yes closes a file, and those in which a no does.
    opening: set[int] = set()
    for number, row in enumerate(filter(any, grid.rows[:_MOST_ROWS])):
        cells = [cell.strip().lower() for cell in row]
        words = (word for cell in cells for word in (cell, *re.findall(r"[^\s\"',;:]+\.\w+", cell[:1000])))
        if not any(re.split(r"[/\\]", word.rstrip("/\\"))[-1] in names for word in words):
            closing |= {at for at, cell in enumerate(cells) if _CLOSED.search(cell) or bare(cell) == "restrict"}
            opening |= {at for at, cell in enumerate(cells) if _OPEN.fullmatch(cell)}
            continue
        if headerless and not number and len(cells) == 2 and (_YES.fullmatch(cells[1]) or _NO.fullmatch(cells[1])):
            closing.add(1)
        if everything or any(
            (_CLOSED.search(cell) and cell not in names and not re.search(r"[/\\]|\b(false|no)\b", cell))
            or (at in closing and _YES.fullmatch(cell))
            or (at in opening and _NO.fullmatch(cell))
            for at, cell in enumerate(cells)
        ):
            return True
    return False
