"""Trip tables: reading one between places, and accounting for every trip in one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.errors import BadPlaceError, FileError, LimitError, OffNetworkError, UnknownNodeError
from tidepath.network.location import Location
from tidepath.network.places import parse_place
from tidepath.studies.assignment.problem import Demand
from tidepath.tables.cells import CellError, parse_id
from tidepath.tables.reader import Rows, Table, TableOptions, open_table

if TYPE_CHECKING:
    from tidepath.router import Router

MAX_ROWS = 20_000_000
MAX_PLACES = 200_000
_MAX_TRIPS = 1e12  # in one row

_COLUMNS = ("from_node", "to_node", "from_lon", "from_lat", "to_lon", "to_lat", "trips")
_ALIASES = {
    "trips": ["demand", "flow", "volume", "vehicles", "count", "trip_count"],
    **{
        f"{end}_{axis}": [f"{prefix}_{suffix}" for prefix in prefixes for suffix in suffixes]
        for end, prefixes in (
            ("from", ("from", "origin", "start", "source", "o")),
            ("to", ("to", "destination", "dest", "end", "target", "d")),
        )
        for axis, suffixes in (
            ("lon", ("lon", "lng", "longitude", "x")),
            ("lat", ("lat", "latitude", "y")),
        )
    },
}

Zone = int | tuple[float, float]  # a node's id, or a longitude and a latitude


class Unrouted(NamedTuple):
    line: int
    origin: str
    destination: str
    trips: float
    reason: str


@dataclass(frozen=True, eq=False)
class TripTable:
    demand: Demand
    lines: I64  # of each row in its file
    zones: Sequence[Zone]
    faults: Mapping[int, str] = field(default_factory=dict)  # why a zone is off the network

    def left_out(self, without_path: Bools) -> Bools:
        """The rows whose trips an assignment could not place, given those it found no path for."""
        astray = np.isin(self.demand.origin, list(self.faults)) & (self.demand.trips > 0)
        return without_path | astray

    def explain(self, rows: Bools) -> Iterator[Unrouted]:
        for row in np.flatnonzero(rows).tolist():
            origin, destination, trips = (column[row].item() for column in self.demand)
            reason = self.faults.get(origin) or self.faults.get(destination) or "there is no route"
            ends = _written(self.zones[origin]), _written(self.zones[destination])
            yield Unrouted(int(self.lines[row]), *ends, trips, reason)


def read_place_trips(
    path: Path, router: "Router", options: TableOptions | None = None
) -> tuple[TripTable, list[Location | None]]:
    """The trips, and where each zone is. One that is off the network is a fault, not an error."""
    zones: dict[Zone, int] = {}
    parts = []
    with open_table(
        path,
        optional=_COLUMNS,
        headerless=["from_node", "to_node", "trips"],
        aliases=_ALIASES,
        options=options,
        max_rows=MAX_ROWS,
    ) as table:
        _check_header(table)
        for rows in table.chunks():
            origin, destination = (
                np.array([zones.setdefault(one, len(zones)) for one in _zones(rows, end)], np.int32)
                for end in ("from", "to")
            )
            if len(zones) > MAX_PLACES:
                raise LimitError(f"{path} has over {MAX_PLACES:,} places; merge them into zones")
            parts.append((origin, destination, _counts(rows), rows.lines))
    if not parts:
        raise FileError(path, "it holds no trips")
    origin, destination, trips, lines = map(np.concatenate, zip(*parts, strict=True))
    places, faults = _locate(router, list(zones))
    return TripTable(Demand(origin, destination, trips), lines, list(zones), faults), places


def _check_header(table: Table) -> None:
    if table.headerless and table.layout.width > 3 and not table.options.columns:
        raise table.header_error("a table of more than from, to and trips needs a header")
    for end in ("from", "to"):
        if table.one_of(f"{end}_lon", f"{end}_node") == f"{end}_lon":
            table.one_of(f"{end}_lat")
    # Only where no column could be the count does a row stand for one trip.
    if table.layout.width > len(table.positions):
        table.one_of("trips")


def _zones(rows: Rows, end: str) -> Sequence[Zone]:
    if not rows.table.has(f"{end}_lon"):
        return rows.parsed(f"{end}_node", _parse_zone, 0)
    lon, lat = (rows.numbers(f"{end}_{axis}", False, -180, 180) for axis in ("lon", "lat"))
    return list(zip(lon.tolist(), lat.tolist(), strict=True))


def _parse_zone(cell: str) -> Zone:
    if "E+" not in cell:  # 1,18607E+10 is a shortened id, and no pair of coordinates
        with suppress(BadPlaceError):
            return parse_place(cell)
    try:
        return parse_id(cell)
    except CellError:
        if cell[0].isalpha() or cell.count(",") > 1:
            raise CellError("is not a place: write lon,lat or node:ID") from None
        raise


def _counts(rows: Rows) -> F64:
    if rows.table.has("trips"):
        return rows.numbers("trips", minimum=0, maximum=_MAX_TRIPS)
    return np.ones(len(rows))


def _locate(router: "Router", zones: list[Zone]) -> tuple[list[Location | None], dict[int, str]]:
    places: list[Location | None] = [None] * len(zones)
    faults = {}
    for number, zone in enumerate(zones):
        try:
            places[number] = router.locate(zone)
        except (OffNetworkError, UnknownNodeError) as error:
            faults[number] = str(error)
    return places, faults


def _written(zone: Zone) -> str:
    return f"node:{zone}" if isinstance(zone, int) else f"{zone[0]},{zone[1]}"
