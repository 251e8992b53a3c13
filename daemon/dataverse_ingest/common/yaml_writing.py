"""Writes YAML that our own reader takes back as it was, whatever the texts hold."""

import re
import uuid
from typing import Any

import yaml

from dataverse_ingest.common.escapes import doubtful_backslash, meant_backslash

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_SHORT = {"\n": r"\n", "\r": r"\r", "\t": r"\t", '"': r"\""}


def dump_yaml(document: Any, *, sort_keys: bool = False) -> bytes:
    r"""PyYAML would write a tab before "au" as \tau, which the reader refuses as a slip. So we do the escaping."""
    marker, texts = f"text{uuid.uuid4().hex}x", []

    def marked(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: marked(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [marked(each) for each in value]
        if isinstance(value, str) and not (value.isprintable() and max(value, default="") <= "\uffff"):
            texts.append(value)
            return f"{marker}{len(texts) - 1}"
        return value

    dumped = yaml.dump(marked(document), Dumper=_Dumper, allow_unicode=True, sort_keys=sort_keys, width=10**6)
    return re.sub(rf"{marker}(\d+)", lambda found: _quoted(texts[int(found[1])]), dumped).encode()


def flow_yaml(value: Any) -> str:
    """Lists, mappings and texts on one line, for a hint that is to be pasted."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {flow_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow_yaml, value))}]"
    text = value or ""
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else _quoted(text)


def _quoted(text: str) -> str:
    def escaped(short: dict[str, str]) -> str:
        return '"' + "".join(short.get(each) or _character(each) for each in text) + '"'

    readable = escaped(_SHORT)
    in_doubt = meant_backslash(readable, in_json=False) or doubtful_backslash(readable, in_json=False)
    return escaped({}) if in_doubt else readable


def _character(character: str) -> str:
    if character == "\\":
        return r"\\"
    literal = (character.isprintable() and character != '"') or character > "\uffff"
    return character if literal else rf"\u{ord(character):04X}"
