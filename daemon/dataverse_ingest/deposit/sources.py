"""`from:` in a dataset.yml: files of the deposit that describe the dataset, in another format or in ours."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import bare, counted, quoted
from dataverse_ingest.common.yamlfile import Node, parse_yaml
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.exported_files import sends_in
from dataverse_ingest.deposit.merging import merge
from dataverse_ingest.deposit.metadata import read_metadata
from dataverse_ingest.deposit.model import Describe, Instructions, MirrorFolder, Send, StatedMetadata, TypedField
from dataverse_ingest.deposit.patterns import folders_above
from dataverse_ingest.deposit.plain import PlainFolder, is_dataset_file
from dataverse_ingest.deposit.source_access import check_access
from dataverse_ingest.deposit.tags import tidy_path
from dataverse_ingest.formats.licences import StatedLicence, identify

if TYPE_CHECKING:
    from dataverse_ingest.formats.short_form import ShortForm

MOST_SOURCES = 20
_LONGEST_LICENCE = 2000  # A folder's is repeated for each of its files.


def source_names(root: Node | None) -> list[str]:
    """The paths under `from`, as they were typed."""
    return [_slashed(text) for node in _named(root) for text in node.texts()]


def check_source_limits(bag: Bag) -> None:
    """Reports the files under `from` that are past a limit, if hashing the payload would delay that."""
    if bag.over_limit or sum(file.size for file in bag.files.values()) <= limits.INSTRUCTION_BYTES:
        return
    for name, file in bag.files.items():
        if "/" not in name and is_dataset_file(name) and file.size <= limits.SMALL_FILE_BYTES:
            for typed in source_names(parse_yaml(name, file.read(), Report(), slips=False))[:MOST_SOURCES]:
                if path := next(filter(bag.files.get, _candidates(bag, "", tidy_path(typed))), None):
                    bag.check_source_limit(path)


class Sources:
    """Reads one bag's dataset.yml with the files that it names. Call `complete` once the file edits are read."""

    def __init__(self, bag: Bag) -> None:
        self.bag, self.report = bag, bag.report
        self.paths: list[str] = []  # Of the files that were read.
        self._forms: dict[str, ShortForm] = {}  # By path.
        self._unclear: dict[Node, str] = {}  # Licences that are a problem, unless a later file settles it.
        self._unreadable = False

    def read(self, root: Node, version: Instructions) -> StatedMetadata:
        if root.entries.keys() & {"cff-version", "titles", "@graph"}:
            message = "is in another format; give it another name, and write a dataset.yml with 'from: THAT-NAME'"
            root.problem("instructions-misnamed", message)
            version.unreadable = True
            return StatedMetadata(root.place, None)
        metadata = self._merged(root, "")
        licence = metadata.terms.get("license")
        if licence and licence in self._unclear:
            advice = "mend it there, or write the one that is meant after 'license:' in a dataset.yml"
            self.report.problem("licence-unclear", licence.place, f"{self._unclear[licence]}; {advice}")
        if self._unreadable:
            # What seems to be missing may be in the file that was not read.
            version.unreadable, metadata.keeps_all = True, True
        return metadata

    def complete(self, version: Instructions) -> None:
        """Adds what the sources say of files. files.yml comes later, and so it wins."""
        edits = version.file_edits
        sends = {send.payload.name: send for send in sends_in(edits) if not send.unpack}
        end = max((number for number, edit in enumerate(edits, 1) if isinstance(edit, Send | MirrorFolder)), default=0)
        stated = _stated_licence(version.metadata)
        forms = self._forms.items()
        described = [each for path, form in forms for each in _descriptions(self.bag, path, form, sends, stated)]
        version.file_edits = [*edits[:end], *described, *edits[end:]]
        for path, form in forms:
            closed = {_in_bag(name, path, self.bag): note.closed for name, note in form.files.items() if note.closed}
            check_access(self.bag, path, form.closed, closed, edits)

    def _merged(self, root: Node, folder: str) -> StatedMetadata:
        own, named = read_metadata(root), _named(root)
        layers = [each for node in named if (each := self._source(node, folder))]
        self._unreadable |= len(layers) < len(named)
        merged, *later = *layers, own
        for layer in later:
            self._warn_of_new_licence(merged, layer)
            merged = merge(merged, layer)
        return merged

    def _source(self, node: Node, folder: str) -> StatedMetadata | None:
        from dataverse_ingest.formats.reader import read_source  # Only now: few deposits need it.

        path = self._find(node, folder)
        content = self.bag.read(path, limits.INSTRUCTION_BYTES) if path else None
        if not path or content is None:
            return None
        self.paths.append(path)
        source = read_source(self.bag.where(path), content, self.report)
        if source is None or isinstance(source, Node):
            return self._merged(source, posixpath.dirname(path)) if source else None
        self._forms[path] = source
        return self._imported(source, Place(self.bag.where(path)))

    def _find(self, node: Node, folder: str) -> str | None:
        """Searches only the files that were listed, so nothing outside the deposit is ever opened."""
        typed = _slashed(node.text())
        relative = tidy_path(typed)
        if not relative or typed.startswith("/") or ".." in relative.split("/") or ":" in relative.split("/")[0]:
            message = f"'from' must name a file in {self.bag.noun}, not {quoted(typed)}; put a copy there"
            node.problem("path-invalid", message)
            return None
        candidates = _candidates(self.bag, folder, relative)
        path = next((each for each in candidates if each in self.bag.files), None)
        if path in self.paths or (path and self.bag.where(path) == node.file):
            node.problem("entry-repeated", f"'from' leads to {quoted(typed)} twice; name each file once")
        elif len(self.paths) >= MOST_SOURCES:
            node.problem("over-limit", f"'from' is over the limit of {MOST_SOURCES} files; name fewer")
        elif path:
            return path
        elif not any(map(self.bag.was_reported, candidates)):
            advice = self.report.suggest(relative, self.bag.payload, "add it, or mend the name")
            node.problem("file-missing", f"'from' names {quoted(typed)}, which is not in {self.bag.noun}{advice}")
        return None

    def _imported(self, form: "ShortForm", place: Place) -> StatedMetadata:
        nodes = Node.of(form.fields, place, self.report).entries
        fields = [TypedField(name, node, place, imported=True) for name, node in nodes.items()]
        # No other format has all of Dataverse's fields, so an update keeps those that this one does not give.
        metadata = StatedMetadata(place, fields, keeps_all=True)
        if not form.licences:
            return metadata
        first = form.licences[0]
        doubt = next((each.contradiction for each in form.licences if each.contradiction), "")
        doubt = doubt and f"its licence is in doubt, as {doubt} differ"
        if other := next((each for each in form.licences if not each.is_same(first)), None):
            doubt = f"names the licences {quoted(first.name)} and {quoted(other.name)}, but a dataset takes one"
        metadata.licence_spellings = first.spellings
        # A licence in doubt gets that one problem, and no second from the check against the server's list.
        names = " or ".join(dict.fromkeys(each.name for each in form.licences)) if doubt else first.name
        metadata.terms["license"] = node = Node(names, place, Report() if doubt else self.report)
        if doubt:
            self._unclear[node] = doubt
        for each in (each for each in form.licences if each.overruled and not doubt):
            message = f"its licence is taken to be {quoted(each.in_full)}, though it also says {quoted(each.overruled)}"
            self.report.warn("licence-inferred", place, f"{message}; if that is wrong, set 'license' in a dataset.yml")
        return metadata

    def _warn_of_new_licence(self, earlier: StatedMetadata, later: StatedMetadata) -> None:
        old, new = _licence_or_terms(earlier), _licence_or_terms(later)
        if not (old and new):
            return
        was, now = _stated_licence(earlier), _stated_licence(later)
        if old in self._unclear or not (was.is_same(now) if was and now else old.texts() == new.texts()):
            by = quoted(now.name) if now else "terms of use"
            message = f"its licence {quoted(old.texts()[0])} is replaced by {by}, given later"
            self.report.warn("licence-replaced", old.place, message)


