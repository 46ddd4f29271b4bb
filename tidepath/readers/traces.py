"""Reads GPS fixes from a table or from GPX."""

from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.errors import FileError
from tidepath.readers.common.options import Note, unheard
from tidepath.tables.reader import Rows, TableOptions, keyed_table, read_table
from tidepath.tables.streams import open_bytes, open_text

COLUMNS = ("vehicle", "time", "lon", "lat", "accuracy_m")
ALIASES = {"accuracy_m": ("accuracy", "horizontal_accuracy", "hacc"), "vehicle": ("id",)}


class FixTable(NamedTuple):
    vehicle: I64
    time_s: F64  # NaN if not given
    lonlat: F64
    accuracy_m: F64  # NaN if not given
    line: I64

    def where(self, rows: I64 | Bools | slice) -> "FixTable":
        return FixTable(
            self.vehicle[rows],
            self.time_s[rows],
            self.lonlat[rows],
            self.accuracy_m[rows],
            self.line[rows],
        )


def fixes_in(rows: Rows, zone: tzinfo, vehicles: dict[str, int]) -> FixTable:
    """An entry for every row, good or not. `vehicles` numbers the names that have been met."""
    table = rows.table
    for name in ("lon", "lat"):
        table.one_of(name)
    lon, lat = (
        rows.numbers(name, False, -most, most) for name, most in (("lon", 180), ("lat", 90))
    )
    vehicle = [vehicles.setdefault(name, len(vehicles)) for name in rows.texts("vehicle")]
    return FixTable(
        np.array(vehicle, np.int64),
        rows.times("time", zone) if table.has("time") else np.full(len(rows), np.nan),
        np.column_stack([lon, lat]),
        rows.numbers("accuracy_m", True, minimum=0),
        rows.lines,
    )


def in_order(parts: Iterable[FixTable]) -> FixTable:
    """As one table, by vehicle and then by time."""
    numbers, reals = np.empty(0, np.int64), np.empty(0)
    nothing = FixTable(numbers, reals, np.empty((0, 2)), reals, numbers)
    fixes = FixTable(*map(np.concatenate, zip(nothing, *parts, strict=True)))
    return fixes.where(np.lexsort((fixes.time_s, fixes.vehicle)))


def read_traces(
    source: Path | bytes, zone: tzinfo, options: TableOptions, note: Note = unheard
) -> dict[str, FixTable]:
    """Each vehicle's fixes. In GPX, each track is a vehicle."""
    name = str(source) if isinstance(source, Path) else "the input"
    with open_text(source, name, None, options.encoding) as stream:
        is_gpx = stream.read(256).lstrip().startswith("<")
    if is_gpx:
        rows = _track_points(source, name)
    else:
        rows = read_table(source, optional=COLUMNS, aliases=ALIASES, options=options, name=name)
    if unused := rows.table.unused_note():
        note(unused)
    vehicles: dict[str, int] = {}
    fixes = in_order([fixes_in(rows, zone, vehicles)])
    if not vehicles:
        raise FileError(name, "it holds no fixes")
    first = fixes.vehicle.searchsorted(np.arange(len(vehicles) + 1))
    return {name: fixes.where(slice(first[at], first[at + 1])) for name, at in vehicles.items()}


def _track_points(source: Path | bytes, name: str) -> Rows:
    try:
        with open_bytes(source, name, None) as stream:
            root = ElementTree.parse(stream).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FileError(name, f"the GPX is cut or malformed: {error}") from None
    points = [
        (f"track {number}", point)
        for number, track in enumerate(root.iterfind("{*}trk"), 1)
        for point in track.iterfind(".//{*}trkpt")
    ]
    cells = {axis: [point.get(axis, "") for _, point in points] for axis in ("lon", "lat")}
    cells["vehicle"] = [vehicle for vehicle, _ in points]
    if any(times := [point.findtext("{*}time", "") for _, point in points]):
        cells["time"] = times
    table = keyed_table(list(cells), COLUMNS, options=TableOptions(), name=name)
    return Rows(table, np.arange(1, len(points) + 1), cells)
