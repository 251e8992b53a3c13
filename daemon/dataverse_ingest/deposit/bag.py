"""A BagIt bag, checked in full."""

import hashlib
import re
import shlex
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property

import yaml

from dataverse_ingest.common import limits
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.folder import Folder, Stamp
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yaml_limits import past_limit
from dataverse_ingest.deposit import tags
from dataverse_ingest.deposit.patterns import by_folder, too_many_patterns
from dataverse_ingest.deposit.payload import Payload, measure_all
from dataverse_ingest.deposit.tags import ALGORITHMS, Declaration, Tag, nfc

_MANIFEST = re.compile(r"(tag)?manifest-([\w-]+)\.txt")
_YAML = re.compile(r"[^/]*\.ya?ml(\.txt)?", re.IGNORECASE)
_INSTRUCTION = re.compile(
    r"(dataset|files|edit(-files|-metadata|-permissions)?|init|update-state|_tasks)(\.ya?ml)+(\.txt)?", re.IGNORECASE
)
_DANS_RULES = {"metadata/dataset.xml": "3.1.1", "metadata/files.xml": "3.2.1"}
# The names that rsync, WinSCP and others give a tag file until all of it is there.
_UNFINISHED = re.compile(r"(metadata/)?(?:\.([^/]+\.(?:ya?ml|txt|xml))\.\w{6}|([^/]+)\.(?:part|filepart|partial))")
# The bagit package can write the last of these too.
_READABLE = (*ALGORITHMS, "sha3_512", "sha3_384", "sha3_256", "sha3_224", "blake2b", "blake2s")
_CLUTTER = re.compile(r"(?:^|/)(?:\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)$", re.IGNORECASE)
# Making the same bag again changes these, and so does DANS's service while it works.
_NOT_CONTENT = re.compile(r"bagit\.txt|bag-info\.txt|_tasks\.yml|(tag)?manifest-[\w-]+\.txt")
_FEW = 3


def is_clutter(path: str) -> bool:
    """Whether a file manager left this file, unasked."""
    return bool(_CLUTTER.search(path))


def is_bagit_file(path: str) -> bool:
    """Whether it is a manifest or another file that a program makes anew with the bag."""
    return bool(_NOT_CONTENT.fullmatch(path))


def _count_lines(content: bytes) -> int:
    """Without decoding. In UTF-16 and UTF-32, a line end has a zero byte beside it."""
    ends = (b"\n\0", b"\r\0", b"\0\n", b"\0\r") if 0 in content[:8] else (b"\n", b"\r")
    return max(map(content.count, ends))