def _descriptions(
    bag: Bag, path: str, form: "ShortForm", sends: dict[str, Send], stated: StatedLicence | None
) -> Iterator[Describe]:
    """Dataverse has no licence for a single file, so one that differs from the dataset's joins its description."""
    place, notes = Place(bag.where(path)), {_in_bag(name, path, bag): note for name, note in form.files.items()}
    licences = {name: _differing(note.licences, stated) for name, note in notes.items() if note.licences}
    with_licence, folders = defaultdict(list), set()
    for name, send in sends.items() if notes else ():
        lineage = [name, *reversed(folders_above(name))]
        folders.update(lineage[1:])
        text = notes[name].description if name in notes else ""
        if own := next((licences[each] for each in lineage if each in licences), ""):
            with_licence[own].append(send.path)
            text = f"{text} (Licence: {own})" if text else f"Licence: {own}"
        if text:
            yield Describe(send.path, place, description=text)
    for own, files in with_licence.items():
        message = f"the licence {quoted(own)} of {_some(files)} differs from the dataset's"
        bag.report.warn("value-left-out", place, f"{message}; Dataverse has no place for it but the file's description")
    if described := [name for name in notes if name in folders and notes[name].description]:
        message = f"Dataverse has no place for a folder's description: {_some(described, 'data/')}"
        bag.report.warn("value-left-out", place, message)
    if absent := [name for name in notes if name not in sends and name not in folders]:
        message = f"describes {_some(absent, 'data/')}, which {bag.noun} does not have"
        bag.report.warn("file-missing", place, f"{message}; add what is meant to be published")


