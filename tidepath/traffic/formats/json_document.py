"""Reads a JSON object whose lists may be long, one element at a time."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

from tidepath.errors import FileError, InputError, LimitError
from tidepath.tables.streams import Source, open_text

MOST_BYTES = 256 << 20  # after decompression
MOST_RECORD_CHARACTERS = 4 << 20

_MOST_MEMBERS, _MOST_ELEMENTS = 1000, 2_000_000
_BLOCK_CHARACTERS = 1 << 20
_SPACE = re.compile(r"[ \t\n\r]*")
_DECODER = json.JSONDecoder()


class JsonDocument:
    """`head` is the object with each list cut to its first element, as far as it could be read."""

    def __init__(self, source: Source, name: str, encoding: str | None) -> None:
        self._source, self._name, self._encoding = source, name, encoding
        self.head: dict[str, Any] = {}
        self.lengths: Counter[str] = Counter()
        self.damage: InputError | None = None
        try:
            for key, value, is_element in self._members():
                if not is_element:
                    self.head[key] = value
                    continue
                if not self.head[key]:
                    self.head[key].append(value)
                self.lengths[key] += 1
                if self.lengths[key] > _MOST_ELEMENTS:
                    raise LimitError(f"{name} has over {_MOST_ELEMENTS:,} items")
        except InputError as error:
            self.damage = error

    def elements(self, wanted: str) -> Iterator[Any]:
        return (value for key, value, is_element in self._members() if is_element and key == wanted)

    def lists(self, key: str, *fields: str) -> bool:
        """Whether `key` is a list that is empty, or starts with an object with any such field."""
        listed = self.head.get(key)
        return isinstance(listed, list) and all(
            isinstance(first, dict) and not first.keys().isdisjoint(fields) for first in listed
        )

    def _members(self) -> Iterator[tuple[str, Any, bool]]:
        """A list comes as an empty one, and then its elements."""
        with open_text(self._source, self._name, MOST_BYTES, self._encoding) as stream:
            text, kept = _Text(stream, self._name), 0
            for count in text.between("{", "}"):
                if not isinstance(key := text.value(), str):
                    raise text.malformed("a name must be in quotes")
                text.take(":")
                if is_list := text.peek() == "[":
                    yield key, [], False
                    for at in text.between("[", "]"):
                        yield key, text.value(), True
                        kept += text.last_size if at == 0 else 0
                if not is_list:
                    yield key, text.value(), False
                    kept += text.last_size
                if count >= _MOST_MEMBERS or kept + len(key) > 2 * MOST_RECORD_CHARACTERS:
                    raise LimitError(f"{self._name} has too much beside its list of items")
            if text.peek():
                raise text.malformed("more follows the object")


class _Text:
    def __init__(self, stream: IO[str], name: str) -> None:
        self._stream, self._name = stream, name
        self._text, self._at, self._lines, self.last_size = "", 0, 1, 0

    def peek(self) -> str:
        """The next character that is no space, or none at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.malformed(f"expected {mark}")
        self._at += 1

    def between(self, opening: str, closing: str) -> Iterator[int]:
        """Stops before each of the entries that commas part."""
        self.take(opening)
        count = 0
        while self.peek() != closing:
            if count:
                self.take(",")
            yield count
            count += 1
        self._at += 1

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except RecursionError:
                raise LimitError(f"{self._name} is nested too deeply") from None
            except ValueError as error:
                if not self._read_on():
                    raise self.malformed(getattr(error, "msg", "a number is too long")) from None
                continue
            if end + 32 < len(self._text) or not self._read_on():  # a number may go on
                self.last_size, self._at = end - self._at, end
                return value

    def malformed(self, cause: str) -> FileError:
        line = self._lines + self._text.count("\n", 0, self._at)
        return FileError(self._name, f"the JSON is cut or malformed: {cause}", line)

    def _read_on(self) -> bool:
        if len(self._text) - self._at > MOST_RECORD_CHARACTERS:
            most = f"{MOST_RECORD_CHARACTERS:,} characters"
            raise LimitError(f"{self._name} has an item of over {most}, or malformed JSON")
        if block := self._stream.read(_BLOCK_CHARACTERS):
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + block, 0
        return bool(block)
