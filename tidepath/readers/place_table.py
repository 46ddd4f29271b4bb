"""Tables of places: `lon,lat` or `node`, and perhaps a `name`. A tour's stops also have times."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, tzinfo
from pathlib import Path

import numpy as np

from tidepath.errors import FileError, TidepathError
from tidepath.tables.cells import parse_id, shown
from tidepath.tables.options import TableOptions
from tidepath.tables.reader import Rows, read_table

STOP_COLUMNS = ("earliest", "latest", "stop_s", "stop_min")

_ALIASES = {
    "node": ["node_id", "osm_node_id", "osm_id"],
    "name": ["label", "customer", "id"],
    "earliest": ["window_start", "opens", "not_before"],
    "latest": ["window_end", "closes", "deadline", "not_after"],
    "stop_s": ["service_s", "service_time_s"],
    "stop_min": ["stop_minutes", "service_min", "service_minutes", "service_time_min"],
}


@dataclass(frozen=True)
class PlaceTable:
    places: list[str]  # `lon,lat` or `node:ID`
    names: list[str]  # empty where a row has none
    rows: Rows

    def describe(self, row: int) -> str:
        where = f"{self.rows.table.name}, line {self.rows.lines[row]}"
        return f"{shown(self.names[row])} ({where})" if self.names[row] else where

    def named(self, message: str, side: str) -> str:
        """The message with a place's name and line for each position such as `sources[7]`."""
        return re.sub(rf"\b{side}\[(\d+)\]", lambda found: self.describe(int(found[1])), message)

    @contextmanager
    def naming(self, side: str) -> Iterator[None]:
        """Errors name places in that way."""
        try:
            yield
        except TidepathError as error:
            error.args = (self.named(str(error), side),)
            raise

    def windows(self, zone: tzinfo, day: date) -> list[dict[str, object]]:
        """The rows as a tour's stops. A time without a date is on `day`."""
        rows = self.rows
        terms = {name: rows.times(name, zone, True, day) for name in ("earliest", "latest")}
        seconds, minutes = (rows.numbers(name, True, 0) for name in ("stop_s", "stop_min"))
        terms["stop_s"] = np.where(np.isnan(seconds), 60 * minutes, seconds)
        self.check()
        return [
            {"at": place}
            | {name: float(one[at]) for name, one in terms.items() if not np.isnan(one[at])}
            for at, place in enumerate(self.places)
        ]

    def check(self) -> None:
        for line, reason in self.rows.table.problems[:1]:
            name = self.names[int(np.searchsorted(self.rows.lines, line))]
            raise FileError(self.rows.table.name, f"{shown(name)}: " * bool(name) + reason, line)


def read_places(file: Path, options: TableOptions, more: Sequence[str] = ()) -> PlaceTable:
    """`more` are further columns that the caller will read."""
    rows = read_table(
        file,
        required=[],
        optional=["lon", "lat", "node", "name", *more],
        headerless=["lon", "lat", "name"],
        aliases=_ALIASES,
        options=options,
    )
    if len(rows) == 0:
        raise FileError(file, "has no places")
    if advice := rows.table.unit_advice(more):
        raise rows.table.header_error(advice)
    names = rows.texts("name")
    rows.table.collect = True  # so that a fault can be told with its row's name
    if rows.table.one_of("node", "lon") == "node":
        nodes = rows.parsed("node", lambda cell: parse_id(cell.removeprefix("node:")), 0)
        places = [f"node:{node}" for node in nodes]
    else:
        rows.table.one_of("lat")
        lons = rows.numbers("lon", minimum=-180, maximum=180).tolist()
        lats = rows.numbers("lat", minimum=-90, maximum=90).tolist()
        places = [f"{lon},{lat}" for lon, lat in zip(lons, lats, strict=True)]
    table = PlaceTable(places, names, rows)
    table.check()
    return table
