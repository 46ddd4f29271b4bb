"""A tour's places and windows, and the true time of driving them in some order.

Place 0 is the start, places 1 to n are the stops, and the last is the end. Times are seconds since
the departure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.core.live import Traffic
from tidepath.errors import NoRouteError
from tidepath.network.location import Location
from tidepath.queries.departures import find_departures
from tidepath.queries.matrix import MatrixQuery, Stops
from tidepath.queries.routes.route import Route
from tidepath.queries.routes.trips import plan_trip
from tidepath.search.space import Spaces

NO_ROUTE_S = 1e8  # stands for a leg that cannot be driven
ON_TIME_S = 0.001  # answers give milliseconds

Order = tuple[int, ...]  # every place, from the start to the end


@dataclass(frozen=True, eq=False)
class Drive:
    """An order, driven. The arrays follow the order."""

    order: Order
    arrive_s: F64
    leave_s: F64
    late_s: F64

    @property
    def finish_s(self) -> float:
        return float(self.leave_s[-1])

    @property
    def is_on_time(self) -> bool:
        return self.finish_s < NO_ROUTE_S and not self.late_s.any()

    @property
    def merit(self) -> tuple[float, float, float]:
        """Less is better: lateness, then the finish, then the time at the wheel."""
        driving_s = np.sum(self.arrive_s[1:] - self.leave_s[:-1])
        return float(self.late_s.sum()), round(self.finish_s, 3), float(driving_s)


@dataclass(frozen=True, eq=False)
class Problem:
    traffic: Traffic
    spaces: Spaces
    depart_s: float  # in Unix seconds
    places: Sequence[Location | None]  # a start or an end of None is wherever suits the tour
    opens_s: F64
    closes_s: F64
    stop_s: F64
    _routes: dict[tuple[int, int, float], Route | None] = field(default_factory=dict)

    @property
    def stop_count(self) -> int:
        return len(self.places) - 2

    def route(self, start: int, end: int, time: float) -> Route | None:
        """None if there is no route, or if one of the two is no place."""
        origin, destination = self.places[start], self.places[end]
        if (key := (start, end, time)) not in self._routes:
            self._routes[key] = None
            if origin and destination and time < NO_ROUTE_S:
                self._routes[key] = self._plan(origin, destination, self.depart_s + time)
        return self._routes[key]

    def leg_s(self, start: int, end: int, time: float) -> float:
        if self._is_free(start, end):
            return 0.0
        route = self.route(start, end, time)
        return route.duration_s if route else NO_ROUTE_S

    def drive(self, order: Order) -> Drive:
        arrive_s, leave_s = np.zeros((2, len(order)))
        for at, (start, end) in enumerate(pairwise(order), 1):
            arrive_s[at] = leave_s[at - 1] + self.leg_s(start, end, float(leave_s[at - 1]))
            leave_s[at] = max(arrive_s[at], self.opens_s[end]) + self.stop_s[end]
        late_s = arrive_s - self.closes_s[list(order)]
        return Drive(order, arrive_s, leave_s, np.where(late_s > ON_TIME_S, late_s, 0))

    def matrix(self, starts: I64, time: float) -> F64:
        """From each of these places to every place."""
        seconds = np.zeros((len(starts), len(self.places)))
        rows = np.flatnonzero(np.isin(starts, self._placed))
        if len(rows):
            sides = self._stops(starts[rows]), self._stops(self._placed)
            query = MatrixQuery(
                self.traffic, self.spaces, *sides, self.depart_s + time, False, distances=False
            )
            seconds[np.ix_(rows, self._placed)] = query.answer().durations_s
        return np.nan_to_num(seconds, nan=NO_ROUTE_S)

    def profile(self, start: int, end: int, first_s: float, last_s: float) -> tuple[F64, F64]:
        """The breakpoints of a leg's time over these departures."""
        origin, destination = self.places[start], self.places[end]
        at_first_s = self.leg_s(start, end, first_s)
        if not (origin and destination and 0 < at_first_s < NO_ROUTE_S):
            return np.array([first_s]), np.array([at_first_s])
        window = round(self.depart_s + first_s, 3), round(self.depart_s + last_s, 3)
        with self.spaces.borrowed() as space:
            found = find_departures(self.traffic, space, origin, destination, window)
        return found.departures_s - self.depart_s, np.nan_to_num(found.durations_s, nan=NO_ROUTE_S)

    def _is_free(self, start: int, end: int) -> bool:
        return self.places[start] is None or self.places[end] is None

    def _plan(self, origin: Location, destination: Location, time: float) -> Route | None:
        try:
            with self.spaces.borrowed() as space:
                return plan_trip(self.traffic, space, [origin, destination], [], time)
        except NoRouteError:
            return None

    @cached_property
    def _placed(self) -> I64:
        return np.flatnonzero([place is not None for place in self.places])

    def _stops(self, numbers: I64) -> Stops:
        return Stops(tuple(filter(None, (self.places[at] for at in numbers.tolist()))), numbers)
