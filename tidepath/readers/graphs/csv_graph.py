"""A network from tables: links, and optionally nodes and hourly travel times."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools, distinct
from tidepath.errors import FileError
from tidepath.network.dataset import Dataset
from tidepath.network.roads import RoadClass, Roads, distances_m, straight_roads
from tidepath.readers.common.options import (
    KMH_PER_MPH,
    MAX_LINK_S,
    MAX_SPEED_KMH,
    METRES_IN,
    SECONDS_IN,
    Note,
    ReadOptions,
    floors,
    oddities,
)
from tidepath.readers.graphs.hourly_times import (
    LINK_ALIASES,
    hour_columns,
    read_hourly_times,
    with_hourly_times,
)
from tidepath.readers.profiles.day_names import day_group
from tidepath.readers.profiles.day_types import with_day_types
from tidepath.tables.columns import folded
from tidepath.tables.reader import Rows, Table, open_table, read_table
from tidepath.tables.streams import plain_name

_NODE_COLUMNS = ("node_id", "lat", "lon")
_TIMES, _SPEEDS = ("travel_time_s", "weight"), ("speed_kmh", "speed_mph")
_COST_COLUMNS = (*_TIMES, "length_m", *_SPEEDS)
_LINK_COLUMNS = ("link_id", *_COST_COLUMNS, "name", "road_class", "lanes", "oneway")
_ALIASES = {
    "node_id": ("id", "node", "osmid"),
    **LINK_ALIASES,
    "weight": ("travel_time", "time", "duration", "cost"),
    "length_m": ("length", "distance"),
    "name": ("street", "street_name", "road_name"),
    "road_class": ("highway", "class"),
}
# Titles of costs that are not in our units, and the columns that make them needless.
_OTHER_UNITS = {
    "(length|distance)(km|mi|miles|dm)|km|miles": (*_TIMES, "length_m"),
    "(traveltime|duration|time)(min|mins|minutes|h|hours|ms)|minutes": (*_TIMES, *_SPEEDS),
}


def find_tables(path: Path, options: ReadOptions) -> tuple[Path, ReadOptions]:
    """The table of links, and the options completed with the tables that lie beside it.

    They are looked for when `path` is a folder, or a file with one of the usual names for links.
    """
    folder = path if path.is_dir() else path.parent
    files = {
        Path(name).stem: file
        for file in sorted(folder.iterdir())
        if (name := plain_name(file).lower()).endswith((".csv", ".tsv", ".txt"))
    }
    links = [files[stem] for stem in ("links", "edges", "arcs") if stem in files]
    if path.is_dir() and not links:
        raise FileError(path, "the folder holds no links.csv, edges.csv or arcs.csv")
    if not path.is_dir() and path not in links:
        return path, options
    nodes = next((files[stem] for stem in ("nodes", "points", "vertices") if stem in files), None)
    times = tuple(
        (days, file)
        for stem, file in files.items()
        if (days := day_group(re.sub("times|hourly", "", stem).strip("-_ ") or "all"))
    )
    found = replace(options, nodes=options.nodes or nodes, times=options.times or times)
    return links[0] if path.is_dir() else path, found


def read_csv_graph(path: Path, options: ReadOptions, note: Note) -> Dataset:
    rows, hours = _link_rows(path, options, note)
    if not len(rows):
        raise FileError(path, "the table has no links")
    node_id, lonlat, tail, head = _nodes(rows, options, note)
    link_id = rows.ids("link_id") if rows.table.has("link_id") else np.arange(1, len(rows) + 1)
    times = read_hourly_times(rows, hours, link_id, options, note)
    timed = np.logical_or.reduce([np.zeros(len(rows), bool), *(t.any(1) for t in times.values())])
    straight_m = distances_m(lonlat[tail], lonlat[head]) if len(lonlat) else np.nan
    seconds, length_m = _costs(rows, straight_m, timed, options, note)

    back = _needing_reverse(rows, tail, head)
    row = np.concatenate([np.arange(len(rows)), back])
    tail, head = np.concatenate([tail, head[back]]), np.concatenate([head, tail[back]])
    roads = replace(
        _described(straight_roads(node_id, tail, head, floors(seconds[row])), rows, row),
        node_lonlat=lonlat,
        link_length_m=length_m[row if np.isfinite(length_m).all() else row[:0]].astype(np.float32),
        link_way_id=link_id[row if rows.table.has("link_id") else row[:0]],
    )
    stem = Path(plain_name(path)).stem
    name = path.resolve().parent.name if stem.lower() in ("links", "edges", "arcs") else stem
    dataset = Dataset(name, roads)
    if times:
        by_link = {days: table[row] for days, table in times.items()}
        dataset = with_day_types(with_hourly_times(dataset, by_link, options.first_hour), None)
    return replace(dataset, report=oddities(dataset.roads) | dataset.report)


def _link_rows(path: Path, options: ReadOptions, note: Note) -> tuple[Rows, list[str]]:
    """The links, and their own hourly columns if they have any."""
    ends = ("from_node", "to_node")
    settings = options.table.without(_NODE_COLUMNS)
    with open_table(path, (), (*ends, *_LINK_COLUMNS), aliases=_ALIASES, options=settings) as table:
        width = table.layout.width
        numbered = width == 4 or (width == 3 and options.times)
        usual = ("link_id", *ends, "weight") if numbered else (*ends, "weight")
        table.bind(table.layout, ends, usual[:width] if width <= 4 else ())
        if table.headerless and not table.empty:
            note(_read_as(path, table.positions))
        titles = table.layout.header or ()
        hourly = sum(bool(re.search(r"\d", title)) for title in titles) >= 24
        hours = hour_columns(table) if hourly else []
        _check_units(table, note)
        if unused := table.unused_note():
            note(unused)
        return table.all_rows(), hours


def _check_units(table: Table, note: Note) -> None:
    """A cost in another unit must not give way, unseen, to the straight line or the usual speed."""
    header = table.layout.header
    if header and table.has("length_m"):
        title = header[table.positions["length_m"]]
        if folded(title) in _ALIASES["length_m"] and "length_m" not in table.options.columns:
            note(f"{title!r} is read as metres (else --column weight={title} and --weight-unit).")
    for title in table.unused():
        for pattern, own in _OTHER_UNITS.items():
            if re.fullmatch(pattern, folded(title)) and not any(map(table.has, own)):
                advice = f"give --column {shlex.quote(f'weight={title}')} and --weight-unit"
                raise table.header_error(f"to read the column {title!r}, {advice}")


def _read_as(path: Path, positions: dict[str, int]) -> str:
    columns = ",".join(
        f"{name}={at + 1}" for name, at in sorted(positions.items(), key=lambda p: p[1])
    )
    return f"{path.name} has no header, and is read as --column {columns}."


def _nodes(rows: Rows, options: ReadOptions, note: Note) -> tuple[I64, F64, I64, I64]:
    """Node ids and coordinates, and each link's ends as positions among them."""
    ends = {name: rows.ids(name) for name in ("from_node", "to_node")}
    if options.nodes is None:
        node_id, lonlat = distinct(np.concatenate(list(ends.values()))), np.empty((0, 2))
    else:
        node_id, lonlat = _read_nodes(options.nodes, options, note)
        for name, ids in ends.items():
            rows.reject_cells(~np.isin(ids, node_id), name, f"is not in {options.nodes.name}")
    tail, head = (node_id.searchsorted(ids) for ids in ends.values())
    return node_id, lonlat, tail, head


