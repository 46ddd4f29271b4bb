"""The table service."""

from collections.abc import Sequence

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.core.live import Traffic
from tidepath.network.location import Location
from tidepath.network.roads import distances_m
from tidepath.queries.matrix import MOST_CELLS, MOST_PLACES
from tidepath.router import Router

from .errors import OsrmError
from .query import Point, Query
from .waypoints import Body, locate, place_body


def table(router: Router, traffic: Traffic, query: Query) -> Body:
    everyone = range(len(query.coordinates))
    rows, columns = query.sources or everyone, query.destinations or everyone
    _check(query, len(rows), len(columns))
    starts = [query.point(at) for at in rows]
    ends = starts if rows == columns else [query.point(at) for at in columns]
    sources = [locate(router, point, "origin") for point in starts]
    targets = [locate(router, point, "destination") for point in ends]
    wanted = query.annotations or ["duration"]
    matrix = router.matrix(
        sources,
        targets,
        depart_at=query.depart_at,
        arrive_by=query.arrive_by,
        distances="distance" in wanted,
        traffic=traffic,
    )
    seconds = matrix.durations_s
    metres = np.zeros_like(seconds) if matrix.distances_m is None else matrix.distances_m
    same = _same_places(starts, ends)
    seconds[same] = metres[same] = 0
    body: Body = {}
    if query.fallback_speed is not None:
        cells = np.argwhere(np.isnan(seconds))
        row, column = cells.T
        line_m = distances_m(
            _ends(query, starts, sources)[row], _ends(query, ends, targets)[column]
        )
        metres[row, column], seconds[row, column] = line_m, line_m / query.fallback_speed
        body["fallback_speed_cells"] = np.ascontiguousarray(cells)
    for name, values in (("duration", seconds * query.scale_factor), ("distance", metres)):
        if name in wanted:
            body[f"{name}s"] = np.ascontiguousarray(values.round(2))
    for name, places in (("sources", sources), ("destinations", targets)):
        body[name] = [place_body(router.network.roads, place, query) for place in places]
    return body


def _check(query: Query, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS or max(rows, columns) > MOST_PLACES:
        most = f"{MOST_CELLS:,} cells and {MOST_PLACES:,} a side at most"
        raise OsrmError("TooBig", f"Too many table coordinates: {most}")
    for name in ("scale_factor", "fallback_speed"):
        if (value := getattr(query, name)) is not None and not 1e-9 <= value <= 1e9:
            raise OsrmError("InvalidOptions", f"{name} must be > 0, and at most 1e9")


def _same_places(starts: Sequence[Point], ends: Sequence[Point]) -> Bools:
    keys: dict[object, int] = {}
    rows, columns = (
        [keys.setdefault(one.place, len(keys)) for one in side] for side in (starts, ends)
    )
    return np.asarray(np.equal.outer(rows, columns))


def _ends(query: Query, points: Sequence[Point], places: Sequence[Location]) -> F64:
    if query.fallback_coordinate == "snapped":
        return np.array([place.lonlat for place in places])
    return query.coordinates[[point.number for point in points]]
