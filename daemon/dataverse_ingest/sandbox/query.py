"""The part of Solr's query language that clients use: words, phrases, fields, ranges, AND, OR, NOT and brackets."""

import fnmatch
import re
from collections.abc import Callable

from .answers import Refusal

Document = dict[str, list[str]]
Test = Callable[[Document], bool]
# The others are cut into words, so a phrase also finds a longer value.
EXACT = {"publicationStatus", "dvObjectType", "dateSort", "entityId", "parentId"}
_TOKEN = re.compile(r'[()]|[+-]|[\w.*]+:|"(?:\\.|[^"\\])*"|\[[^\]]*\]|(?:\\.|[^\s()":\\])+|\S')


def parse(query: str, fields: set[str]) -> Test:
    tokens = _TOKEN.findall(query)[::-1]

    def refuse() -> Refusal:
        return Refusal(400, f"Search Syntax Error: Cannot parse '{query}'")

    def clauses(field: str | None) -> Test:
        found: list[tuple[str, Test]] = []
        while tokens and tokens[-1] != ")":
            joint = tokens.pop() if tokens[-1] in ("AND", "OR") else ""
            if joint == "AND" and found and not found[-1][0]:
                found[-1] = ("+", found[-1][1])
            sign = tokens.pop().replace("NOT", "-") if tokens and tokens[-1] in ("+", "-", "NOT") else ""
            found.append((sign or ("+" if joint == "AND" else ""), clause(field)))
        may, must, must_not = ([test for sign, test in found if sign == wanted] for wanted in ("", "+", "-"))
        return lambda document: (
            all(test(document) for test in must)
            and not any(test(document) for test in must_not)
            and (bool(must) or not may or any(test(document) for test in may))
        )

    def clause(field: str | None, *, named: bool = False) -> Test:
        token = tokens.pop() if tokens else ")"
        if token == "(":
            inner = clauses(field)
            if not tokens:
                raise refuse()
            tokens.pop()
            return inner
        if token in (")", '"', ":") or (named and token.endswith(":")):
            raise refuse()
        if token.endswith(":"):
            if token[:-1] not in fields | EXACT | {"*"}:
                raise Refusal(400, f"Search Syntax Error: undefined field {token[:-1]}")
            return clause(None if token == "*:" else token[:-1], named=True)
        return lambda document: any(_matches(token, text, field in EXACT) for text in _texts(document, field))

    test = clauses(None)
    if tokens:
        raise refuse()
    return test


def _texts(document: Document, field: str | None) -> list[str]:
    return document.get(field, []) if field else [text for texts in document.values() for text in texts]


def _matches(token: str, text: str, exact: bool) -> bool:
    if bounds := re.fullmatch(r"\[(\S+) TO (\S+)\]", token):
        return (bounds[1] == "*" or bounds[1] <= text) and (bounds[2] in ("*", "NOW") or text <= bounds[2])
    term = re.sub(r"\\(.)", r"\1", token.strip('"'))
    if exact:
        return fnmatch.fnmatchcase(text, term)
    words = re.findall(r"\w+", text.lower())
    if "*" in token and not token.startswith('"'):
        return any(fnmatch.fnmatchcase(word, term.lower()) for word in words)
    phrase = " ".join(re.findall(r"\w+", term.lower()))
    return f" {phrase} " in f" {' '.join(words)} "
