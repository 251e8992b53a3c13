"""The ways in which YAML changes or refuses what a person typed, each with the advice that mends it."""

import re
from typing import Any

import yaml

from dataverse_ingest.common import limits
from dataverse_ingest.common.escapes import doubtful_backslash, meant_backslash
from dataverse_ingest.common.text import bare, lines, quoted

PLACEHOLDER = "<fill in>"  # What the template has in place of a value.
NO_BREAK_ADVICE = "replace the no-break space (U+00A0) with a plain one"

_QUOTE_IT = "put single quotes around the whole text"
_BACKSLASH_ADVICE = "put text that holds a backslash in single quotes, or write each backslash twice"
_STANDARD_TAG = re.compile(
    r"tag:yaml\.org,2002:(str|int|float|bool|null|timestamp|binary|map|seq|set|omap|pairs|merge|\w+[./].+)"
)
_COMMENT = re.compile(r"([ \t]+)(#[^\r\n]{0,300})")
_NUMBER_SIGN = re.compile(r"# *$|# +(\d{1,3}|[A-Z]{1,3}-?\d+|of|per|signs?|symbols?)\b")
_NEXT_LINE = re.compile(r"[ \t]*\r?\n( +)(#(?![\w-]+:|-)\w[^\r\n]{0,300})")
# Values that cannot go on after a space: a flag, a date, an address, a PID or a file name.
_COMPLETE = re.compile(r"true|false|yes|no|\d{4}-\d\d(-\d\d)?|\S+@\S+|(https?|doi|hdl|perma):\S+", re.IGNORECASE)
_FILE_NAME = re.compile(r"\.[A-Za-z]\w{0,7}\Z")
# Their values come from a list, so a cut one would be noticed.
_CLOSED_KEYS = {"license", "subject", "language", "action", "publish", "state", "role", "typename", "typeclass"}
_PATH_KEYS = {"path", "label", "filename", "replacement", "from", "to", "filepaths"}
_KEY_LINE = re.compile(r"\n( *)(?:- +)?[A-Za-z]\w*:(?:[ \r\n]|\Z)")
_ITEM_LINE = re.compile(r"\n +- ")
_INNER_QUOTE = re.compile(r"""[ -]*+(?:\w++: ++)?(?:"(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+') *+[^\s#:,\]}]""")
_WRAPPED_AT = 70  # Programs break only lines that are longer.


def tag_slip(tag: str) -> str | None:
    if _STANDARD_TAG.fullmatch(tag):
        return None
    return f"YAML drops {quoted(tag.replace('tag:yaml.org,2002:', '!!'))}, as it starts with '!'; put quotes around it"


def escape_slip(typed: str, *, in_json: bool) -> str | None:
    """`typed` is a double-quoted value, with its quotes."""
    if "\\" in typed and (word := meant_backslash(typed, in_json=in_json)):
        cause = f"between double quotes, YAML turns the backslash of {quoted(word)} into another character"
        return f"{cause}; {_BACKSLASH_ADVICE}"
    return None


def escape_doubt(typed: str, *, in_json: bool) -> str | None:
    """Like `escape_slip`, for a backslash that a program may have written on purpose."""
    if "\\" in typed and (word := doubtful_backslash(typed, in_json=in_json)):
        kind, code = ("tab", r"\u0009") if word[1] == "t" else ("line break", r"\u000A")
        cause = f"between double quotes, YAML reads the start of {quoted(word[:40])} as a {kind}"
        return f"{cause}; {_BACKSLASH_ADVICE}, or write {code} if a {kind} is meant"
    return None


def scalar_slip(event: Any, key: str, text: str) -> str | None:
    """What YAML made of this value that its writer may not have meant. `key` is the nearest key above it."""
    start, end, value = event.start_mark.index, event.end_mark.index, event.value
    if event.style in ("|", ">"):
        return _block_slip(text[start : min(start + 6, end)], value, key)
    if event.end_mark.line > event.start_mark.line and (slip := _swallowed_line(event, text)):
        return slip
    if event.style:
        return None
    if value in ("Null", "NULL"):
        return f"YAML takes {quoted(value)} for no value; put quotes around it, or remove it"
    if found := _COMMENT.match(text, end):
        cut = _is_cut(value, bare(key), *found.groups())
    elif found := _NEXT_LINE.match(text, end):
        cut = bool(value) and len(found[1]) > _indentation(event, text)
    if found and cut:
        return (
            f"YAML takes {quoted(found[2])} for a comment, and drops it; if it is part of the text, {_QUOTE_IT}, "
            "and if it is a comment, put two spaces before the # and one after it"
        )
    return None


