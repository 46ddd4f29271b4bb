"""Tells a feed's format by its content. A new format is a module, and a line in a list here."""

from collections.abc import Callable, Iterator

from tidepath.errors import FileError
from tidepath.tables.streams import Source, open_text
from tidepath.traffic.formats import (
    cifs,
    datex,
    geojson_speeds,
    here,
    openlr_forms,
    tomtom,
    waze,
    wzdx,
)
from tidepath.traffic.formats.items import Context, Item, plain_text
from tidepath.traffic.formats.json_document import MOST_BYTES, JsonDocument
from tidepath.traffic.formats.xml_document import XmlDocument

_JSON: list[
    tuple[Callable[[JsonDocument], bool], Callable[[JsonDocument, Context], Iterator[Item]]]
] = [
    (wzdx.is_wzdx, wzdx.read),
    (here.is_here, here.read),
    (tomtom.is_tomtom, tomtom.read),
    (waze.is_waze, waze.read),
    (cifs.is_json, cifs.read),
    (geojson_speeds.is_geojson, geojson_speeds.read),
]
_XML: list[
    tuple[Callable[[XmlDocument], bool], Callable[[XmlDocument, Context], Iterator[Item]]]
] = [
    (cifs.is_xml, cifs.read),
    (openlr_forms.is_openlr, openlr_forms.read),
    (datex.is_datex, datex.read),
]


class Page:
    """A feed's body, or one of several. `json` is there if it starts as a JSON object."""

    def __init__(self, source: Source, name: str = "the body", encoding: str | None = None) -> None:
        self.source, self.name, self._encoding = source, name, encoding
        with open_text(source, name, MOST_BYTES, encoding) as stream:
            self._start = stream.read(4096).lstrip()
        self.json = JsonDocument(source, name, encoding) if self._start.startswith("{") else None

    def items(self, context: Context) -> Iterator[Item] | None:
        """None if it is in no published format, and so may be a table."""
        if self._start.startswith("<"):
            xml = XmlDocument(self.source, self.name, self._encoding)
            for is_it, read in _XML:
                if is_it(xml):
                    return read(xml, context)
            cause = f"XML that starts with <{xml.names[0][:40]}> is not DATEX II, CIFS or OpenLR"
            raise FileError(self.name, cause)
        if self.json:
            for recognises, read_json in _JSON:
                if recognises(self.json):
                    if self.json.damage:
                        raise self.json.damage
                    if self.json.head.get("error") and not self.json.lengths:
                        raise FileError(self.name, "it holds an error, and no items")
                    return read_json(self.json, context)
        words = list(filter(None, map(str.strip, self._start.splitlines())))[:2]
        if words and all(map(openlr_forms.CODE.fullmatch, words)):
            context.format = "openlr"
            return self._codes()
        return None

    def _codes(self) -> Iterator[Item]:
        with open_text(self.source, self.name, MOST_BYTES, self._encoding) as stream:
            for line in iter(lambda: stream.readline(1 << 16), ""):
                if code := line.strip():
                    yield Item(plain_text(code, 80), [code])
