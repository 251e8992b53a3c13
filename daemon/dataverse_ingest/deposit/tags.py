"""The text files of BagIt: the declaration, bag-info.txt, manifests and fetch.txt."""

import codecs
import hashlib
import re
import unicodedata
from collections.abc import Container
from contextlib import suppress
from typing import NamedTuple

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import bare, lines, quoted

ALGORITHMS = ("sha512", "sha384", "sha256", "sha224", "sha1", "md5")  # Strongest first.
UPDATES = "Updates-Dataset"

_DECLARATION = re.compile(
    rb"BagIt-Version:[ \t]*(1\.0|0\.9[3-7])[ \t]*[\r\n]+Tag-File-Character-Encoding:[ \t]*([\w.:-]+)\s*", re.IGNORECASE
)
_MANIFEST_LINE = re.compile(r"[ \t]*([0-9A-Fa-f]+)[ \t]+(.+)", re.DOTALL)
_ESCAPE = re.compile(r"%(25|0A|0D)", re.IGNORECASE)
_LONGEST_NAME = 1024
_LONGEST_LINE = 65_536  # Longer than any path that a deposit can hold.
_SLOW_CODECS = ("punycode", "idna")  # For host names; they take quadratic time.


class Declaration(NamedTuple):
    version: str = "1.0"
    encoding: str = "utf-8"


class Tag(NamedTuple):
    name: str
    value: str
    place: Place


def nfc(text: str) -> str:
    """Composes accents. Normalising can take quadratic time, so what is too long for a file's name is left alone."""
    if len(text) <= _LONGEST_NAME or text.isascii():
        return unicodedata.normalize("NFC", text)
    return "/".join(nfc(step) if len(step) <= _LONGEST_NAME else step for step in text.split("/", _LONGEST_NAME))


def tidy_path(typed: str) -> str:
    return "/".join(part for part in nfc(typed).split("/") if part not in ("", "."))


def parse_declaration(file: str, content: bytes, report: Report) -> Declaration:
    if found := _DECLARATION.fullmatch(content):
        with suppress(LookupError, UnicodeError):
            b"  ".decode(found[2].decode(), "ignore")  # Refuses codecs that are not for text.
            if (encoding := codecs.lookup(found[2].decode()).name) not in _SLOW_CODECS:
                return Declaration(found[1].decode(), encoding)
        report.problem("encoding", file, f"the encoding {quoted(found[2].decode())} is unknown; use UTF-8")
    elif content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        message = "starts with a byte-order mark (BOM), which BagIt forbids; save it as UTF-8 without one"
        report.problem("bagit-txt", file, message)
    else:
        wanted = "'BagIt-Version: 1.0' (or 0.97) and 'Tag-File-Character-Encoding: UTF-8'"
        message = f"must hold exactly the two lines {wanted}; write those"
        report.problem("bagit-txt", file, message, half_copied=not content)
    return Declaration()


def parse_tags(file: str, text: str, report: Report) -> list[Tag]:
    tags: list[tuple[str, list[str], Place]] = []
    for number, line in enumerate(lines(text), 1):
        name, colon, value = line.partition(":")
        if not line.strip():
            continue
        # However it is spelt or indented: overlooking this tag would make a second dataset.
        if colon and bare(name.strip()) == bare(UPDATES):
            tags.append((UPDATES, [value.strip()], Place(file, number)))
        elif line[0] in " \t" and tags:
            tags[-1][1].append(line.strip())
        elif colon and name.strip():
            tags.append((name.strip(), [value.strip()], Place(file, number)))
        else:
            report.problem("tag-invalid", Place(file, number), f"{quoted(line)} is no tag; write it as 'Name: value'")
    return [Tag(name, " ".join(parts).strip(), place) for name, parts, place in tags]


def parse_manifest(
    file: str, text: str, algorithm: str, declared: Declaration, on_disk: Container[str], report: Report
) -> dict[str, str]:
    """Checksums by path from the bag's root, in NFC. A bad line gets an empty one, so its file is not blamed too."""
    checksums: dict[str, str] = {}
    length, untidy = 2 * hashlib.new(algorithm, usedforsecurity=False).digest_size, False
    rows = [row[:_LONGEST_LINE] for row in lines(text)]
    for number, line in enumerate(rows, 1):
        if not line.strip():
            continue
        place, found = Place(file, number), _MANIFEST_LINE.fullmatch(line)
        if not found or len(found[1]) != length:
            message = f"{quoted(line)} is not a {algorithm} checksum followed by a path; make the bag again"
            report.problem("manifest-invalid", place, message, half_copied=number == len(rows))
            checksums.setdefault(nfc(line.strip().split(None, 1)[-1]), "")
            continue
        typed = found[2].removeprefix("*").removeprefix("./")
        untidy |= typed != found[2]
        path, checksum = _listed_path(typed, declared, on_disk, place, report), found[1].lower()
        if path is None:
            continue
        if path in checksums:
            harmless = checksums[path] == checksum and declared.version != "1.0"
            message = f"{quoted(path)} is listed twice; remove one line"
            (report.warn if harmless else report.problem)("manifest-invalid", place, message)
        checksums.setdefault(path, checksum)
    if untidy:
        report.warn("manifest-paths", file, "has paths that start with '*' or './'; they were read without")
    return checksums


def check_fetch_list(file: str, text: str, declared: Declaration, on_disk: Container[str], report: Report) -> None:
    for number, line in enumerate(lines(text), 1):
        place, parts = Place(file, number), line[:_LONGEST_LINE].split(None, 2)
        if len(parts) == 3:
            path = _listed_path(parts[2].removeprefix("./"), declared, on_disk, place, report)
            if path is not None and path not in on_disk:
                message = f"{quoted(path)} is not in the bag, and nothing is downloaded; put the file in the bag"
                report.problem("file-missing", place, message, half_copied=True)
        elif parts:
            message = f"{quoted(line)} is not a URL, a length and a path; mend or remove the line"
            report.problem("manifest-invalid", place, message)


def _listed_path(
    typed: str, declared: Declaration, on_disk: Container[str], place: Place, report: Report
) -> str | None:
    path = nfc(typed)
    if path.startswith(("/", "~/")) or ".." in path.split("/"):
        report.problem("path-invalid", place, f"the path {quoted(typed)} leaves the bag; remove the line")
        return None
    if "%" not in path:
        return path
    # Only 1.0 has escapes, but tools write them in 0.97 and forget them in 1.0: the disk decides.
    decoded = _ESCAPE.sub(lambda found: chr(int(found[1], 16)), path)
    likely, other = (decoded, path) if declared.version == "1.0" else (path, decoded)
    return other if likely not in on_disk and other in on_disk else likely
