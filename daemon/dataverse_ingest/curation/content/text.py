"""Files of text: their encoding, a sample of the large ones, and whether they are tables."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from dataverse_ingest.common.limits import MIB
from dataverse_ingest.common.text import counted
from dataverse_ingest.curation import file_kinds
from dataverse_ingest.curation.content.prose import check_paths, note_documentation, search_prose
from dataverse_ingest.curation.content.reading import FileReading
from dataverse_ingest.curation.content.table import check_rows
from dataverse_ingest.curation.personal.headers import meaning

_PIECES = 16
_BOMS = {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_CONTROL = bytes({*range(32)} - {*b"\t\n\r\f\x1a\x1b"})


def _wide_encoding(head: bytes) -> str | None:
    if marked := next((name for bom, name in _BOMS.items() if head.startswith(bom)), None):
        return marked
    even, odd = head[:200:2], head[1:200:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if len(high) > 3 and high.count(0) > 0.9 * len(high) and len(low.translate(None, _CONTROL)) == len(low):
            return name
    return None


def is_text(head: bytes) -> bool:
    return len(head.translate(None, _CONTROL)) >= 0.98 * len(head) or bool(_wide_encoding(head))


class TextSample:
    """All of a file, or pieces from its start to its end. Each piece holds whole lines."""

    def __init__(self, reading: FileReading) -> None:
        self.whole = reading.size <= reading.most and not reading.cut
        if self.whole or reading.cut:
            self._pieces = [reading.stream.read(min(reading.size, reading.most))]
        else:
            self._pieces, length = [], reading.most // _PIECES // 4  # A larger sample tells little more.
            for number in range(_PIECES):
                reading.stream.seek(start := (reading.size - length) * number // (_PIECES - 1) // 4 * 4)
                self._pieces.append(reading.stream.read(length if number < _PIECES - 1 else reading.size - start))
        wide = _wide_encoding(self._pieces[0][:200])
        if not self.whole:
            reading.skip("only sampled")
            self._trim("\n".encode(wide or "ascii"), keep_end=not reading.cut)
        self.encoding = wide or ("utf-8" if all(map(self._is_utf8, self._pieces)) else "cp1252")

    def streams(self) -> Iterator[io.TextIOWrapper]:
        for piece in self._pieces:
            stream = io.BytesIO(piece)
            stream.seek(next((len(bom) for bom in (*_BOMS, codecs.BOM_UTF8) if piece.startswith(bom)), 0))
            yield io.TextIOWrapper(stream, self.encoding, "replace")

    def start(self, length: int = -1) -> str:
        return next(self.streams()).read(length)

    def blocks(self) -> Iterator[str]:
        for stream in self.streams():
            while block := stream.read(MIB):
                yield block + stream.readline(MIB)

    def _trim(self, newline: bytes, *, keep_end: bool) -> None:
        for number, piece in enumerate(self._pieces):
            start = piece.find(newline) + len(newline) if number and newline in piece else 0
            is_last = keep_end and number == len(self._pieces) - 1
            end = len(piece) if is_last or newline not in piece[start:] else piece.rfind(newline) + len(newline)
            self._pieces[number] = piece[start:end]

    def _is_utf8(self, piece: bytes) -> bool:
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for start in range(0, 0 if piece.isascii() else len(piece), MIB):
                decoder.decode(piece[start : start + MIB], final=self.whole and start + MIB >= len(piece))
        except UnicodeError:
            return False
        return True


def read_text(reading: FileReading) -> None:
    text, is_table = TextSample(reading), reading.extension in file_kinds.TABLES
    may_be_table = reading.extension not in file_kinds.TEXT - {"txt"} and not file_kinds.is_readme(reading.name)
    delimiter = _delimiter(text.start(1 << 16), must=is_table) if is_table or may_be_table else None
    if text.encoding != "utf-8" and (delimiter or reading.extension in ("txt", "md")):
        reading.observe("not-utf8", "is not in UTF-8", "save it as UTF-8, so that its accents stay right")
    if delimiter:
        _read_table(reading, text, delimiter, tidy=is_table)
        return
    search_prose(reading, text.blocks(), numbered=text.whole)
    if reading.extension in file_kinds.CODE:
        check_paths(reading, text.start(4 * MIB))
    if file_kinds.is_codebook(reading.name):
        note_documentation(reading, text.start(4 * MIB))


def _delimiter(start: str, *, must: bool) -> str | None:
    """The one that gives most rows the same number of cells. None for running text, unless it `must` be a table."""
    if declared := re.match(r'"?sep=([^"\n])', start):
        return declared[1]
    lines = [f"{line}\n" for line in start.split("\n", 30)[:30] if not line.startswith("#")]
    best = 0.0, False, 0, ","
    for each in ",;\t|" + " " * start.startswith('"') * (not must):  # R's write.table puts spaces between quotes.
        if each in start and (rows := [row for row in csv.reader(lines, delimiter=each) if row]):
            width, count = Counter(map(len, rows)).most_common(1)[0]
            if must or (count >= 0.9 * len(rows) and _is_terse(rows)):
                share = (count / len(rows) + (len(rows[0]) == width)) if width > 1 else 0.1 * (len(rows[0]) > 1)
                best = max(best, (share, each != ",", width, each)) if share else best
    return best[3] if must or best[0] > 1 else None


def _is_terse(rows: list[list[str]]) -> bool:
    """Sentences have commas too."""
    if any(len(cell.split()) > 4 for cell in rows[0]):
        return False
    return len(rows) > 2 or (len(rows) == 2 and any(meaning(cell).kinds or meaning(cell).name for cell in rows[0]))


def _read_table(reading: FileReading, text: TextSample, delimiter: str, *, tidy: bool) -> None:
    widths: dict[int, int] = defaultdict(int)
    first_lines: dict[int, int] = {}
    strays: list[str] = []

    def rows() -> Iterator[list[str]]:
        streams = text.streams()
        for row in (reader := csv.reader(next(streams), delimiter=delimiter, skipinitialspace=True)):
            if not first_lines and row and row[0].startswith("sep="):
                continue
            if row and row[0][:1] != "#" and row != [""]:
                if (width := len(row)) not in first_lines:
                    first_lines[width] = reader.line_num
                widths[width] += 1
            yield row
        usual = max(widths, key=widths.__getitem__, default=0)
        # A later piece may start inside a quoted cell, so its rows count only if they fit.
        for row in itertools.chain.from_iterable(csv.reader(each, delimiter=delimiter) for each in streams):
            if len(row) == usual:
                yield row
            else:
                strays.append(" ".join(row))

    width = check_rows(reading, rows(), tidy=tidy, sampled=not text.whole)
    search_prose(reading, ["\n".join(strays)])
    if tidy and width and (odd := [each for each in widths if each != width]):
        cause = f"has {counted(sum(widths[each] for each in odd), 'row')} without the header's {counted(width, 'cell')}"
        remedy = "give each row as many, and put quotes around text that holds the separator"
        reading.observe("ragged-rows", cause, remedy, min(first_lines[each] for each in odd))