class Bag:
    """The bag `name` in `folder`, whose files are given by their paths from the bag's root. Call `verify` first."""

    noun, payload_place = "the bag", "the bag's data/ folder"  # For messages.

    def __init__(
        self, folder: Folder, name: str, files: dict[str, Stamp], report: Report, refused: Collection[str] = ()
    ) -> None:
        """`refused` are the links and devices, which have been reported."""
        self.folder, self.name, self.report = folder, name, report
        self.reported = set(map(nfc, refused))  # Paths that cannot be used, and need no second problem.
        self.files: dict[str, Payload] = {}  # By path from the bag's root, in NFC.
        self.payload: dict[str, Payload] = {}  # What may be sent, by path from data/.
        self.algorithms: list[str] = []  # Of the payload manifests, strongest first.
        self.declared = Declaration()
        self.left_out: list[str] = []  # What programs left among the payload.
        self.over_limit = False  # Then the payload is not read, so that the refusal is quick.
        self.was_rejected = False  # If so, a changed tag file is a correction, not an unfinished copy.
        self._limits_checked = False
        for path, stamp in sorted(files.items()):
            normal = nfc(path)
            if re.search(r"[\ud800-\udfff]", path):
                message = "its name is not UTF-8; rename it and make the bag again"
                report.problem("name-not-utf8", self.where(path), message)
            elif normal in self.files:
                message = "two files have this name, in two Unicode spellings; rename one"
                report.problem("path-taken", self.where(path), message)
            else:
                self.files[normal] = Payload(folder, self.where(path), stamp, normal)

    def where(self, path: str) -> str:
        """How messages name a file of this bag."""
        return f"{self.name}/{path}" if self.name else path

    def read(self, path: str, limit: int) -> bytes | None:
        """A tag file's content; None if it is absent, or over the limit, which is a problem."""
        file = self.files.get(path)
        if file and file.size > limit:
            self._too_large(path, limit)
            return None
        return file.read() if file else None

    def was_reported(self, path: str) -> bool:
        """Whether a problem already explains why this file cannot be used."""
        steps = path.split("/", limits.FOLDER_DEPTH)
        return any("/".join(steps[:end]) in self.reported for end in range(1, len(steps) + 1))

    @property
    def is_plain_folder(self) -> bool:
        return not any(path == "bagit.txt" or _MANIFEST.fullmatch(path) for path in (*self.files, *self.reported))

    def text(self, path: str, limit: int) -> str | None:
        content = self._read_lines(path, limit)
        text = None if content is None else self.report.decode(self.where(path), content, self.declared.encoding)
        if content and text is None:
            self.reported.add(path)
        return text

    @cached_property
    def info(self) -> list[Tag]:
        text = self.text("bag-info.txt", limits.SMALL_FILE_BYTES)
        return tags.parse_tags(self.where("bag-info.txt"), text or "", self.report)

    def tags(self, name: str) -> list[Tag]:
        return [tag for tag in self.info if tag.name.lower() == name.lower()]

    @cached_property
    def digest(self) -> str:
        """A hash of the payload and the instructions. Making the same bag again does not change it."""
        digest, algorithm = hashlib.sha256(), (*self.algorithms, "sha256")[0]
        for path, file in self.files.items():
            if path.startswith("data/"):
                if path[5:] in self.payload:
                    digest.update(f"{path}\0{file.checksum(algorithm)}\0".encode())
            elif not (is_bagit_file(path) or is_clutter(path) or path in self.reported):
                digest.update(f"{path}\0{file.checksum('sha256')}\0".encode())
        return digest.hexdigest()

    def check_limits(self) -> None:
        """Reports the tag files that are past a limit, and sets `over_limit`. It does not read the payload."""
        if self._limits_checked:
            return
        self._limits_checked = True
        dans = "metadata/dataset.xml" in self.files  # Then its YAML files are not used.
        for path, file in self.files.items():
            if path.startswith("data/"):
                continue
            if path in ("bagit.txt", "bag-info.txt") and file.size > limits.SMALL_FILE_BYTES:
                self._too_large(path, limits.SMALL_FILE_BYTES)
            elif file.size > limits.INSTRUCTION_BYTES and (_YAML.fullmatch(path) or (dans and path in _DANS_RULES)):
                self._too_large(path, limits.INSTRUCTION_BYTES)
            elif file.size > limits.MANIFEST_LINES and (_MANIFEST.fullmatch(path) or path == "fetch.txt"):
                self._read_lines(path, limits.MANIFEST_BYTES)
            elif not dans and _INSTRUCTION.fullmatch(path):
                self._check_yaml(path)

    def check_source_limit(self, path: str) -> None:
        """Like `check_limits`, for a file that dataset.yml names under `from`, which may be part of the payload."""
        if self.files[path].size > limits.INSTRUCTION_BYTES:
            self._too_large(path, limits.INSTRUCTION_BYTES)
        elif _YAML.fullmatch(path.rpartition("/")[2]) and path not in self.reported:
            self._check_yaml(path)

    def _check_yaml(self, path: str) -> None:
        """What else is wrong with the file is found when it is read."""
        with suppress(yaml.YAMLError):
            text = (Report().decode(path, self.files[path].read()) or "").lstrip("\ufeff")
            if excess := past_limit(text) or too_many_patterns(text, self.files):
                self.report.problem("over-limit", Place(self.where(path), excess.line), excess.message)
                self.reported.add(path)
                self.over_limit = True

    def verify(self, *, lenient: bool = False, also: Collection[str] = ()) -> None:
        """Reads each file once, and takes the checksums named in `also` on the way."""
        declaration = self.read("bagit.txt", limits.SMALL_FILE_BYTES)
        if declaration is not None:
            self.declared = tags.parse_declaration(self.where("bagit.txt"), declaration, self.report)
        elif "bagit.txt" not in self.reported:
            message = "is missing, so this folder is no bag; `dataverse-ingest new` makes a deposit from a plain folder"
            self.report.problem("not-a-bag", self.where("bagit.txt"), message, half_copied=True)
            if self.is_plain_folder:
                return
        self.check_limits()
        for path in self.files:
            found = _UNFINISHED.fullmatch(path)
            if found and (whole := "".join(filter(None, found.groups()))) not in self.files:
                message = f"is an unfinished copy of {quoted(whole)}; copy the bag again, or remove this file"
                self.report.problem("unfinished-copy", self.where(path), message, half_copied=True)
        oxums = self.tags("Payload-Oxum")
        fetch = self.text("fetch.txt", limits.MANIFEST_BYTES)
        if self.over_limit:
            self.reported.add("data")
            return
        manifests, tag_manifests = self._manifests()
        self._verify_payload(manifests, lenient, also)
        self._verify_tag_files(tag_manifests, lenient)
        if fetch is not None:
            tags.check_fetch_list(self.where("fetch.txt"), fetch, self.declared, self.files, self.report)
        actual = f"{sum(file.size for file in self.payload.values())}.{len(self.payload)}"
        for oxum in oxums:
            if oxum.value != actual and not (self.report.half_copied or self.reported):
                message = f"Payload-Oxum is {quoted(oxum.value)}, but the payload is {actual}; make the bag again"
                self.report.warn("payload-oxum", oxum.place, message)

    def _read_lines(self, path: str, limit: int) -> bytes | None:
        content = self.read(path, limit)
        if content and _count_lines(content) > limits.MANIFEST_LINES:
            self._over_limit(path, f"{limits.MANIFEST_LINES:,} lines; make it anew")
            return None
        return content

    def _too_large(self, path: str, limit: int) -> None:
        self._over_limit(path, f"{limit // limits.MIB} MiB; make it smaller")

    def _over_limit(self, path: str, limit: str) -> None:
        if path not in self.reported:
            rule = f"rule {_DANS_RULES[path]}: " if path in _DANS_RULES else ""
            self.report.problem("over-limit", self.where(path), f"{rule}is over the limit of {limit}")
            self.reported.add(path)
        self.over_limit = True

    def _manifests(self) -> tuple[dict[str, dict[str, str]], dict[str, dict[str, str]]]:
        payload: dict[str, dict[str, str]] = {}
        tag: dict[str, dict[str, str]] = {}
        for found in filter(None, map(_MANIFEST.fullmatch, self.files)):
            file, algorithm = found[0], found[2].lower().replace("-", "")
            if algorithm not in _READABLE:
                message = f"its algorithm is unknown; use one of {', '.join(ALGORITHMS)}"
                self.report.problem("manifest-invalid", self.where(file), message)
            elif (text := self.text(file, limits.MANIFEST_BYTES)) is not None:
                listed = tags.parse_manifest(self.where(file), text, algorithm, self.declared, self.files, self.report)
                (tag if found[1] else payload)[algorithm] = listed
        paths = (*self.files, *self.reported)
        if not any(path.startswith("manifest-") and _MANIFEST.fullmatch(path) for path in paths):
            message = "has no payload manifest, such as manifest-sha256.txt; make the bag again"
            self.report.problem("manifest-missing", self.name, message, half_copied=True)
        self.algorithms = [name for name in _READABLE if name in payload]
        return payload, tag

    def _verify_payload(self, manifests: dict[str, dict[str, str]], lenient: bool, also: Collection[str]) -> None:
        stale = self.report.warn if lenient else self.report.problem
        listed_paths = {path for listed in manifests.values() for path, checksum in listed.items() if checksum}
        missing = []
        for path in sorted(listed_paths):
            if not path.startswith("data/"):
                message = "is in a payload manifest, but lies outside data/; remove the line"
                self.report.problem("manifest-invalid", self.where(path), message)
            elif path not in self.files and not self.was_reported(path):
                missing.append(path)
        for place, whole in self._grouped(missing, self.files):
            message = f"{whole}is in the manifest, but missing from the bag; add it"
            stale("file-missing", place, message, half_copied=True)
        if not lenient:
            self.reported.update(missing)
        omitted: dict[str, list[str]] = {name: [] for name in manifests}
        cut = {name for name in manifests if self._manifest_looks_cut(name, manifests)}
        for path, file in self.files.items():
            if not path.startswith("data/"):
                continue
            omitting = [name for name, listed in manifests.items() if path not in listed]
            unlisted = len(omitting) == len(manifests)
            if unlisted and is_clutter(path):
                message = "was left by a file manager and is in no manifest; it is not sent"
                self.report.warn("leftover", self.where(path), message)
                self.left_out.append(path[5:])
                continue
            if omitting and (unlisted or self.declared.version == "1.0"):
                omitted[omitting[0]].append(path)
            self.payload[path[5:]] = file
        for name, paths in omitted.items():
            for place, whole in self._grouped(paths, manifests[name]):
                message = f"{whole}is not listed in manifest-{name}.txt; remove it, or make the bag again"
                stale("file-not-in-manifest", place, message, half_copied=name in cut)
        measure_all(self.payload.values(), {*manifests, *also})
        for file in self.payload.values():
            for name, listed in manifests.items():
                if listed.get(file.name) not in (None, "", file.checksums[name]):
                    message = f"its checksum differs from manifest-{name}.txt; copy it again, or make the bag again"
                    self.report.problem("checksum-differs", self.where(file.name), message, half_copied=True)
                    break

    def _grouped(self, faulty: list[str], sound: Iterable[str]) -> Iterator[tuple[str, str]]:
        """The place and the first words of each problem. A folder with only faulty files gets one problem."""
        for folder, paths in by_folder(faulty, sound).items():
            if len(paths) > _FEW:
                yield self.where(folder), f"this folder, with {len(paths):,} files, "
            else:
                yield from ((self.where(path), "") for path in paths)

    def _manifest_looks_cut(self, algorithm: str, manifests: dict[str, dict[str, str]]) -> bool:
        counts = [tag.value.partition(".")[2] for tag in self.tags("Payload-Oxum")]
        return not manifests[algorithm] or any(n.isdecimal() and int(n[:9]) > len(manifests[algorithm]) for n in counts)

    def _verify_tag_files(self, manifests: dict[str, dict[str, str]], lenient: bool) -> None:
        stale = self.report.warn if lenient else self.report.problem
        reseal = f"if that was meant, run: dataverse-ingest reseal {shlex.quote(self.name or '.')}"
        faults = {}
        for algorithm, listed in manifests.items():
            for path, checksum in listed.items():
                if self.was_reported(path):
                    continue
                if checksum and path not in self.files:
                    faults[path] = f"is in tagmanifest-{algorithm}.txt, but missing from the bag; {reseal}"
                    if not lenient:
                        self.reported.add(path)
                elif checksum and path != "_tasks.yml" and self.files[path].checksum(algorithm) != checksum:
                    faults[path] = f"was changed after bagging (it differs from tagmanifest-{algorithm}.txt); {reseal}"
        for path, fault in faults.items():
            edited = self.was_rejected and path in self.files
            stale("tag-file-changed", self.where(path), fault, half_copied=not edited)
