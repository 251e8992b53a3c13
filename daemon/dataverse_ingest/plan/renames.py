"""Recognises, by their bytes, the files that a mirror has under another path."""

import posixpath
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping

from dataverse_ingest.common.findings import Place
from dataverse_ingest.deposit.model import Send
from dataverse_ingest.deposit.tags import nfc
from dataverse_ingest.plan.compare import holds
from dataverse_ingest.plan.file_table import WantedFile

ALGORITHMS = {"md5", "sha1", "sha256", "sha512"}  # Those that Dataverse can use.

Relocation = tuple[WantedFile, str, Place]


def with_extension_of(model: str, path: str) -> str:
    return posixpath.splitext(path)[0] + posixpath.splitext(model)[1]


def moved_content(files: list[WantedFile], sends: list[Send]) -> list[Relocation]:
    """Content that occurs once before and once after, at different paths, is moved and not sent again."""
    pairs = ((old[0], new[0]) for old, new in _by_content(files, sends) if len(old) == len(new) == 1)
    movable = ((old, new) for old, new in pairs if new.path != nfc(old.path) and _can_move(old, new))
    moves = {new.path: (old, new.path, new.place) for old, new in movable}
    return list(moves.values())


def renamed_files(files: list[WantedFile], sends: list[Send], holders: Mapping[str, WantedFile]) -> list[Relocation]:
    """Like `moved_content`, but also among files with equal bytes. `holders` are the files at the sends' paths."""
    held = ((send, holders[send.path]) for send in sends if send.path in holders)
    unchanged = {send.path: file for send, file in held if file.origin and holds(file.origin, send.payload)}
    staying = set(unchanged.values())
    moves: dict[str, Relocation] = {}
    for old, new in _by_content([f for f in files if f not in staying], [s for s in sends if s.path not in unchanged]):
        for file, send in _pairs(old, new):
            if _can_move(file, send):
                moves[send.path] = file, send.path, send.place
    return list(moves.values())


def _by_content(files: list[WantedFile], sends: list[Send]) -> list[tuple[list[WantedFile], list[Send]]]:
    groups: dict[tuple[str, str], tuple[list[WantedFile], list[Send]]] = defaultdict(lambda: ([], []))
    for file in files:
        if file.origin:
            groups[file.origin.algorithm, file.origin.checksum][0].append(file)
    for algorithm in sorted({algorithm for algorithm, _ in groups} & ALGORITHMS):
        for send in sends:
            if group := groups.get((algorithm, send.payload.checksum(algorithm))):
                group[1].append(send)
    return list(groups.values())


def _pairs(old: list[WantedFile], new: list[Send]) -> list[tuple[WantedFile, Send]]:
    """Equal files are told apart by their names, then by their folders. The rest are paired if all are alike."""
    pairs: dict[WantedFile, Send] = {}
    parts: tuple[Callable[[str], Hashable], ...] = (posixpath.basename, posixpath.dirname)
    for part in parts:
        uses = Counter(part(file.path) for file in old) + Counter(part(send.path) for send in new)
        arrivals = {part(send.path): send for send in new}
        leavers = {part(file.path): file for file in old}
        pairs |= {file: arrivals[key] for key, file in leavers.items() if key in arrivals and uses[key] == 2}
        taken = {send.path for send in pairs.values()}
        old, new = [file for file in old if file not in pairs], [send for send in new if send.path not in taken]
    if len({(file.restricted, file.embargo, file.description, file.categories) for file in old}) == 1:
        pairs |= zip(sorted(old, key=lambda file: file.path), sorted(new, key=lambda send: send.path), strict=False)
    return list(pairs.items())


def _can_move(file: WantedFile, send: Send) -> bool:
    """A converted table keeps its type."""
    return not (file.origin and file.origin.converted_path) or send.path == with_extension_of(file.path, send.path)
