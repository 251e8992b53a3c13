"""YAML with every scalar kept as the text that was typed, and with the line that it was typed on.

PyYAML's own loaders turn `no`, `1.10` and `2020-01-31` into other types, hide repeated keys and expand aliases
without bound, so the tree is built here from the parser's events.
"""

import datetime
import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import yaml

from dataverse_ingest.common.dates import read_day
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import bare, nearest, quoted, search
from dataverse_ingest.common.yaml_limits import Loader, past_limit
from dataverse_ingest.common.yamlslips import (
    NO_BREAK_ADVICE,
    PLACEHOLDER,
    escape_doubt,
    escape_slip,
    scalar_slip,
    syntax_advice,
    tag_slip,
)

MOST_STRAYS = 100
SURE = 0.75  # How like a known word a slip must be for us to read on with that word.
_NOTHING = {"", "~", "null", "Null", "NULL"}
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_JSON = re.compile(r'[\s\[{]{0,200}[\[{]\s{0,200}"')
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
# These take a list of one text as that text, so `title: [Untitled]` would lose its brackets.
_ONE_TEXT = {"title", "subtitle", "notesText", "dsDescriptionValue", "authorName", "keywordValue"}
_BRACKETED = re.compile(r"""\[[^"'\[\]{},\n]{1,1000}\]""")
_SURROGATE_PAIR = re.compile(r"\\u(d[89ab][0-9a-f]{2})\\u(d[c-f][0-9a-f]{2})", re.IGNORECASE)


class Node:
    """One value. The typed readers put what is wrong in the report and return a harmless stand-in."""

    __slots__ = ("file", "key_line", "line", "report", "value")

    def __init__(self, value: "str | list[Node] | dict[str, Node] | None", place: Place, report: Report) -> None:
        self.value = value
        self.file, self.line = place
        self.key_line = self.line
        self.report = report

    @classmethod
    def of(cls, value: Any, place: Place, report: Report) -> "Node":
        """A tree for plain values that came from something other than YAML."""
        if isinstance(value, Mapping):
            return cls({key: cls.of(item, place, report) for key, item in value.items()}, place, report)
        if isinstance(value, list | tuple):
            return cls([cls.of(item, place, report) for item in value], place, report)
        return cls(None if value is None else str(value), place, report)

    @property
    def place(self) -> Place:
        return Place(self.file, self.line)

    @property
    def key_place(self) -> Place:
        return Place(self.file, self.key_line)

    @property
    def entries(self) -> "dict[str, Node]":
        """Like `mapping`, but a value of another shape is no problem."""
        return self.value if isinstance(self.value, dict) else {}

    def problem(self, code: str, message: str) -> None:
        self.report.problem(code, self.place, message)

    def text(self) -> str:
        if isinstance(self.value, list | dict):
            message = f"expected one text, not {self._kind()}; put quotes around text that holds ': ' or '['"
            self.problem("wrong-shape", message)
            return ""
        return self.value or ""

    def plain(self) -> Any:
        """As ordinary lists, dictionaries and texts."""
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value

    def texts(self) -> list[str]:
        """Every text in it that is not blank, however deep."""
        if isinstance(self.value, list | dict):
            children = self.value if isinstance(self.value, list) else self.value.values()
            return [text for child in children for text in child.texts()]
        return [self.value] if self.value and not self.value.isspace() else []

    def flag(self) -> bool:
        return _FLAGS.get(self.choice(_FLAGS, "true or false") or "", False)

    def choice(self, options: Collection[str], listing: str = "") -> str | None:
        if isinstance(self.value, list | dict):
            expected = listing or "one of: " + ", ".join(options)
            self.problem("wrong-shape", f"expected {expected}, not {self._kind()}; write just one of those")
            return None
        typed = self.text().strip()
        if found := next((option for option in options if option.lower() == typed.lower()), None):
            return found
        message = f"{quoted(typed)} is not allowed here; write {listing or 'one of: ' + ', '.join(options)}"
        self.problem("value-not-allowed", message)
        return None

    def date(self) -> datetime.date | None:
        typed = self.text().strip()
        try:
            return read_day(typed)
        except ValueError as error:
            self.problem("date-malformed", f"{quoted(typed)} {error}")
            return None

    def items(self) -> "list[Node]":
        """A lone value serves for a list."""
        if isinstance(self.value, list):
            return self.value
        return [] if self.value is None else [self]

    def mapping(self) -> "dict[str, Node]":
        if isinstance(self.value, dict):
            return self.value
        if self.value is not None:
            advice = NO_BREAK_ADVICE if "\xa0" in self._kind() else "mind the space after each colon"
            self.problem("wrong-shape", f"expected 'key: value' lines, not {self._kind()}; {advice}")
        return {}

    def keys(self, *known: str, required: Collection[str] = (), noun: str = "key") -> "dict[str, Node]":
        """The entries that have a value, under the spellings given here, whatever their letter case or dashes."""
        spellings, found, guessed = (*required, *known), {}, {}
        entries = self.mapping()
        if len(entries) > len(spellings) + MOST_STRAYS:  # Something else was pasted here, so no key gets advice.
            message = f"has {len(entries):,} keys, such as {quoted(next(iter(entries)))}; use: {', '.join(spellings)}"
            self.problem("key-unknown", message)
            return {}
        for typed, node in entries.items():
            key, guess = (typed, False) if typed in spellings else _known_key(typed, spellings)
            if key is None or guess:
                listing = f"use one of: {', '.join(sorted(spellings)[:30])}"
                advice = f"did you mean '{key}'?" if key else node.stray_advice() or listing
                self.report.problem("key-unknown", node.key_place, f"unknown {noun} {quoted(typed)}; {advice}")
                if key and nearest(typed, [key], SURE):
                    guessed[key] = node
            elif key in found:
                self.report.problem("key-repeated", node.key_place, f"{quoted(key)} is given twice; remove one")
            elif node.value is not None:
                found[key] = node
        # Reading on as if the slip were mended keeps it from causing further problems.
        found = guessed | found
        if not isinstance(self.value, str | list):
            for key in required:
                if key not in found:
                    self.problem("key-missing", f"'{key}' is missing; add it")
        return found

    def stray_advice(self) -> str:
        """For an unknown key without a value, which is what {name: Example, Ada} makes of Ada."""
        return "if it belongs to the text before a comma, put quotes around that" if self.value is None else ""

    def _kind(self) -> str:
        if isinstance(self.value, str):
            return quoted(self.value)
        return "a list" if isinstance(self.value, list) else "'key: value' lines"