def _read_nodes(path: Path, options: ReadOptions, note: Note) -> tuple[I64, F64]:
    settings = options.table.without(("from_node", "to_node", *_LINK_COLUMNS))
    rows = read_table(
        path, _NODE_COLUMNS, headerless=_NODE_COLUMNS, aliases=_ALIASES, options=settings
    )
    lon, lat = "lon", "lat"
    if rows.table.headerless and not settings.columns and (np.abs(rows.numbers(lat)) > 90).any():
        lon, lat = lat, lon
    at = rows.table.positions
    if rows.table.headerless:
        note(_read_as(path, {"node_id": at["node_id"], "lon": at[lon], "lat": at[lat]}))
    else:
        note(f"Coordinates are read from {path.name} (--nodes).")
    lonlat = np.column_stack(
        [rows.numbers(lon, False, -180, 180), rows.numbers(lat, False, -90, 90)]
    )
    node_id, first, node = np.unique(rows.ids("node_id"), return_index=True, return_inverse=True)
    rows.reject_cells((lonlat != lonlat[first[node]]).any(1), "node_id", "was given another place")
    return node_id, lonlat[first]


def _costs(
    rows: Rows, straight_m: F64 | float, timed: Bools, options: ReadOptions, note: Note
) -> tuple[F64, F64]:
    """Free-flow seconds, infinite where hourly times alone decide, and lengths, NaN if unknown."""
    table, unit = rows.table, options.weight_unit or "s"
    seconds, weight, length_m = (
        rows.numbers(name, True, 0, MAX_LINK_S) for name in ("travel_time_s", "weight", "length_m")
    )
    if table.has("weight") and options.weight_unit is None:
        note("Weights are read as seconds (--weight-unit).")
    seconds = _first_given(seconds, weight * SECONDS_IN.get(unit, np.nan))
    length_m = _first_given(length_m, weight * METRES_IN.get(unit, np.nan), straight_m)
    kmh, mph = (rows.numbers(name, True, 0.1, MAX_SPEED_KMH) for name in _SPEEDS)
    seconds = _first_given(seconds, 3.6 * length_m / _first_given(kmh, mph * KMH_PER_MPH))
    seconds[np.isnan(seconds) & timed] = np.inf
    if unknown := int(np.isnan(seconds).sum()):
        if advice := table.unit_advice(_SPEEDS):
            raise table.header_error(advice)
        if np.isnan(length_m).all() and not timed.any():
            table.one_of(*_TIMES, "length_m")
        if table.has("travel_time_s") or (table.has("weight") and unit in SECONDS_IN):
            rows.reject(np.isnan(seconds), "the link's travel time is missing")
        seconds = _first_given(seconds, 3.6 * length_m / options.speed_kmh)
        rows.reject(np.isnan(seconds), "the link has no travel time and no length")
        note(f"{unknown:,} links without a time run at {options.speed_kmh:g} km/h (--speed-kmh).")
    return seconds, length_m