def _block_slip(header: str, value: str, key: str) -> str | None:
    """In a text that follows | or >, every sign counts, also one that was meant for YAML."""
    if not value and re.match(r"[|>]\d", header):
        return f"YAML takes {quoted(header[:2])} for an empty text; {_QUOTE_IT}"
    if header[1:] == "-  # " and re.fullmatch(r'"[^"]*"', value):  # As the template has it.
        return "the quotes around the text below would be published; remove them"
    parent = re.match(r"author|datasetContact|dsDescription|keyword", key)
    if parent and (sibling := re.search(rf"\s({parent[0]}[A-Z]\w{{0,30}}):(?:\s|\Z)", value)):
        return f"{quoted(sibling[1])} is taken as part of the text of {quoted(key)}; line it up with that key"
    return None


def _is_cut(value: str, key: str, gap: str, comment: str) -> bool:
    """Whether what YAML takes for a comment reads as the rest of the value."""
    if len(value) < 300 and _COMPLETE.fullmatch(value):
        return False
    if key in _PATH_KEYS and _FILE_NAME.search(value[-9:]):
        return False
    if re.match(r"#\d", comment):
        return True
    if key in _CLOSED_KEYS or (gap != " " and value) or re.fullmatch(r"[\d.+-]{1,30}", value):
        return False
    return bool(re.match(r"#[^\s#]", comment) or (value and _NUMBER_SIGN.match(comment)))


def _swallowed_line(event: Any, text: str) -> str | None:
    """A value of several lines, of which one was meant as a key or a list item of its own."""
    start, end = event.start_mark.index, event.end_mark.index
    if event.style:
        indentation = _indentation(event, text)
        if any(len(found[1]) <= indentation for found in _KEY_LINE.finditer(text, start, end)):
            return f"the quote that opens here closes only on line {event.end_mark.line + 1}; close it on this line"
        return None
    for found in _ITEM_LINE.finditer(text, start, end):
        if "\n" in text[max(found.start() - _WRAPPED_AT, 0) : found.start()] or found.start() < _WRAPPED_AT:
            return (
                "YAML joins this text and the line below that starts with '- '; line up the items of a list, "
                "or start a text of several lines with |"
            )
    return None


def _indentation(event: Any, text: str) -> int:
    """The column of the key, or of the dash, that a value belongs to."""
    start = event.start_mark.index - event.start_mark.column
    before = text[start : min(event.start_mark.index, start + 200)]
    rest = before.lstrip(" -")
    return len(before) - len(rest) if rest else before.rfind("-")


def syntax_advice(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark
    number, index = (mark.line, mark.index) if mark else (0, 0)
    above, below = lines(text[max(index - 2000, 0) : index]), lines(text[index : index + 2000])[0]
    rows = [*above[:-1], above[-1] + below]
    for line, row in enumerate(rows, number + 2 - len(rows)):
        if re.match(r"[ -]*\xa0|[^:#]*:\xa0", row):
            return f"on line {line}, {NO_BREAK_ADVICE}"
    rows = rows[-2:]  # Other causes lie on this line or the one before.
    for row in rows:
        if row.startswith("```"):
            return "remove the lines that start with ```"
        if re.match(r" *\t", row):
            return "indent with spaces, not tabs"
    if re.search("escape|hexdecimal", str(error.problem)) or any(re.search(r'"[^"]*\\"\s*$', row) for row in rows):
        return _BACKSLASH_ADVICE
    if "nesting" in str(error.problem):
        return f"the limit is {limits.YAML_DEPTH} levels deep, so flatten it"
    if "alias" in str(error.context):
        return "put single quotes around text that starts with *, as in '*.csv'"
    if re.match(r"[ -]*\w+: +[|>]-? +[^\s#]", rows[-1]):
        return "move the text that follows | or > to the next line, and indent it"
    opened = error.context_mark.line + 1 if "quoted scalar" in str(error.context) and error.context_mark else None
    if len(rows) > 1 and re.fullmatch(r"""[ -]*(\w+: +)?("[^"]*|'[^']*)""", rows[0]):
        opened = number
    if not opened and (_INNER_QUOTE.match(rows[-1]) or re.search(r"""["'] *\Z""", above[-1])):
        other = "double" if re.match(r"[^\"']*'", rows[-1]) else "single"
        return f"a quote inside the text ends it early; put {other} quotes around the whole text"
    if opened:
        return f"close the quote that opens on line {opened}"
    return "check the indentation, and put quotes around text that holds ': ' or starts with @ or another sign"
