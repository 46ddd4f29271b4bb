"""Reads XML one record at a time, by local names, with no entities and no network access."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, TypeAlias

from lxml import etree

from tidepath.errors import FileError, LimitError
from tidepath.tables.streams import Source, open_bytes, open_text

MOST_BYTES = 1 << 30  # after decompression
MOST_RECORD_BYTES = 4 << 20  # and as much between two records
MOST_DEPTH = 256  # libxml2's own limit

Element: TypeAlias = etree._Element

_BLOCK_CHARACTERS = 1 << 16
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]{1,40})")
_COMMENT = re.compile(r"<!--.*?(-->|$)", re.S)
_OPENING = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)")
_TYPED = re.compile(r"""\btype=["'](?:[\w.-]+:)?(\w+)""")
_ROOT = re.compile(r"<\w[\w.:-]*(?=[\s>])")
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_TYPE = f"{{{_XSI}}}type"


class XmlDocument:
    """`names` are those of its first elements, the root's first, and `types` their types."""

    def __init__(self, source: Source, name: str, encoding: str | None) -> None:
        self._source, self.name = source, name
        self._encoding = encoding or _declared_encoding(source, name)
        with open_text(source, name, MOST_BYTES, self._encoding) as stream:
            start = _COMMENT.sub("", stream.read(_BLOCK_CHARACTERS))
        self.names: list[str] = _OPENING.findall(start)
        self.types: list[str] = _TYPED.findall(start)
        if not self.names or self.names[0].lower() == "html":
            raise FileError(name, "this is a web page, or XML with no element, and not a feed")
        if "<!DOCTYPE" in start.partition(self.names[0] + ">")[0] or "<!ENTITY" in start:
            raise FileError(name, "XML with a DOCTYPE is not read, since it may define entities")

    def records(self, *names: str) -> Iterator[Element]:
        """The elements with these local names. Each is emptied once the next is asked for."""
        parser: Any = etree.XMLPullParser(
            tag=[f"{{*}}{name}" for name in names],
            encoding="utf-8",
            resolve_entities=False,
            no_network=True,
            load_dtd=False,
            remove_comments=True,
            remove_pis=True,
            collect_ids=False,
        )
        held_bytes = 0
        for block in chain(self._blocks(), [b""]):
            self._feed(parser, block)
            record = None
            for _, record in parser.read_events():
                yield record
                record.clear()
            held_bytes += len(block)
            if record is not None:
                held_bytes = 0
                _drop_all_before(record)
            elif held_bytes > MOST_RECORD_BYTES:
                raise LimitError(f"{self.name} has over {MOST_RECORD_BYTES:,} bytes in one record")

    def _blocks(self) -> Iterator[bytes]:
        with open_text(self._source, self.name, MOST_BYTES, self._encoding) as stream:
            text = stream.read(_BLOCK_CHARACTERS).lstrip()
            if "xmlns:xsi" not in text:  # a record that was cut out of its file still uses it
                text = _ROOT.sub(rf'\g<0> xmlns:xsi="{_XSI}"', text, 1)
            while text:
                yield text.encode(errors="replace")
                text = stream.read(_BLOCK_CHARACTERS)

    def _feed(self, parser: Any, block: bytes) -> None:
        try:
            if block:
                parser.feed(block)
            elif parser.close().getroottree().docinfo.doctype:
                raise FileError(self.name, "XML with a DOCTYPE is not read")
        except etree.XMLSyntaxError as error:
            if "Excessive depth" in error.msg:
                raise LimitError(f"{self.name} is nested over {MOST_DEPTH} deep") from None
            cause = f"the XML is cut or malformed: {error.msg.partition(', line')[0][:200]}"
            raise FileError(self.name, cause, error.lineno or None) from None


def _declared_encoding(source: Source, name: str) -> str | None:
    """A declaration that can be read as ASCII is wrong if it says UTF-16."""
    with open_bytes(source, name, MOST_BYTES) as stream:
        declared = _DECLARED.match(stream.read(200))
    with suppress(LookupError):
        if declared and not (codec := codecs.lookup(declared[1].decode()).name).startswith("utf"):
            return codec
    return None


def _drop_all_before(record: Element) -> None:
    for element in [record, *record.iterancestors()]:
        if (parent := element.getparent()) is not None:
            del parent[: parent.index(element)]


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def type_of(element: Element) -> str:
    """Its `xsi:type`, without the prefix."""
    return element.get(_TYPE, "").rpartition(":")[2]


def every(element: Element, *names: str) -> Iterator[Element]:
    """The elements with any of these local names, at any depth, the element itself included."""
    return element.iter(*[f"{{*}}{name}" for name in names])


def first(element: Element, *names: str) -> Element | None:
    return next(every(element, *names), None)


def texts(element: Element, *names: str) -> list[str]:
    return [found for one in every(element, *names) if (found := (one.text or "").strip())]


def text(element: Element, *names: str) -> str:
    """The first that any such element has, or none."""
    return next(iter(texts(element, *names)), "")