def _in_bag(name: str, source: str, bag: Bag) -> str:
    """A source in the payload names files from its own folder; any other from data/, or from the bag's root."""
    name = tidy_path(name)
    if source.startswith("data/"):
        return f"{posixpath.dirname(source)}/{name}"
    return name if name.startswith("data/") and name in bag.files and name not in bag.payload else f"data/{name}"


def _differing(own: list[StatedLicence], stated: StatedLicence | None) -> str:
    """A file's own licence in words, unless it is the dataset's."""
    if stated and any(each.is_same(stated) and not each.contradiction for each in own):
        return ""
    return " or ".join(each.in_full for each in own)[:_LONGEST_LICENCE]


def _named(root: Node | None) -> list[Node]:
    entries = root.entries if root else {}
    return [item for key, node in entries.items() if bare(key) == "from" for item in node.items() if item.texts()]


def _candidates(bag: Bag, folder: str, relative: str) -> list[str]:
    if isinstance(bag, PlainFolder) and not folder:  # Its depositor sees no data/ above the payload.
        return [f"data/{relative}"]
    return [posixpath.join(folder, relative), f"data/{relative}"]


def _slashed(typed: str) -> str:
    return typed.strip().replace("\\", "/")


def _licence_or_terms(metadata: StatedMetadata) -> Node | None:
    return next((node for key in ("license", "termsOfUse") if (node := metadata.terms.get(key)) and node.texts()), None)


def _stated_licence(metadata: StatedMetadata | None) -> StatedLicence | None:
    if metadata and metadata.licence_spellings:
        return StatedLicence(metadata.licence_spellings)
    texts = metadata.terms["license"].texts() if metadata and "license" in metadata.terms else []
    return identify(name=texts[0]) if texts else None


def _some(paths: list[str], prefix: str = "") -> str:
    others = f" and {counted(len(paths) - 1, 'other')}" if len(paths) > 1 else ""
    return quoted(paths[0].removeprefix(prefix)) + others
