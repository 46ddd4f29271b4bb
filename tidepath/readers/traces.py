"""Reads GPS fixes from a table or from GPX."""

from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.errors import FileError
from tidepath.readers.common.options import Note, unheard
from tidepath.readers.gpx import read_gpx
from tidepath.tables.reader import Rows, TableOptions, read_table
from tidepath.tables.streams import open_text

COLUMNS = ("vehicle", "time", "lon", "lat", "accuracy_m")
ALIASES = {"accuracy_m": ("accuracy", "horizontal_accuracy", "hacc"), "vehicle": ("id",)}

_NOTED_PROBLEMS = 10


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


def fixes_in(rows: Rows, zone: tzinfo, vehicles: dict[str, int], untimed: bool = False) -> FixTable:
    """An entry for every row, good or not. `vehicles` numbers the names that have been met.

    With `untimed`, a row with no time is good.
    """
    table = rows.table
    for name in ("lon", "lat"):
        table.one_of(name)
    lon, lat = (
        rows.numbers(name, False, -most, most) for name, most in (("lon", 180), ("lat", 90))
    )
    vehicle = [vehicles.setdefault(name, len(vehicles)) for name in rows.texts("vehicle")]
    return FixTable(
        np.array(vehicle, np.int64),
        rows.times("time", zone, untimed) if table.has("time") else np.full(len(rows), np.nan),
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
    """Each vehicle's fixes. In GPX, each track or route is a vehicle. Bad fixes are noted."""
    name = str(source) if isinstance(source, Path) else "the input"
    with open_text(source, name, None, options.encoding) as stream:
        is_gpx = stream.read(256).lstrip().startswith("<")
    if is_gpx:
        rows = read_gpx(source, name)
    else:
        rows = read_table(
            source, optional=COLUMNS, aliases=ALIASES, options=options, collect=True, name=name
        )
    table = rows.table
    if unused := table.unused_note():
        note(unused)
    traces = traces_in(rows, zone)
    if table.rejected:
        note(f"Skipped {table.rejected:,} of {table.rejected + int(rows.good.sum()):,} fixes:")
        for line, reason in sorted(table.problems)[:_NOTED_PROBLEMS]:
            note(f"  line {line}: {reason}")
    return traces


def traces_in(rows: Rows, zone: tzinfo) -> dict[str, FixTable]:
    """Each vehicle's good fixes. The bad ones are left in the problems of the rows' table."""
    table, vehicles = rows.table, dict[str, int]()
    fixes = fixes_in(rows, zone, vehicles, untimed=True)
    # A vehicle that has times for few of its fixes is taken in the order of the file.
    is_timed = ~np.isnan(fixes.time_s)
    balance = np.bincount(fixes.vehicle, np.where(is_timed, 1, -1) * rows.good)[fixes.vehicle]
    rows.reject(~is_timed & (balance >= 0), "it has no time, as the others do")
    fixes.time_s[balance < 0] = np.nan
    problem = table.ambiguity or (None if rows.good.any() else min(table.problems, default=None))
    if problem:
        raise FileError(table.name, problem.reason, problem.line)
    if not rows.good.any():
        raise FileError(table.name, "it holds no fixes")
    fixes = in_order([fixes.where(rows.good)])
    first = fixes.vehicle.searchsorted(np.arange(len(vehicles) + 1))
    spans = {name: slice(first[at], first[at + 1]) for name, at in vehicles.items()}
    return {name: fixes.where(span) for name, span in spans.items() if span.start < span.stop}
