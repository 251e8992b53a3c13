"""Values of a metadata file, with a note of which were read, so that the rest can be named."""

from collections.abc import Iterator, Mapping
from typing import Any

from dataverse_ingest.common import limits
from dataverse_ingest.common.text import NOT_XML


class UnreadableMetadata(Exception):
    """The end of a sentence about the file, and the line if that is known."""


class Reading:
    """The records that were opened in one file."""

    def __init__(self) -> None:
        self.records: list[MetadataRecord] = []
        self._characters = 0

    def resolve(self, value: Mapping[str, Any]) -> Mapping[str, Any]:
        """For a format in which one record refers to another."""
        return value

    def count(self, text: str) -> str:
        """References let a small file repeat a long text without bound."""
        self._characters += len(text) + 32
        if self._characters > limits.INSTRUCTION_BYTES:
            raise UnreadableMetadata("holds more text than the limit, with its references written out; shorten it")
        return text

    def unread(self) -> Iterator[tuple[str, str]]:
        """Each value that no reader asked for, with the keys that lead to it."""
        for record in self.records:
            for key, value in record.data.items():
                if key.lower() not in record.read:
                    yield from ((f"{record.path}{key}", self.count(text)) for text in leaves(value))


class MetadataRecord:
    """A mapping whose keys match in any letter case, and whose values may each be one or a list."""

    def __init__(self, data: Mapping[str, Any], reading: Reading, path: str = "") -> None:
        self.data, self.reading, self.path = data, reading, path
        self.read: set[str] = set()
        self._keys = {reading.count(key).lower(): key for key in data}
        reading.records.append(self)

    def skip(self, *keys: str) -> None:
        """For keys that say nothing about the dataset, or nothing new."""
        self.read.update(key.lower() for key in keys)

    def skip_rest(self) -> None:
        self.skip(*self.data)

    def peek(self, key: str) -> list[Any]:
        value = self.data.get(self._keys.get(key.lower(), key))
        return [each for each in (value if isinstance(value, list) else [value]) if each not in (None, "", {}, [])]

    def paragraphs(self, key: str) -> list[str]:
        """Texts with their line breaks. A value of another shape counts as unread."""
        values = [each.get("@value", each) if isinstance(each, dict) else each for each in self.peek(key)]
        if all(isinstance(each, str) for each in values):
            self.skip(key)
        texts = [NOT_XML.sub(" ", self.reading.count(each)) for each in values if isinstance(each, str)]
        return [text.strip().replace("\r\n", "\n") for text in texts if text.strip()]

    def texts(self, key: str) -> list[str]:
        return [" ".join(text.split()) for text in self.paragraphs(key)]

    def text(self, *keys: str) -> str:
        """The first text of the first key that has one. A key with several counts as unread."""
        for key in keys:
            if texts := self.texts(key):
                if len(set(texts)) > 1:
                    self.read.discard(key.lower())
                return texts[0]
        return ""

    def records(self, key: str, text_key: str = "name") -> list["MetadataRecord"]:
        """A bare text stands for a record with only `text_key`."""
        self.skip(key)
        values = [self.reading.resolve(each) if isinstance(each, dict) else {text_key: each} for each in self.peek(key)]
        return [MetadataRecord(each, self.reading, f"{self.path}{key}.") for each in values]


def leaves(value: Any) -> Iterator[str]:
    if isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from leaves(each)
    elif value is not None and (text := " ".join(str(value).split())):
        yield text
