"""Streams the trips of trip logs and GPS traces, and counts what must be set aside."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, Bools
from tidepath.errors import FileError, InputError
from tidepath.network.roads import distances_m
from tidepath.progress import Progress, silent
from tidepath.readers import traces, trip_logs
from tidepath.readers.gpx import read_gpx
from tidepath.readers.traces import FixTable
from tidepath.readers.trip_logs import TRIP, Trips
from tidepath.tables.reader import Header, Rows, TableOptions, open_table
from tidepath.tables.streams import open_text
from tidepath.tables.trip_columns import LOG_ALIASES
from tidepath.traffic.history.trips.traces import FASTEST_M_S, Traces, by_vehicle, cut_into_trips

REASONS = {
    "zeros": "a place, the duration or the distance is 0",
    "off_the_map": "an end is far from any road",
    "no_route": "no roads join the ends, or a timed ban shuts them",
    "too_short": "under --min-minutes",
    "too_long": "over --max-minutes",
    "round_trips": "they end where they began",
    "detours": "the distance driven is not that of the route",
    "stops": "too slow to have been driven throughout",
    "gps_jumps": "faster than any vehicle",
}

_ROUND_TRIP_M = 100.0
_DETOUR = (0.6, 1.5)  # the distance driven, over the route's
_SLOWEST_M_S, _STOP_S = 1.0, 600.0  # a trip took this much longer than walking its route
_SHOWN_PROBLEMS = 5


@dataclass(frozen=True)
class LogOptions:
    min_minutes: float = 2.0
    max_minutes: float = 720.0
    table: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if not 0 <= self.min_minutes < self.max_minutes:
            raise InputError("--min-minutes must be at least 0, and below --max-minutes")


class FleetLog:
    """Each file is a trip log or a file of fixes, as its columns show."""

    def __init__(self, paths: Sequence[Path], zone: tzinfo, options: LogOptions) -> None:
        self._paths, self._zone, self._options = paths, zone, options
        self.set_aside: Counter[str] = Counter()
        self._dropped_fixes: Counter[str] = Counter()
        self._rejected = 0
        self._problems: list[FileError] = []
        self._unread_columns: dict[str, None] = {}

    def read(
        self, progress: Progress = silent, on_traces: Callable[[Traces], None] | None = None
    ) -> Trips:
        """The trips that pass every check that needs no route. `on_traces` sees all traces."""
        parts = [np.empty(0, TRIP)]
        for path in self._paths:
            progress(f"Reading {path.name}")
            if self._is_trip_log(path):
                chunks = self._chunks(path, trip_logs.COLUMNS, LOG_ALIASES)
                parts += [self._plausible(trip_logs.trips_in(rows, self._zone)) for rows in chunks]
                continue
            for fixes in by_vehicle(self._fixes(path)):
                cut = cut_into_trips(fixes, self.set_aside, self._dropped_fixes)
                parts.append(self._plausible(cut.trips))
                if on_traces:
                    on_traces(cut)
        return np.concatenate(parts)

    def follow_their_routes(self, trips: Trips, route_m: F64) -> Bools:
        """Given what `engine.routes` says of each trip, which ones are a drive along that route."""
        low, high = (trips["driven_m"] / share for share in _DETOUR[::-1])
        return self._passing(
            off_the_map=np.isnan(route_m),
            no_route=np.isinf(route_m),
            round_trips=route_m < _ROUND_TRIP_M,
            detours=(route_m < low) | (route_m > high),
            stops=trips["duration_s"] > route_m / _SLOWEST_M_S + _STOP_S,
        )

    def report(self) -> dict[str, Any]:
        return {
            "set_aside": {reason: self.set_aside[reason] for reason in REASONS},
            "fixes_dropped": dict(+self._dropped_fixes),
            "rejected": self._rejected,
            "problems": [str(problem) for problem in self._problems[:_SHOWN_PROBLEMS]],
            "unread_columns": list(self._unread_columns),
        }

    def nothing_usable(self) -> InputError:
        causes = [
            f"{count:,} {name.replace('_', ' ')}" for name, count in (+self.set_aside).items()
        ]
        if self._problems:
            causes.append(f"{self._rejected:,} bad rows, such as {self._problems[0]}")
        hint = ". Is this the trips' map, and are longitude and latitude in their own columns?"
        return InputError(
            f"no trip can be used: {', '.join(causes) or 'the files have no rows'}"
            + hint * bool(self.set_aside["off_the_map"])
        )

    def _plausible(self, trips: Trips) -> Trips:
        options, duration_s = self._options, trips["duration_s"]
        apart_m = distances_m(trips["origin"], trips["destination"])
        is_nowhere = (trips["origin"] == 0).all(axis=1) | (trips["destination"] == 0).all(axis=1)
        kept = self._passing(
            zeros=is_nowhere | (duration_s <= 0) | (trips["driven_m"] <= 0),
            too_short=duration_s < 60 * options.min_minutes,
            too_long=duration_s > 60 * options.max_minutes,
            round_trips=apart_m < _ROUND_TRIP_M,
            gps_jumps=apart_m > FASTEST_M_S * duration_s,
        )
        return np.asarray(trips[kept])

    def _passing(self, **faults: Bools) -> Bools:
        """A trip counts under its first fault."""
        kept = np.ones(len(next(iter(faults.values()))), np.bool_)
        for reason, wrong in faults.items():
            self.set_aside[reason] += int((wrong & kept).sum())
            kept &= ~wrong
        return kept

    def _is_trip_log(self, path: Path) -> bool:
        if self._is_gpx(path):
            return False
        columns, options = (*trip_logs.COLUMNS, *traces.COLUMNS), self._options.table
        with open_table(path, (), columns, aliases=LOG_ALIASES, options=options) as table:
            if not (trip_logs.is_trip_log(table) or table.has("lon")):
                table.one_of("from_lon", "lon")
            return trip_logs.is_trip_log(table)

    def _is_gpx(self, path: Path) -> bool:
        with open_text(path, str(path), None, self._options.table.encoding) as text:
            return text.read(256).lstrip().startswith("<")

    def _fixes(self, path: Path) -> Iterator[FixTable]:
        if self._is_gpx(path):
            rows = read_gpx(path, str(path))
            for track in traces.traces_in(rows, self._zone).values():
                if np.isnan(track.time_s).any():
                    raise FileError(path, "its points have no times")
                yield track
            self._count_problems(rows.table, path)
            return
        vehicles: dict[str, int] = {}
        for rows in self._chunks(path, traces.COLUMNS, traces.ALIASES):
            rows.table.one_of("time")
            fixes = traces.fixes_in(rows, self._zone, vehicles)
            yield fixes.where(rows.good & ~np.isnan(fixes.time_s))

    def _chunks(self, path: Path, columns: Sequence[str], aliases: Any) -> Iterator[Rows]:
        known = {*trip_logs.COLUMNS, *traces.COLUMNS}
        options = self._options.table.without(sorted(known - set(columns)))
        with open_table(path, (), columns, aliases=aliases, options=options, collect=True) as table:
            for rows in table.chunks():
                yield rows
                if table.ambiguity:  # the rows that remain would be no fair sample
                    raise FileError(path, table.ambiguity.reason, table.ambiguity.line)
            self._count_problems(table, path)

    def _count_problems(self, table: Header, path: Path) -> None:
        self._rejected += table.rejected
        self._problems += [FileError(path, reason, line) for line, reason in table.problems]
        self._unread_columns |= dict.fromkeys(table.first_unused())
