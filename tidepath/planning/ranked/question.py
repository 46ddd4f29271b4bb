"""The criteria that routes are ranked by, and the score of one route."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import ndtr

from tidepath.compiled.arrays import F32, F64, indices
from tidepath.planning.corridor import along, shares
from tidepath.planning.digraph import TARGET
from tidepath.planning.prices import Prices
from tidepath.planning.ranked.lattice import follow
from tidepath.planning.ranked.tables import Clock, Tables
from tidepath.planning.trip import Trip
from tidepath.queries.routes.route import Geometry, Route
from tidepath.search.path import Driven, Path
from tidepath.times import format_time

Criterion = Literal["expected_time", "expected_cost", "on_time"]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)
PERCENTS = (5, 25, 50, 75, 80, 95)

# By `on_time`, a route's value is its expected time plus this much for being late. So time only
# decides between routes that are as likely to be on time.
LATE_S = 1e7
_SHORTEST_S = 1e-3
_CELLS, _DEVIATIONS = 512, 5  # of the lattice of one route, and how far it reaches to each side


@dataclass(frozen=True, eq=False)
class RankedRoute:
    route: Route  # driven at the mean times
    expected_s: float
    expected_cost: float
    on_time_probability: float | None  # None without a deadline
    percentiles_s: dict[int, float]  # the duration that is kept to with this chance, in percent
    overlap: float = 0.0  # the most that it shares with a better route, over the shorter's length

    @property
    def path(self) -> Path:
        return self.route.legs[0].path

    def body(self, geometry: Geometry = "geojson", steps: bool = False) -> dict[str, Any]:
        zone, chance = self.route.legs[0].network.calendar.zone, self.on_time_probability
        percentiles = [
            {
                "percent": percent,
                "duration_s": round(seconds, 3),
                "arrive_at": format_time(self.path.depart_s + seconds, zone),
            }
            for percent, seconds in self.percentiles_s.items()
        ]
        return {
            **self.route.body(geometry, steps),
            "expected_s": round(self.expected_s, 3),
            "expected_cost": round(self.expected_cost, 6),
            "on_time_probability": chance and round(chance, 4),
            "percentiles": percentiles,
            "overlap": round(self.overlap, 4),
        }


@dataclass(frozen=True, eq=False)
class Question:
    trip: Trip
    depart_s: float
    deadline_s: float | None
    criterion: Criterion
    link_spread: F64
    prices: Prices
    time_alone: Prices
    count: int
    max_overlap: float
    _appraised: dict[bytes, RankedRoute | None] = field(default_factory=dict)

    @property
    def ranked_prices(self) -> Prices:
        return self.prices if self.criterion == "expected_cost" else self.time_alone

    @property
    def binding_deadline_s(self) -> float | None:
        return self.deadline_s if self.criterion == "on_time" else None

    @property
    def trip_spread(self) -> float:
        return self.trip.network.trip_spread

    def late_share(self, clock: Clock, deadline_s: float) -> F64:
        """The chance to be late from each of the target's cells."""
        if not self.trip_spread:
            return clock.late_share(deadline_s)
        allowed = math.log(max(deadline_s - self.depart_s, _SHORTEST_S))
        return np.asarray(ndtr((self._log_durations(clock) - allowed) / self.trip_spread))

    def _log_durations(self, clock: Clock) -> F64:
        return np.log(np.maximum(clock.times(TARGET) - self.depart_s, _SHORTEST_S / 1000))

    def value(self, route: RankedRoute) -> float:
        """The less, the better."""
        if self.criterion == "on_time":
            return route.expected_s + LATE_S * (1 - (route.on_time_probability or 0))
        return route.expected_cost if self.criterion == "expected_cost" else route.expected_s

    def in_own_unit(self, value: float, expected_s: float) -> float:
        """A value as seconds, cost or probability. `expected_s` is about the time in it."""
        if self.criterion == "on_time":
            return min(1.0, max(0.0, 1 - (value - expected_s) / LATE_S))
        return value

    def sizes(self, rows: Driven) -> F64:
        """Lengths, or free-flow times on a network that lacks some."""
        return np.asarray(shares(rows) * self._link_size[rows["link"]])

    @cached_property
    def _link_size(self) -> F32:
        roads = self.trip.network.roads
        known = len(roads.link_length_m) > 0 and np.isfinite(roads.link_length_m).all()
        return roads.link_length_m if known else roads.link_floor_s

    def deviation_s(self, path: Path) -> float:
        """The standard deviation of a path's time, to first order."""
        rows = path.driven
        moving_s = np.diff(rows["exit_s"], prepend=path.depart_s) - rows["delay_s"] - rows["wait_s"]
        return math.sqrt(np.sum((self.link_spread[rows["link"]] * moving_s) ** 2))

    def appraise(self, rows: Driven) -> RankedRoute | None:
        """The route's own figures, on a fine lattice. None if a closure with no end stops it."""
        key = rows["link"].tobytes()
        if key not in self._appraised:
            self._appraised[key] = self._appraise(rows)
        return self._appraised[key]

    def _appraise(self, rows: Driven) -> RankedRoute | None:
        leg, corridor = self.trip.leg(rows, self.depart_s), along(rows)
        if np.isinf(leg.path.arrive_s):
            return None
        tables = Tables(self.trip.traffic.conditions, corridor.graph, corridor.rows, self.depart_s)
        reach_s = _DEVIATIONS * self.deviation_s(leg.path)
        clock = tables.clock(reach_s, reach_s, _CELLS)
        lattice = tables.blank(clock)
        tables.fill(lattice, clock, self.link_spread, self.time_alone, lambda: True)
        chances = np.zeros((len(corridor.rows) + 1, clock.cells))
        expected_s = follow(lattice, indices(corridor.rows), chances)
        cost = self.prices.per_s * expected_s + float(self.prices.of_distance(rows).sum())
        on_time = None
        if self.deadline_s is not None:
            on_time = max(
                0.0, 1 - float(np.sum(chances[-1] * self.late_share(clock, self.deadline_s)))
            )
        percentiles = _percentiles(clock.times(TARGET) - self.depart_s, chances[-1])
        if self.trip_spread:
            percentiles = _spread_percentiles(
                self._log_durations(clock), chances[-1], self.trip_spread
            )
        route = Route((leg,), self.trip.traffic.version, 0)
        return RankedRoute(route, expected_s, cost, on_time, percentiles)


def _percentiles(durations_s: F64, chances: F64) -> dict[int, float]:
    """A cell's chance is spread evenly over it."""
    half_s = (durations_s[1] - durations_s[0]) / 2 if len(chances) > 1 else 0.0
    edges_s = np.append(durations_s[0] - half_s, durations_s + half_s)
    found = np.interp(np.array(PERCENTS) / 100, np.append(0, chances.cumsum()), edges_s)
    return dict(zip(PERCENTS, found.clip(0).tolist(), strict=True))


def _spread_percentiles(log_durations: F64, chances: F64, spread: float) -> dict[int, float]:
    """Of a duration with these chances, multiplied by a log-normal factor whose median is 1."""
    middle = log_durations[np.argmax(chances)]
    ends = log_durations[chances > 1e-3 * chances.max()][[0, -1]].clip(middle - 2, middle + 2)
    grid = np.linspace(ends[0] - 2 * spread, ends[1] + 2 * spread, 96)
    below = ndtr((grid[:, None] - log_durations) / spread) @ chances
    found = np.exp(np.interp(np.array(PERCENTS) / 100, below, grid))
    return dict(zip(PERCENTS, found.tolist(), strict=True))
