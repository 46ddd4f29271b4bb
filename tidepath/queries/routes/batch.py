"""`Routes`: many trips, each with its own ends and time, answered in columns on all cores."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.threads import core_count
from tidepath.core.live import Traffic
from tidepath.errors import InputError, TidepathError
from tidepath.network.snapping import DEFAULT_RADIUS_M, Snapper
from tidepath.queries.routes.arrays import Faults, Places, Trips
from tidepath.queries.routes.many_ends import ManyEnds, snap_ends
from tidepath.queries.routes.quick import quick_times
from tidepath.queries.routes.route import Route
from tidepath.queries.routes.trips import check_search
from tidepath.rules.vehicle import VehicleOptions, vehicle_among
from tidepath.search.space import Spaces
from tidepath.times import format_time

_WIDTH = 7  # the arrays of `Routes`
_BLOCK_ROWS = 256
# Any other option needs a call of `Router.route` for each row.
_QUICK_OPTIONS = {"algorithm", "k", "radius_m", *VehicleOptions.__annotations__}


@dataclass(frozen=True, eq=False, repr=False)
class Routes:
    """A row per trip, in the order given. One that failed is NaN, and has its error in `errors`."""

    depart_s: F64  # Unix seconds
    arrive_s: F64
    distance_m: F64
    free_flow_s: F64
    wait_s: F64
    from_snap_m: F64  # from the place to its road
    to_snap_m: F64
    errors: Faults
    lines: list[F64 | None] | None  # rows of (lon, lat), if the geometry was asked for
    zone: ZoneInfo
    traffic_version: int
    index: Any = None  # pandas's, of the input

    def __len__(self) -> int:
        return len(self.depart_s)

    def __repr__(self) -> str:
        return f"Routes({len(self)} trips, {len(self.errors)} failed)"

    @property
    def duration_s(self) -> F64:
        return self.arrive_s - self.depart_s

    def columns(self) -> dict[str, list[Any]]:
        """As JSON and CSV have them: times in RFC 3339, and None where a row has no value."""

        def times(column: F64) -> list[str | None]:
            return [format_time(at, self.zone) if at == at else None for at in column.tolist()]

        def rounded(column: F64, digits: int) -> list[float | None]:
            return [value if value == value else None for value in column.round(digits).tolist()]

        errors = list(map(self.errors.get, range(len(self))))
        return {
            "depart_at": times(self.depart_s),
            "arrive_at": times(self.arrive_s),
            "duration_s": rounded(self.duration_s, 3),
            "distance_m": rounded(self.distance_m, 2),
            "free_flow_s": rounded(self.free_flow_s, 3),
            "wait_s": rounded(self.wait_s, 3),
            "from_snap_m": rounded(self.from_snap_m, 1),
            "to_snap_m": rounded(self.to_snap_m, 1),
            "error": [error and f"{error.code}: {error}" for error in errors],
        }

    def to_frame(self) -> Any:
        """A DataFrame with the input's index; with the geometry, a GeoDataFrame."""
        import pandas

        frame = pandas.DataFrame(self.columns(), self.index)
        for name in frame.columns[:2]:
            times = pandas.to_datetime(frame[name], utc=True, format="ISO8601")
            frame[name] = times.dt.tz_convert(self.zone)
        frame = frame.astype(dict.fromkeys(frame.columns[2:-1], float))
        if self.lines is None:
            return frame
        import geopandas
        import shapely

        lines = [None if line is None else shapely.LineString(line) for line in self.lines]
        return geopandas.GeoDataFrame(frame, geometry=lines, crs="EPSG:4326")

    def features(self) -> Iterator[dict[str, Any]]:
        """A GeoJSON Feature for each row. That of a failed one has no geometry."""
        if self.lines is None:
            raise InputError("ask for the routes with geometry=True")
        columns = self.columns()
        for line, *values in zip(self.lines, *columns.values(), strict=True):
            geometry = None
            if line is not None:
                geometry = {"type": "LineString", "coordinates": line.round(7).tolist()}
            properties = dict(zip(columns, values, strict=True))
            yield {"type": "Feature", "geometry": geometry, "properties": properties}


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse at once what would fail on every row."""
    check_search(options.get("algorithm", "tdcalt"), options.get("k", 1.0))
    if "via" in options:
        raise InputError("many routes at once have no via points")


class Batch:
    """`route` answers one trip as `Router.route` does, with this traffic. It takes `options`."""

    def __init__(
        self,
        trips: Trips,
        traffic: Traffic,
        snapper: Snapper,
        spaces: Spaces,
        route: Callable[..., Route],
        options: Mapping[str, Any],
        geometry: bool,
    ) -> None:
        self.trips, self.snapper, self.spaces, self.geometry = trips, snapper, spaces, geometry
        self.traffic = traffic.for_vehicle(vehicle_among(options))
        self.route = partial(route, **options)
        self.k = float(options.get("k", 1.0))
        self.radius_m = options.get("radius_m", DEFAULT_RADIUS_M)
        is_tdcalt = options.get("algorithm", "tdcalt") == "tdcalt"
        self.is_plain = is_tdcalt and options.keys() <= _QUICK_OPTIONS

    def answer(self) -> Routes:
        count, errors = len(self.trips.time_s), dict(self.trips.faults)
        answers = np.full((count, _WIDTH), np.nan)
        lines: list[F64 | None] = [None] * count

        def answer_block(first: int) -> None:
            rows = [row for row in order[first : first + size].tolist() if row not in errors]
            if self.is_plain and not self.geometry:
                self._answer_quickly(np.array(rows, np.int64), answers)
            for row in compress(rows, np.isnan(answers[rows, 0]).tolist()):
                try:
                    answers[row], lines[row] = self._answer_row(row)
                except TidepathError as error:
                    errors[row] = error.with_traceback(None)

        lon, lat = self.trips.origins.lonlat.T
        order = np.lexsort((lon, lat.round(2)))  # neighbours find their roads in the cache
        size = min(_BLOCK_ROWS, 1 + count // (4 * core_count()))
        pool = ThreadPoolExecutor(core_count(), "routes")
        try:
            list(pool.map(answer_block, range(0, count, size)))
        finally:
            pool.shutdown(cancel_futures=True)
        depart_s, arrive_s, distance_m, free_flow_s, wait_s, from_m, to_m = answers.T.copy()
        return Routes(
            *(depart_s, arrive_s, distance_m, free_flow_s, wait_s, from_m, to_m),
            errors=dict(sorted(errors.items())),
            lines=lines if self.geometry else None,
            zone=self.traffic.network.calendar.zone,
            traffic_version=self.traffic.version,
            index=self.trips.index,
        )

    def _answer_row(self, row: int) -> tuple[tuple[float | None, ...], F64 | None]:
        trips = self.trips
        time = {"arrive_by" if trips.backward[row] else "depart_at": float(trips.time_s[row])}
        [leg] = self.route(trips.origins[row], trips.destinations[row], **time).legs
        path, snaps = leg.path, (leg.origin.snap_distance_m, leg.destination.snap_distance_m)
        values = path.depart_s, path.arrive_s, path.distance_m, path.free_flow_s, path.wait_s
        return (*values, *snaps), leg.coordinates if self.geometry and len(
            leg.coordinates
        ) else None

    def _answer_quickly(self, rows: I64, answers: F64) -> None:
        """Rows that are not ordinary stay NaN."""
        trips = self.trips
        # A coordinate that is given twice is one place, however each end would be snapped.
        rows = rows[(trips.origins.lonlat[rows] != trips.destinations.lonlat[rows]).any(axis=1)]
        for backward in (False, True):
            if len(alike := rows[trips.backward[rows] == backward]) == 0:
                continue
            starts = self._snapped(trips.origins, alike, "origin")
            ends = self._snapped(trips.destinations, alike, "destination")
            with self.spaces.borrowed() as space:
                found = quick_times(
                    self.traffic, space, starts, ends, trips.time_s[alike], backward, self.k
                )
            found = np.column_stack(
                [found, np.zeros(len(alike)), starts.distance_m, ends.distance_m]
            )
            is_found = ~np.isnan(found[:, 0])
            answers[alike[is_found]] = found[is_found]

    def _snapped(
        self, places: Places, rows: I64, role: Literal["origin", "destination"]
    ) -> ManyEnds:
        roads, node = self.traffic.network.roads, np.full(len(rows), -1)
        if places.others:
            given = map(places.others.get, rows.tolist())
            ids = {
                at: one for at, one in enumerate(given) if isinstance(one, int) and abs(one) < 2**63
            }
            node[list(ids)] = roads.find_nodes(np.array(list(ids.values()), np.int64))
        return snap_ends(roads, self.snapper, places.lonlat[rows], node, role, self.radius_m)
