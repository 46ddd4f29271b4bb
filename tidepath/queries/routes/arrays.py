"""Reads the places and times of many trips from arrays, frames and shapes."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.errors import BadPlaceError, InputError, TidepathError
from tidepath.network.location import Location
from tidepath.network.places import parse_place
from tidepath.tables.columns import Vocabulary
from tidepath.tables.options import TableOptions
from tidepath.tables.trip_columns import TRIP_ALIASES, TRIP_COLUMNS
from tidepath.tables.typed import lonlat_of
from tidepath.times import LATEST_S, parse_time

Faults = dict[int, TidepathError]  # by row


@dataclass(frozen=True)
class Places:
    lonlat: F64
    others: Mapping[int, int | Location] = field(default_factory=dict)  # by row; its lonlat is NaN
    faults: Faults = field(default_factory=dict)

    def __getitem__(self, row: int) -> int | Location | tuple[float, float]:
        return self.others[row] if row in self.others else tuple(self.lonlat[row].tolist())


@dataclass(frozen=True)
class Trips:
    origins: Places
    destinations: Places
    time_s: F64
    backward: Bools  # the time is that of the arrival
    faults: Faults
    index: Any  # pandas's, of the input


def read_trips(
    origins: Any, destinations: Any, depart_at: Any, arrive_by: Any, zone: ZoneInfo
) -> Trips:
    """See `Router.routes`."""
    given = [one for one in (origins, destinations) if hasattr(one, "iloc")]
    if destinations is None:
        columns = _named_columns(origins, TRIP_COLUMNS)
        origins, destinations = _end(columns, "from_"), _end(columns, "to_")
        if depart_at is None and arrive_by is None:
            depart_at, arrive_by = columns.get("depart_at"), columns.get("arrive_by")
    ends = _places(origins, "origin"), _places(destinations, "destination")
    times = _times(depart_at, zone, "depart_at"), _times(arrive_by, zone, "arrive_by")
    sizes = {len(end.lonlat) for end in ends} | {len(seconds) for seconds, _ in times}
    if len(sizes - {1}) > 1:
        listed = " and ".join(map(str, sorted(sizes - {1})))
        raise InputError(f"give one place or time for all rows, or one for each; not {listed}")
    count = min(sizes - {1}, default=1)
    start, end = (_repeated(end, count) for end in ends)
    depart_s, arrive_s = (np.broadcast_to(seconds, count) for seconds, _ in times)
    backward, has_departure = ~np.isnan(arrive_s), ~np.isnan(depart_s)
    both = InputError("give depart_at or arrive_by, not both")
    faults: Faults = dict.fromkeys(np.flatnonzero(backward & has_departure).tolist(), both)
    faults |= times[1][1] | times[0][1] | end.faults | start.faults
    time_s = np.select([backward, has_departure], [arrive_s, depart_s], parse_time(None, zone))
    index = next((one.index for one in given if len(one) == count), None)
    return Trips(start, end, time_s, backward, faults, index)


def _named_columns(table: Any, names: Sequence[str]) -> dict[str, Any]:
    if not (isinstance(table, Mapping) or hasattr(table, "columns")):
        raise InputError("give the destinations, or a table with from_lon,from_lat,to_lon,to_lat")
    titles = list(table)
    try:
        found = Vocabulary(names, TRIP_ALIASES, TableOptions()).positions(list(map(str, titles)))
    except ValueError as error:
        raise InputError(str(error).partition(";")[0]) from None
    return {name: table[titles[at]] for name, at in found.items()}


def _end(columns: Mapping[str, Any], end: str) -> Any:
    lon, lat, node = (columns.get(end + name) for name in ("lon", "lat", "node"))
    if lon is not None and lat is not None:
        return np.column_stack([lon, lat])
    if node is None:
        raise InputError(f"the table needs the columns {end}lon and {end}lat, or {end}node")
    return [f"node:{one}".removesuffix(".0") if _is_number(one) else one for one in node]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number)


def _places(given: Any, role: str) -> Places:
    if hasattr(given, "crs") and hasattr(given, "geometry"):
        return _checked(Places(lonlat_of(given.geometry.array, given.crs)), role)
    if isinstance(given, Mapping) or hasattr(given, "columns"):
        given = _end(_named_columns(given, ("lon", "lat", "node")), "")
    is_pair = isinstance(given, tuple | list) and len(given) == 2 and all(map(_is_number, given))
    if is_pair and isinstance(given, list) and not any(isinstance(one, float) for one in given):
        is_pair = False  # two nodes
    if is_pair or isinstance(given, str) or not hasattr(given, "__len__"):
        given = [given]
    with suppress(ValueError, TypeError):
        if (lonlat := np.array(given, np.float64)).shape[1:] == (2,):
            return _checked(Places(np.ascontiguousarray(lonlat)), role)
    items = np.fromiter(given, object, len(given))
    lonlat, others, faults = np.full((len(items), 2), np.nan), {}, Faults()
    shapely = sys.modules.get("shapely")
    is_shape = shapely.is_geometry(items) if shapely else np.zeros(len(items), bool)
    if is_shape.any():
        lonlat[is_shape] = lonlat_of(items[is_shape])
    for row in np.flatnonzero(~is_shape).tolist():
        try:
            place = items[row] if isinstance(items[row], Location) else parse_place(items[row])
        except TidepathError as error:
            faults[row] = error
            continue
        if isinstance(place, tuple):
            lonlat[row] = place
        else:
            others[row] = place
    return _checked(Places(lonlat, others, faults), role)


def _checked(places: Places, role: str) -> Places:
    missing = BadPlaceError(f"the {role} is missing, or is not one point")
    for row in np.flatnonzero(~np.isfinite(places.lonlat).all(axis=1)).tolist():
        if row not in places.others:
            places.faults.setdefault(row, missing)
    return places


def _repeated(places: Places, count: int) -> Places:
    if len(places.lonlat) == count:
        return places
    for error in places.faults.values():
        raise error
    others = dict.fromkeys(range(count), places.others[0]) if places.others else {}
    return Places(places.lonlat.repeat(count, axis=0), others)


def _times(given: Any, zone: ZoneInfo, name: str) -> tuple[F64, Faults]:
    """NaN where there is none."""
    if isinstance(given, str) or not hasattr(given, "__len__"):
        return np.array([np.nan if given is None else parse_time(given, zone, name)]), {}
    values = np.asarray(given, object if isinstance(given, list | tuple) else None)
    if values.dtype.kind in "iuf" and not np.any((values < 0) | (values >= LATEST_S)):
        return values.astype(np.float64), {}
    if values.dtype.kind == "M":
        values = values.astype("datetime64[us]")
    seconds, known, faults = np.full(len(values), np.nan), dict[object, float](), Faults()
    for row, value in enumerate(values.tolist()):
        try:
            if str(value) not in known:
                is_blank = str(value).strip() in ("", "None", "nan", "NaT", "<NA>")
                known[str(value)] = np.nan if is_blank else parse_time(value, zone, name)
            seconds[row] = known[str(value)]
        except TidepathError as error:
            faults[row] = error
    return seconds, faults
