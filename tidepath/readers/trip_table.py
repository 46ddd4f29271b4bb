"""Tables of trips to route: two ends, perhaps a time, and any other columns."""

import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import FileError
from tidepath.tables.cells import as_western, parse_id
from tidepath.tables.options import TableOptions
from tidepath.tables.reader import Rows, Table, open_table
from tidepath.tables.streams import Source
from tidepath.tables.trip_columns import TRIP_ALIASES, TRIP_COLUMNS

TIMED_COLUMNS = ("from_node", "to_node", "depart_s")

_TIMES = ("depart_at", "depart_s", "arrive_by")


@dataclass(frozen=True)
class TripTable:
    origins: F64 | list[int]  # rows of (lon, lat), or the ids of nodes
    destinations: F64 | list[int]
    depart_s: F64  # NaN where a row has none
    arrive_s: F64
    faults: dict[int, str]  # by row
    columns: list[tuple[str, list[str]]]  # all of the file's, by title


def is_timed(source: Source, options: TableOptions) -> bool:
    """Whether the table is one of nodes and Unix seconds, whose searches are to be timed."""
    with _open(source, options) as table:
        return table.has(*TIMED_COLUMNS) and not table.has("from_lon")


def read_trips(source: Source, options: TableOptions, zone: tzinfo, day: date) -> TripTable:
    """A time without a date is on `day`. Only a doubt that an option settles refuses the file."""
    with _open(source, options) as table:
        table.collect, table.most_problems = True, sys.maxsize
        titles = table.layout.header or []
        table.positions |= {f"#{at}": at for at in range(len(titles))}
        rows = table.all_rows()
    ends = _end(rows, "from"), _end(rows, "to")
    depart_s, unix_s, arrive_s = (
        rows.times(name, zone, True, day) if table.has(name) else np.full(len(rows), np.nan)
        for name in _TIMES
    )
    depart_s = np.where(np.isnan(depart_s), unix_s, depart_s)
    if table.ambiguity:
        raise FileError(table.name, table.ambiguity.reason, table.ambiguity.line)
    faults = {int(np.searchsorted(rows.lines, line)): reason for line, reason in table.problems}
    columns = [
        (title, [as_western(cell).strip() for cell in rows.cells(f"#{at}")])
        for at, title in enumerate(titles)
    ]
    return TripTable(*ends, depart_s, arrive_s, faults, columns)


def _open(source: Source, options: TableOptions) -> AbstractContextManager[Table]:
    known = [*TRIP_COLUMNS, "depart_s", "date"]
    return open_table(
        source, optional=known, headerless=TIMED_COLUMNS, aliases=TRIP_ALIASES, options=options
    )


def _end(rows: Rows, end: str) -> F64 | list[int]:
    if rows.table.one_of(f"{end}_lon", f"{end}_node") == f"{end}_node":
        return rows.parsed(f"{end}_node", lambda cell: parse_id(cell.removeprefix("node:")), 0)
    rows.table.one_of(f"{end}_lat")
    axes = (rows.numbers(f"{end}_{axis}", minimum=-180, maximum=180) for axis in ("lon", "lat"))
    return np.column_stack(list(axes))
