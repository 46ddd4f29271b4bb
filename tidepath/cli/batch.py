"""`tidepath route --batch`"""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tidepath.errors import InputError
from tidepath.network.places import FAR_M
from tidepath.queries.routes.batch import Routes
from tidepath.queries.routes.export import file_kind, geojson_text, gpx_text
from tidepath.readers.trip_table import TripTable, is_timed, read_trips
from tidepath.router import Router
from tidepath.rules.vehicle import vehicle_among
from tidepath.studies.batch import BatchRow, route_batch
from tidepath.tables.columns import folded
from tidepath.tables.options import TableOptions
from tidepath.tables.streams import Source
from tidepath.tables.writer import as_written, replacing, write_table
from tidepath.times import parse_trip_time, to_datetime

_BLOCK_ROWS = 10_000  # whose lines are in memory at a time
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?")

Columns = list[tuple[str, list[Any]]]


def route_table(
    router: Router,
    file: Source,
    reading: TableOptions,
    out: Path | None,
    times: tuple[str | None, str | None],
    options: Mapping[str, Any],
) -> None:
    """`times` are the departure and the arrival of the rows that have none."""
    kind = file_kind(out, "csv", "geojson", "gpx") if out else "csv"
    if kind == "csv" and times == (None, None) and is_timed(file, reading):
        timed = route_batch(
            router, file, options["algorithm"], options["k"], reading, vehicle_among(options)
        )
        return write_table(out or sys.stdout, BatchRow._fields, map(_timed_cells, timed))
    zone = router.network.calendar.zone
    time, backward = parse_trip_time(*times, zone)
    table = read_trips(file, reading, zone, to_datetime(time, zone).date())
    is_untimed = np.isnan(table.depart_s) & np.isnan(table.arrive_s)
    (table.arrive_s if backward else table.depart_s)[is_untimed] = time
    if times == (None, None) and is_untimed.any():
        _warn(f"{is_untimed.sum():,} rows have no depart_at or arrive_by, and so leave now")
    as_output = _as_properties if kind == "geojson" else list if kind == "gpx" else _as_cells
    table = replace(table, columns=[(title, as_output(cells)) for title, cells in table.columns])
    blocks = _blocks(router, table, {**options, "geometry": kind != "csv"})
    if out and kind != "csv":
        with replacing(out) as text:
            features = _features(blocks)
            return text.writelines(geojson_text(features) if kind == "geojson" else _gpx(features))
    parts = [columns for _, columns in blocks]
    rows = (row for part in parts for row in zip(*(cells for _, cells in part), strict=True))
    return write_table(out or sys.stdout, [title for title, _ in parts[0]], rows)


def _as_cells(cells: list[str]) -> list[Any]:
    return list(map(as_written, cells))


def _as_properties(cells: list[str]) -> list[Any]:
    """A column of plain numbers is one of numbers. A postcode with a leading 0 stays text."""
    if not all(map(_NUMBER.fullmatch, filter(None, cells))):
        return cells
    return [json.loads(cell or "null") for cell in cells]


def _blocks(
    router: Router, table: TripTable, options: Mapping[str, Any]
) -> Iterator[tuple[Routes, Columns]]:
    count, failed, far = len(table.depart_s), 0, 0
    for first in range(0, max(count, 1), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        faults = {
            row - first: InputError(reason)
            for row, reason in table.faults.items()
            if first <= row < rows.stop
        }
        arrive_s = table.arrive_s[rows].copy()
        arrive_s[list(faults)] = -1  # which is no time, so that the row is not routed
        ends = table.origins[rows], table.destinations[rows]
        found = router.routes(*ends, depart_at=table.depart_s[rows], arrive_by=arrive_s, **options)
        found = replace(found, errors={**found.errors, **faults})
        failed += len(found.errors)
        far += int(np.sum(np.maximum(found.from_snap_m, found.to_snap_m) > FAR_M))
        yield found, _joined([(title, cells[rows]) for title, cells in table.columns], found)
    if failed:
        _warn(f"{failed:,} of {count:,} rows have no route; their column error tells why")
    if far:
        _warn(f"{far:,} rows start or end over {FAR_M} m from a road; see from_snap_m, to_snap_m")


def _joined(given: Columns, found: Routes) -> Columns:
    """The file's columns, and then ours. One of its own that has our name gets a prefix."""
    ours = found.columns()
    taken = set(map(folded, ours))
    kept = [("input_" * (folded(title) in taken) + title, cells) for title, cells in given]
    return [*kept, *ours.items()]


def _features(blocks: Iterator[tuple[Routes, Columns]]) -> Iterator[dict[str, Any]]:
    for found, columns in blocks:
        for row, feature in enumerate(found.features()):
            yield feature | {"properties": {title: cells[row] for title, cells in columns}}


def _gpx(features: Iterator[dict[str, Any]]) -> Iterator[str]:
    """A track for each route, under its row's `name`, `id` or number."""
    tracks = (
        (str(next(filter(None, map(one["properties"].get, ("name", "id"))), row)), one["geometry"])
        for row, one in enumerate(features, 1)
    )
    return gpx_text((name, np.array(line["coordinates"])) for name, line in tracks if line)


def _timed_cells(row: BatchRow) -> tuple[object, ...]:
    depart = int(row.depart_s) if row.depart_s.is_integer() else row.depart_s
    duration_s = row.duration_s and round(row.duration_s, 3)
    return row.from_node, row.to_node, depart, duration_s, row.settled, round(row.query_us, 1)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
