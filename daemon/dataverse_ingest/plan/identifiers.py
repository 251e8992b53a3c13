"""Asks about identifiers that are mistyped or lack their scheme, and takes a scheme from a web address."""

from collections.abc import Callable, Iterator, Mapping

from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.identifiers import CHECKED, identifier_fault, scheme_of
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.dataverse.records import Field
from dataverse_ingest.dataverse.site import FieldType
from dataverse_ingest.deposit.model import TypedField

# In lower case, each with the field for its scheme and the schemes that it is likely to have.
_WITH_SCHEME = {
    "authoridentifier": ("authorIdentifierScheme", ("ORCID", "ROR", "ISNI")),
    "publicationidnumber": ("publicationIDType", ("doi", "isbn", "url")),
}


class IdentifierCheck:
    """What the dataset has already is left alone, so that an update is not held up by somebody else's slip."""

    def __init__(self, before: Mapping[str, Field], types: Mapping[str, FieldType] | None) -> None:
        """`types` is None without a server."""
        self._known = set(_identifiers_in(before))
        self._terms = {part.name: part.vocabulary for kind in (types or {}).values() for part in kind.children.values()}

    def checked(self, field: TypedField) -> TypedField:
        """A field in Dataverse's own form gets no scheme: a dataset that is moved or restored must stay as it was."""
        values = [self._value(item, field) for item in field.value.items()]
        if all(new is old for new, old in zip(values, field.value.items(), strict=True)):
            return field
        return field._replace(value=Node(values, field.value.place, field.value.report))

    def _value(self, node: Node, field: TypedField) -> Node:
        # A record in another format is often a registry's, which the depositor cannot mend.
        tell = node.report.warn if field.imported else node.report.ask
        if not isinstance(node.value, dict):
            self._check(node, "", tell)
            return node
        texts = {name.lower(): _text(child) for name, child in node.value.items()}
        added = {}
        for name, child in node.value.items():
            key, likely = _WITH_SCHEME.get(name.lower(), ("", ()))
            stated = texts.get(key.lower(), "")
            if key and not stated and (scheme := self._missing_scheme(child, key, likely, not field.native)):
                added[key] = Node(scheme, child.place, child.report)
            self._check(child, stated, tell)
        kept = {name: child for name, child in node.value.items() if name.lower() not in map(str.lower, added)}
        return Node(kept | added, node.place, node.report) if added else node

    def _missing_scheme(self, node: Node, key: str, likely: tuple[str, ...], infer: bool) -> str | None:
        """The term to fill in, if the identifier tells it."""
        text, terms = _text(node), self._terms.get(key)
        if not text or (text, "") in self._known or (self._terms and terms is None):
            return None
        if infer and (named := scheme_of(text)):
            term = next((each for each in terms or () if each.lower() == named.lower()), None)
            if term or not self._terms:
                return term
        fitting = [each for each in likely if each.upper() in CHECKED and not identifier_fault(each.upper(), text)]
        advice = f"add beside it: {key}: {fitting[0]}" if fitting else f"add {key}, such as {', '.join(likely)}"
        message = f"the identifier {quoted(text)} has no scheme, so Dataverse cannot link it; {advice}"
        node.report.ask("identifier-without-scheme", node.place, message)
        return None

    def _check(self, node: Node, stated: str, tell: Callable[[str, Place, str], None]) -> None:
        """`stated` is the scheme that stands beside it. Any other field is checked if it is just such an address."""
        text = _text(node)
        if not text or (text, stated.lower()) in self._known:
            return
        named = scheme_of(text) if stated or len(text.split(None, 1)) == 1 else None
        if named in CHECKED and stated and stated.lower() not in (str(named).lower(), "url"):
            fault: str | None = f"is of the scheme {named}, not {stated}; change the scheme, or leave it out"
        else:
            fault = identifier_fault(named or stated.upper(), text)
        if fault:
            tell("identifier-invalid", node.place, f"{quoted(text)} {fault}")


def _text(node: Node) -> str:
    return node.value.strip() if isinstance(node.value, str) else ""


def _identifiers_in(fields: Mapping[str, Field]) -> Iterator[tuple[str, str]]:
    """Every text, with the scheme that stands beside it, in lower case."""
    for name, field in fields.items():
        scheme = fields.get(_WITH_SCHEME.get(name.lower(), ("",))[0])
        for value in field.values:
            if isinstance(value, dict):
                yield from _identifiers_in(value)
            else:
                yield value.strip(), str(scheme.values[0]).lower() if scheme and scheme.values else ""
