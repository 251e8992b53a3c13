"""Builds deposits, with none of the product's own code."""

import hashlib
import io
import itertools
import uuid
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import yaml

_seconds = itertools.count()


def metadata(title="Tide gauges", fields=(), **terms):
    """dataset.yml in the short form. A value of None leaves the key out."""
    required = {
        "title": title,
        "author": {"authorName": "Example, Ada"},
        "datasetContact": {"datasetContactEmail": "ada@example.org"},
        "dsDescription": {"dsDescriptionValue": "Hourly readings."},
        "subject": "Other",
    }
    return _stated({"license": "CC0 1.0", **terms, "fields": _stated(required | dict(fields))})


def as_yaml(content, **options):
    """libyaml is many times faster, but escapes some characters that a person would type as they are."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper) if repr(content).isascii() else yaml.SafeDumper
    return yaml.dump(content, Dumper=dumper, **options)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


@dataclass
class Bag:
    payload: dict = field(default_factory=dict)  # By path from data/: text or bytes.
    tag_files: dict = field(default_factory=dict)  # By name: text, bytes, or data to be written as YAML.
    info: dict = field(default_factory=dict)
    name: str | None = None
    algorithm: str = "sha1"

    def write(self, root):
        payload = {f"data/{path}": _as_bytes(content) for path, content in self.payload.items()}
        info = {"Payload-Oxum": f"{sum(map(len, payload.values()))}.{len(payload)}", **self.info}
        tag_files = {
            "bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
            "bag-info.txt": "".join(f"{name}: {value}\n" for name, value in info.items()).encode(),
            f"manifest-{self.algorithm}.txt": self._manifest(payload),
            **{name: _as_bytes(content) for name, content in self.tag_files.items()},
        }
        (root / "data").mkdir(parents=True)
        files = payload | tag_files | {f"tagmanifest-{self.algorithm}.txt": self._manifest(tag_files)}
        for path, content in files.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(content)
        return root

    def _manifest(self, files):
        escapes = str.maketrans({"%": "%25", "\n": "%0A", "\r": "%0D"})
        lines = (f"{hashlib.new(self.algorithm, c).hexdigest()}  {p.translate(escapes)}\n" for p, c in files.items())
        return "".join(lines).encode()


def bag(payload=(), *, updates=None, name=None, info=(), tag_files=(), algorithm="sha1", **instructions):
    """`edit_files={...}` becomes edit-files.yml, under its root key. Text and bytes are written as they are."""
    files = dict(tag_files)
    for key, content in _stated(instructions).items():
        first, *rest = key.split("_")
        root_key = first + "".join(word.title() for word in rest)
        wrapped = isinstance(content, dict) and key not in ("dataset", "files", "edit")
        files[f"{key.replace('_', '-')}.yml"] = {root_key: content} if wrapped else content
    return Bag(dict(payload), files, _stated({"Updates-Dataset": updates, **dict(info)}), name, algorithm)


def first_bag(payload=(), **options):
    """A bag for a new dataset."""
    return bag(payload, **{"dataset": metadata(), **options})


def write_deposit(batch, *bags, name=None, properties=()):
    """Each deposit gets a later creation.timestamp than the one before."""
    folder = Path(batch, name or str(uuid.uuid4()))
    folder.mkdir(parents=True)
    second = next(_seconds)
    stamp = f"2026-01-01T{second // 3600 % 24:02}:{second // 60 % 60:02}:{second % 60:02}Z"
    if not isinstance(properties, str | bytes):
        keys = _stated({"creation.timestamp": stamp, **dict(properties)})
        properties = "".join(f"{key}={value}\n" for key, value in keys.items())
    (folder / "deposit.properties").write_bytes(_as_bytes(properties))
    first = 1 if bags and "Updates-Dataset" in bags[0].info else 0
    for number, each in enumerate(bags, first):
        each.write(folder / (each.name or (str(number) if len(bags) > 1 else "bag")))
    return folder


def _stated(mapping):
    return {key: value for key, value in mapping.items() if value is not None}


def _as_bytes(content):
    if not isinstance(content, str | bytes):
        content = as_yaml(content, sort_keys=False, allow_unicode=True)
    return content.encode() if isinstance(content, str) else content
