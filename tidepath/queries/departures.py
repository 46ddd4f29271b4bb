"""`Departures`: the travel time of a trip over a window of departures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.live import Traffic
from tidepath.errors import BadTimeError, LimitError
from tidepath.functions.batch import DAY_S
from tidepath.network.location import Location
from tidepath.queries.routes.route import Geometry, Leg, Route
from tidepath.queries.routes.trips import plan_trip
from tidepath.search.path import Path
from tidepath.search.profile.day_profile import Turn, join_slices, redrive
from tidepath.search.profile.slices import Slicer, path_key, values_at
from tidepath.search.space import Space
from tidepath.times import Time, format_datetime, format_time, parse_time, to_datetime

LONGEST_WINDOW_S = DAY_S + 3600  # the day on which the clocks go back
MOST_STEPS = 2 * 10**9

_ROUTE_FIELDS = ("depart_at", "duration_s", "distance_m", "free_flow_s", "nodes", "geometry")
_EQUALLY_GOOD_S = 1e-3
_CLEAR_S = 0.01  # of the end of a turn, where an incident may begin


@dataclass(frozen=True, eq=False)
class Choice:
    """One of the distinct routes, driven at its best time among those at which it is fastest."""

    route: Route
    fastest: tuple[tuple[datetime, datetime], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Departures:
    """The travel time is linear between breakpoints, and NaN once there is no route any more."""

    zone: ZoneInfo
    departures_s: F64  # of the breakpoints, in Unix seconds
    durations_s: F64
    routes: tuple[Choice, ...]  # in the order in which they first become the fastest
    best_choice: int  # in `routes`
    best: Route  # the quickest trip, and of equal ones the first

    def __repr__(self) -> str:
        return f"Departures(best={self.best!r}, {len(self.routes)} routes)"

    @property
    def traffic_version(self) -> int:
        return self.best.traffic_version

    def duration_at(self, depart_at: Time) -> float | None:
        """The travel time of a departure in the window; None if it has no route."""
        time = round(parse_time(depart_at, self.zone, "depart_at"), 6)
        if not self.departures_s[0] <= time <= self.departures_s[-1]:
            raise BadTimeError(f"{format_time(time, self.zone)} is outside the window")
        duration = float(np.interp(time, self.departures_s, self.durations_s))
        return None if np.isnan(duration) else duration

    def body(self, geometry: Geometry = "geojson") -> dict[str, Any]:
        """The body of `/v1/departures`."""
        offsets_s = (self.departures_s - self.departures_s[0]).round(3)
        points = np.column_stack([self.departures_s, offsets_s, self.durations_s.round(3)])
        profile = [
            {"depart_at": format_time(time, self.zone), "offset_s": offset, "duration_s": duration}
            for time, offset, duration in points.tolist()
        ]
        best = self.best.body("none")
        return {
            "earliest": profile[0]["depart_at"],
            "latest": profile[-1]["depart_at"],
            "profile": profile,
            "best": {
                **{name: best[name] for name in ("depart_at", "arrive_at", "duration_s")},
                "route": self.best_choice,
            },
            "routes": [self._choice_body(choice, geometry) for choice in self.routes],
            "traffic_version": self.traffic_version,
        }

    def _choice_body(self, choice: Choice, geometry: Geometry) -> dict[str, Any]:
        route = choice.route.body(geometry)
        spans = [map(format_datetime, span) for span in choice.fastest]
        return {
            "fastest": [{"from": start, "until": end} for start, end in spans],
            **{name: route[name] for name in _ROUTE_FIELDS},
        }


def parse_window(
    earliest: Time | None, latest: Time | None, zone: ZoneInfo, length_s: float = DAY_S
) -> tuple[float, float]:
    """From now, and for `length_s`, unless given."""
    start = round(parse_time(earliest, zone, "earliest"), 3)
    end = round(start + length_s if latest is None else parse_time(latest, zone, "latest"), 3)
    if end < start:
        shown = [format_time(time, zone) for time in (end, start)]
        raise BadTimeError("latest, {}, is before earliest, {}".format(*shown))
    if end - start > LONGEST_WINDOW_S:
        raise LimitError(
            f"a window lasts {LONGEST_WINDOW_S // 3600} hours at most, "
            f"not {(end - start) / 3600:.6g}"
        )
    return start, end


def find_departures(
    traffic: Traffic,
    space: Space,
    origin: Location,
    destination: Location,
    window: tuple[float, float],
    check: Callable[[], None] = lambda: None,
) -> Departures:
    """`check` is called after each search, and may raise to end the work."""

    def route_along(path: Path) -> Route:
        return Route((Leg(traffic.network, origin, destination, path),), traffic.version, 0)

    def trip_at(time: float) -> Route:
        return plan_trip(traffic, space, [origin, destination], [], time)

    (earliest, latest), zone = window, traffic.network.calendar.zone
    first = trip_at(earliest)  # if this has no route, no later one has
    traffic = traffic.exempting(first.legs[0].path.exempt)
    slicer = Slicer(traffic, space, origin, destination, MOST_STEPS, check)
    last = slicer.last_departure(earliest, latest)
    line, turns = join_slices(traffic, slicer.slices(earliest, last))
    turns_of: dict[bytes, list[Turn]] = {}
    for turn in turns:
        turns_of.setdefault(turn.key, []).append(turn)
    choices = tuple(
        Choice(
            route_along(redrive(traffic, own[0].path, _best_time(line, own))),
            tuple((to_datetime(turn.start, zone), to_datetime(turn.end, zone)) for turn in own),
        )
        for own in turns_of.values()
    )
    best = trip_at(_first_least(line[:, 0], line[:, 1]))
    chosen = list(turns_of).index(_key_of(best.legs[0].path, turns))
    if last < latest:
        gap = [(time, np.nan) for time in sorted({round(last + 0.001, 3), latest})]
        line = np.concatenate([line, gap])
    return Departures(zone, line[:, 0].copy(), line[:, 1].copy(), choices, chosen, best)


def _first_least(times: F64, durations: F64) -> float:
    return float(times[np.argmax(durations <= durations.min() + _EQUALLY_GOOD_S)])


def _best_time(line: F64, turns: Sequence[Turn]) -> float:
    candidates = []
    for turn in turns:
        margin = min(_CLEAR_S, (turn.end - turn.start) / 2)
        start = turn.start + margin * (turn.start > line[0, 0])
        end = turn.end - margin * (turn.end < line[-1, 0])
        candidates += [[start], line[(start < line[:, 0]) & (line[:, 0] < end), 0], [end]]
    times = np.concatenate(candidates).round(3)
    return _first_least(times, values_at(line, times))


def _key_of(path: Path, turns: Sequence[Turn]) -> bytes:
    """The path's own key or, if it only ties with the one whose turn it is, that one's."""
    near = [
        turn.key for turn in turns if turn.start - _CLEAR_S <= path.depart_s <= turn.end + _CLEAR_S
    ]
    return path_key(path) if path_key(path) in near else near[0]