def _first_given(values: F64, *others: F64 | float) -> F64:
    for other in others:
        values = np.where(np.isnan(values), other, values)
    return values


def _needing_reverse(rows: Rows, tail: I64, head: I64) -> I64:
    """The rows marked as two-way whose other direction has no row of its own."""
    marks = [text.lower() for text in rows.texts("oneway")]
    two_way = np.isin(marks, ("no", "false", "0", "0.0", "n", "f"))
    known = two_way | np.isin(marks, ("yes", "true", "1", "1.0", "y", "t", ""))
    rows.reject_cells(~known, "oneway", "is not yes or no")
    back = np.flatnonzero(two_way)
    return back[~np.isin((head[back] << 32) + tail[back], (tail << 32) + head)]


def _described(roads: Roads, rows: Rows, row: I64) -> Roads:
    """The roads with the names, classes and lanes that the table gives."""
    if rows.table.has("name"):
        texts = rows.texts("name")
        names = {name: at for at, name in enumerate(dict.fromkeys(["", *texts]))}
        roads = replace(
            roads, names=tuple(names), link_name=_coded(texts, names)[row].astype(np.int32)
        )
    if rows.table.has("road_class"):
        texts = [text.upper().removesuffix("_LINK") for text in rows.texts("road_class")]
        classes = _coded(texts, {kind.name: kind.value for kind in RoadClass})
        roads = replace(roads, link_class=classes[row].astype(np.uint8))
    if rows.table.has("lanes"):
        lanes = _coded(
            rows.texts("lanes"), {f"{n}{end}": n for n in range(30) for end in ("", ".0")}
        )
        roads = replace(roads, link_lanes=lanes[row].astype(np.uint8))
    return roads


def _coded(texts: Sequence[str], codes: dict[str, int]) -> I64:
    """0 stands for unknown."""
    return np.array([codes.get(text, 0) for text in texts], np.int64)
