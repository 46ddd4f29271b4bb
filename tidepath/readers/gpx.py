"""Reads the points of a GPX file's tracks and routes as rows of a table."""

from collections import Counter
from pathlib import Path
from xml.parsers import expat

import numpy as np

from tidepath.errors import FileError
from tidepath.tables.reader import Rows, TableOptions, keyed_table
from tidepath.tables.streams import open_bytes

_LISTS = {"trk": "track", "rte": "route"}
_POINTS = ("trkpt", "rtept")


def read_gpx(source: Path | bytes, name: str, max_bytes: int | None = None) -> Rows:
    """Each track or route is a `vehicle`, such as "track 2". Bad rows are collected."""
    points = _Points(name)
    try:
        with open_bytes(source, name, max_bytes) as stream:
            points.parser.ParseFile(stream)
    except FileError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise FileError(name, f"the GPX is cut or malformed: {error}") from None
    columns = list(points.cells)
    table = keyed_table(columns, columns, options=TableOptions(), collect=True, name=name)
    return Rows(table, np.array(points.lines, np.int64), points.cells)


class _Points:
    """Gathers points, each with the line on which it starts."""

    def __init__(self, name: str) -> None:
        self.cells: dict[str, list[str]] = {"vehicle": [], "time": [], "lon": [], "lat": []}
        self.lines: list[int] = []
        self._name, self._vehicle = name, ""
        self._open: list[str] = []
        self._lists: Counter[str] = Counter()
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = lambda _: self._open.pop()
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := element.rpartition(":")[2])
        if tag in _LISTS:
            self._lists[tag] += 1
            self._vehicle = f"{_LISTS[tag]} {self._lists[tag]}"
        elif tag in _POINTS:
            self.lines.append(self.parser.CurrentLineNumber)
            row = {**attributes, "vehicle": self._vehicle, "time": ""}
            for column, cells in self.cells.items():
                cells.append(row.get(column, ""))

    def _text(self, text: str) -> None:
        if len(self._open) > 1 and self._open[-1] == "time" and self._open[-2] in _POINTS:
            self.cells["time"][-1] += text

    def _refuse_entity(self, *_: object) -> None:
        raise FileError(self._name, "GPX declares no entities", self.parser.CurrentLineNumber)
