"""Tidepath's own table of typical traffic: a row per road, day type and breakpoint."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I64, with_room
from tidepath.functions.batch import Functions
from tidepath.network.dataset import TrafficOrigin
from tidepath.readers.common.options import KMH_PER_MPH, MAX_LINK_S, MAX_SPEED_KMH
from tidepath.readers.profiles import fade_columns
from tidepath.readers.profiles.breakpoints import Breakpoints, breakpoints_in
from tidepath.readers.profiles.layers import TRUST, Layer, Layers
from tidepath.readers.profiles.patterns import Patterns
from tidepath.readers.profiles.road_keys import KeyIndex, Keys, read_keys, road_columns
from tidepath.tables.reader import NO_ID, Rows, Table
from tidepath.tables.writer import write_table

VERSION = 2  # adds patterns, fades and trip_spread. A table without them is written as version 1
VALUE_COLUMNS = ("travel_time_s", "speed_kmh", "speed_mph")
COLUMNS = (
    "day_type",
    "time_of_day",
    "floor_s",
    "free_flow_kmh",
    "spread",
    "origin",
    "version",
    "pattern",
    "factor",
    "trip_spread",
    *fade_columns.COLUMNS,
)
ALIASES = {
    "day_type": ("days", "day_of_week", "weekday"),
    "time_of_day": ("time", "clock", "timestamp"),
}
_ROWS_AT_A_TIME = 50_000
_ORIGINS = (*TRUST, "")
_ROAD = np.dtype(
    [("rows", np.int64), ("line", np.int64)]  # the line and the value are its first row's
    + [(name, np.float64) for name in ("value", "floor", "spread")]
)


def write_profiles(
    path: Path,
    keys: Keys,
    functions: Functions,
    day_types: Sequence[str] | None = None,
    floor_s: F32 | F64 | None = None,
    spread: F32 | F64 | None = None,
    origin: TrafficOrigin = "supplied",
    per_metre: bool = False,
    fades: Mapping[int, Sequence[object]] | None = None,
) -> None:
    """Write daily functions. Keys, day types, floors and spreads have one entry per function.

    With `per_metre`, values and floors are seconds per metre, and are written as speeds.
    `fades` has the cells of `fade_columns` for some functions, which go on their first row.
    """
    count = len(functions.first) - 1
    unknown = np.full(count, np.nan)
    fade_header = fade_columns.COLUMNS if fades else ()
    no_fade = (None,) * len(fade_header)

    def shown(values: F32 | F64, as_speed: bool) -> list[float]:
        return [float(f"{value:.7g}") for value in (3.6 / values if as_speed else values).tolist()]

    def rows() -> Iterator[tuple[object, ...]]:
        names = zip(*(column.tolist() for column in keys.values()), strict=True)
        floors = shown(unknown if floor_s is None else floor_s, per_metre)
        spreads = (unknown if spread is None else spread.astype(np.float64)).round(4).tolist()
        for at, key in enumerate(names):
            start = (
                *(None if part == NO_ID else part for part in key),
                day_types[at] if day_types else "all",
            )
            points = slice(functions.first[at], functions.first[at + 1])
            values = shown(functions.value_s[points], per_metre)
            end = floors[at], spreads[at], origin, VERSION if fades else 1
            fade = fades.get(at, no_fade) if fades else no_fade
            for time_s, value in zip(functions.time_s[points].tolist(), values, strict=True):
                yield *start, clock(time_s), value, *end, *fade
                fade = no_fade

    measures = ("speed_kmh", "free_flow_kmh") if per_metre else ("travel_time_s", "floor_s")
    header = [*keys, "day_type", "time_of_day", *measures, "spread", "origin", "version"]
    write_table(path, [*header, *fade_header], rows())


def clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s, 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}" + (f":{seconds:06.3f}" if seconds else "")


def read_values(rows: Rows, name: str) -> F64:
    """Seconds from a column of times, or seconds per metre from one of speeds."""
    if name.endswith("_s"):
        return rows.numbers(name, name == "floor_s", 0, MAX_LINK_S)
    speeds = rows.numbers(name, name == "free_flow_kmh", 0.01, MAX_SPEED_KMH)
    return 3.6 / (speeds * (KMH_PER_MPH if name == "speed_mph" else 1))


def write_patterns(
    path: Path, patterns: Functions, day_types: Sequence[str], roads: Keys, origin: TrafficOrigin
) -> None:
    """Write roads that share patterns. Those have a function for each day type, in turn.

    `roads` are columns: the keys, `pattern`, `travel_time_s`, and any others of the table.
    """

    def rows() -> Iterator[tuple[object, ...]]:
        for at in range(len(patterns.first) - 1):
            (pattern, day), points = divmod(at, len(day_types)), slice(*patterns.first[at : at + 2])
            start = [pattern if name == "pattern" else None for name in roads]
            for time_s, factor in zip(
                patterns.time_s[points], patterns.value_s[points], strict=True
            ):
                yield *start, day_types[day], clock(time_s), round(factor, 4), origin, VERSION
        for first in range(0, len(roads["pattern"]), _ROWS_AT_A_TIME):
            columns = (one[first:][:_ROWS_AT_A_TIME].tolist() for one in roads.values())
            for road in zip(*columns, strict=True):
                yield *road, None, None, None, origin, VERSION

    write_table(path, [*roads, "day_type", "time_of_day", "factor", "origin", "version"], rows())


def add_own_table(table: Table, layers: Layers) -> None:
    index, value = KeyIndex(road_columns(table)), table.one_of(*VALUE_COLUMNS)
    floor, other = ("floor_s", "free_flow_kmh")[:: 1 if value == "travel_time_s" else -1]
    if table.has(other) and not table.has(floor):
        raise table.header_error(f"{other} does not go with {value}; give {floor}")
    days = "day" if table.has("day") and not table.has("day_type") else "day_type"
    roads, origins, trip_spread = np.zeros(0, _ROAD), set(), 0.0
    points, patterns, fades = Breakpoints(), Patterns(days), fade_columns.FadeRows()
    for rows in table.chunks():
        _check_version(rows)
        if len(rows := patterns.take(rows)) == 0:
            continue
        origins |= _origins(rows)
        key = index.add(read_keys(rows, index.names))
        values, roads = read_values(rows, value), with_room(roads, len(index))
        _note_rows(roads, key, rows, values, read_values(rows, floor))
        if table.has("pattern"):
            rows.reject(rows.lines != roads["line"][key], "this road has a pattern already")
        else:
            points.add(rows.lines, *breakpoints_in(rows, key, days), values)
        fades.add(rows, key)
        if table.has("trip_spread"):
            trip_spread = np.fmax.reduce(
                rows.numbers("trip_spread", True, 0, 2), initial=trip_spread
            )
    if not len(roads := roads[: len(index)]):
        return
    chains = layers.match(index.keys(), roads["line"], roads["rows"])
    del index
    if table.has("pattern"):
        functions, day_function = patterns.of_roads(table, roads["line"])
    else:
        functions, day_function = points.daily_functions(table)
    del points
    layer = Layer(
        chains,
        functions,
        day_function,
        value != "travel_time_s",
        roads["floor"],
        roads["spread"],
        cast(TrafficOrigin, min(origins, key=_ORIGINS.index) or "supplied"),
        scale=roads["value"] if table.has("pattern") else np.empty(0),
        trip_spread=float(trip_spread),
        fades=fades.of_roads(len(roads)),
    )
    layers.add(layer)


def _note_rows(roads: NDArray[np.void], key: I64, rows: Rows, values: F64, floors: F64) -> None:
    """Keep what the rows say of their roads as a whole."""
    new, first = np.unique(key, return_index=True)
    first = first[roads["rows"][new] == 0]
    new = key[first]
    roads["line"][new], roads["value"][new] = rows.lines[first], values[first]
    roads["floor"][new] = roads["spread"][new] = np.nan
    np.add.at(roads["rows"], key, 1)
    np.fmin.at(roads["floor"], key, floors)
    np.fmax.at(roads["spread"], key, rows.numbers("spread", True, 0, 100))


def _check_version(rows: Rows) -> None:
    newer = rows.numbers("version", True) > VERSION
    rows.reject_cells(newer, "version", f"is newer than {VERSION}; upgrade Tidepath")


def _origins(rows: Rows) -> set[str]:
    texts = rows.texts("origin")
    origins = {text.lower() for text in set(texts)}
    if not origins.issubset(_ORIGINS):
        unknown = np.array([text.lower() not in _ORIGINS for text in texts])
        rows.reject_cells(unknown, "origin", f"is not one of {', '.join(TRUST[::-1])}")
    return origins