@functools.lru_cache(256)  # A generated file repeats its key, or its slip, in every entry.
def _known_key(typed: str, known: tuple[str, ...]) -> tuple[str | None, bool]:
    """The key that was meant, and whether that is only a guess."""
    same = next((key for key in known if bare(key) == bare(typed)), None)
    return (same, False) if same else (nearest(typed, known), True)


def parse_yaml(file: str, content: bytes, report: Report, *, slips: bool = True, gaps: bool = False) -> Node | None:
    """The file's one document; None, and a problem in the report, if it cannot be read or is not filled in.

    With `slips`, text that YAML would change against its writer's likely wish is a problem too. With `gaps`, a template
    that is partly filled in is returned with its problems, so that the rest can be checked in the same round.
    """
    text = report.decode(file, content)
    if text is None:
        return None
    text, problems = text.lstrip("\ufeff"), len(report.problems)
    try:
        try:
            return _Builder(file, text, report, slips).document(gaps)
        except yaml.MarkedYAMLError as error:
            if "Unicode character escape" not in str(error.problem):
                raise
            del report.problems[problems:]
            # JSON writes an emoji as two escapes, which YAML does not take.
            text = _SURROGATE_PAIR.sub(lambda pair: bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be"), text)
            return _Builder(file, text, report, slips).document(gaps)
    except _Unreadable as error:
        report.problem("yaml-invalid", *error.args)
    except yaml.MarkedYAMLError as error:
        place = Place(file, error.problem_mark.line + 1 if error.problem_mark else None)
        report.problem("yaml-invalid", place, f"not valid YAML ({error.problem}); {syntax_advice(error, text)}")
    except yaml.YAMLError:
        odd = search(_CONTROL, text)
        place = Place(file, text.count("\n", 0, odd.start()) + 1 if odd else None)
        message = f"holds the control character {quoted(odd[0] if odd else '?')}; remove it"
        report.problem("control-character", place, message)
    return None


class _Unreadable(Exception):
    """Ends the reading, with a place and a message."""


class _Builder:
    def __init__(self, file: str, text: str, report: Report, slips: bool) -> None:
        self.file, self.text, self.report, self.slips = file, text, report, slips
        self.next_event: Callable[[], Any] = Loader(text).get_event
        self.in_json = bool(_JSON.match(text))
        self.anchors: dict[str, Node] = {}
        self.unused_anchors: dict[str, Place] = {}
        self.unfilled = False

    def document(self, gaps: bool) -> Node | None:
        if excess := past_limit(self.text):
            raise _Unreadable(Place(self.file, excess.line), excess.message)
        root = Node(None, Place(self.file, 1), self.report)
        for event in iter(self.next_event, None):
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(self.next_event(), "")
                if root.value is None:
                    root = node
                elif node.value is not None:
                    raise _Unreadable(node.place, "a second YAML document starts here; remove the '---' above it")
        for name, place in self.unused_anchors.items():
            message = f"YAML drops {quoted('&' + name)}, as it starts with '&'; put quotes around it"
            self.report.problem("yaml-changes-text", place, message)
        return None if self.unfilled and not gaps else root

    def node(self, event: Any, key: str) -> Node:
        """`key` is the nearest one above the value."""
        start = event.start_mark
        place = Place(self.file, start.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event.anchor or "", place)
        if event.tag and (slip := tag_slip(event.tag)) and (self.slips or not event.tag.startswith("tag:yaml.org")):
            self.report.problem("yaml-changes-text", place, slip)
        node = Node(None, place, self.report)
        if isinstance(event, yaml.ScalarEvent):
            node.value = event.value if event.style or event.value not in _NOTHING else None
            if self.slips:
                self.check_scalar(event, node, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            node.value = [self.node(each, key) for each in self.children()]
            if self.slips and key in _ONE_TEXT and _BRACKETED.match(self.text, start.index):
                message = "YAML drops the brackets around this text; put single quotes around the whole text"
                node.problem("yaml-changes-text", message)
        else:
            node.value = self.entries(key)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def check_scalar(self, event: Any, node: Node, key: str) -> None:
        start, end = event.start_mark.index, event.end_mark.index
        if PLACEHOLDER in event.value:
            self.unfilled = True
            line = node.line or 1
            place = Place(self.file, line + self.text.count("\n", start, self.text.find(PLACEHOLDER, start, end)))
            advice = f"replace {PLACEHOLDER} with its value, or remove what you do not need"
            self.report.problem("not-filled-in", place, f"{quoted(key)} is not filled in; {advice}")
            node.value, node.report = "N/A", Report()  # Dataverse takes this for any type, and nothing more is said.
        elif event.style == '"' and (slip := escape_slip(self.text[start:end], in_json=self.in_json)):
            # Kept as typed, so that the character which YAML made is not a second problem.
            node.value = self.text[start + 1 : end - 1]
            node.problem("yaml-changes-text", slip)
        elif slip := scalar_slip(event, key, self.text):
            if event.style in ("'", '"'):  # After a quote that was left open, nothing is what it seems.
                raise _Unreadable(node.place, slip)
            node.problem("yaml-changes-text", slip)
        elif event.style == '"' and (doubt := escape_doubt(self.text[start:end], in_json=self.in_json)):
            self.report.ask("yaml-changes-text", node.place, doubt)
        if event.anchor and not event.style:
            self.unused_anchors[event.anchor] = node.place

    def children(self) -> Iterator[Any]:
        while not isinstance(event := self.next_event(), yaml.CollectionEndEvent):
            yield event

    def entries(self, above: str) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self.children():
            key = self.node(event, above)
            name = key.text()
            value = self.node(self.next_event(), name)
            value.key_line = key.line
            if name == "<<":
                for source in reversed(value.items()):
                    merged |= source.mapping()
            elif name in own:
                advice = "remove one, or start each entry of a list with '- '"
                message = f"the key {quoted(name)} is repeated (first on line {own[name].key_line}); {advice}"
                key.problem("key-repeated", message)
            else:
                own[name] = value
        return merged | own if merged else own

    def alias(self, name: str, place: Place) -> Node:
        if name not in self.anchors:
            message = f"the alias {quoted('*' + name)} refers to nothing above it; if it is text, quote it"
            raise _Unreadable(place, message)
        self.unused_anchors.pop(name, None)
        return Node(self.anchors[name].value, place, self.report)
