"""`Trip`: the two ends and the version of traffic that every planner starts from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.errors import InputError, LimitError
from tidepath.functions.batch import DAY_S
from tidepath.network.location import Location
from tidepath.planning.corridor import shares
from tidepath.planning.reach import Reach
from tidepath.planning.timing import time_ranges
from tidepath.queries.departures import find_departures
from tidepath.queries.routes.route import Leg, Route
from tidepath.queries.routes.trips import plan_trip
from tidepath.search.exemptions import has_one_main_part, needs_of
from tidepath.search.fastest import fastest_path
from tidepath.search.marks import marks_for
from tidepath.search.path import Driven, drive_path
from tidepath.search.space import Spaces

MOST_SPREAD = 1.0
LONGEST_TRIP_S = 8 * DAY_S

_LINKS_PER_SQUARE = 24  # that floors leave to a path, by the square of its number of links


@dataclass(frozen=True, eq=False)
class Trip:
    traffic: Traffic
    spaces: Spaces
    origin: Location
    destination: Location

    @property
    def network(self) -> Network:
        return self.traffic.network

    def prepared(self) -> "Trip":
        """Do the work of a vehicle's first request. Like compiling, it is no part of a budget."""
        has_one_main_part(self.traffic)
        marks_for(self.traffic, contracted=True)
        return self

    def calling_at(self, stops: Sequence[Location], time: float) -> "Trip":
        """With leave to use the barred roads that its ends and these stops need from then on."""
        traffic, exempt = self.traffic, self.traffic.conditions.binding.exempt
        with self.spaces.borrowed() as space:
            for ends in pairwise([self.origin, *stops, self.destination]):
                exempt = np.union1d(exempt, needs_of(traffic, space, *ends).exempt)
                if not has_one_main_part(traffic):
                    path = fastest_path(traffic, space, *ends, time).path
                    exempt = np.union1d(exempt, path.exempt) if path else exempt
        return replace(self, traffic=traffic.exempting(exempt))

    def fastest(self, time: float) -> Route:
        with self.spaces.borrowed() as space:
            route = plan_trip(self.traffic, space, [self.origin, self.destination], [], time)
        check_duration(route.duration_s)
        return route

    def ever_fastest(self, start_s: float, end_s: float, check: Callable[[], None]) -> list[Driven]:
        """The paths that are the fastest for some departure in this time. `check` may raise."""
        with self.spaces.borrowed() as space:
            ends, span = (self.origin, self.destination), (round(start_s, 3), round(end_s, 3))
            found = find_departures(self.traffic, space, *ends, span, check)
        return [choice.route.legs[0].path.driven for choice in found.routes]

    def reach(self, move_weight: F64) -> Reach:
        return Reach(self.network, self.origin, self.destination, move_weight)

    def time_ranges(self, rows: Driven | None, start_s: float, end_s: float) -> tuple[F64, F64]:
        """The least and the most that each row, or else each link, takes in this time.

        Turn delays are left out.
        """
        traffic, span = self.traffic, (float(start_s), float(end_s))
        return time_ranges(traffic.conditions, traffic.links, rows, span)

    def is_short(self, known: Driven, looseness: float = 1.0) -> bool:
        """Whether floors bound the trip for less than a look at every link would cost.

        It is judged by a path that is `known`. Floors leave a long trip most of the map, the more
        so where they are divided by a `looseness`.
        """
        return _LINKS_PER_SQUARE * (looseness * len(known)) ** 2 < self.network.roads.link_count

    def least_times(self, known: Driven, start_s: float, end_s: float) -> F64:
        """For each link of the network, a time that it never beats in this span."""
        if self.is_short(known):
            return self.network.roads.link_floor_s.astype(np.float64)
        return self.time_ranges(None, start_s, end_s)[0]

    @property
    def ruled_moves(self) -> I32:
        """Those whose turn has a rule, and so times of its own."""
        return np.flatnonzero(self.traffic.conditions.binding.move_rule).astype(np.int32)

    def leg(self, rows: Driven, time: float) -> Leg:
        """A path of a corridor, driven from `time`. It never arrives if it is closed for good."""
        staying = self.origin.node == self.destination.node >= 0 and not shares(rows).any()
        path = drive_path(self.traffic, (rows[:0] if staying else rows).copy(), time)
        return Leg(self.network, self.origin, self.destination, path)


def check_duration(seconds: float) -> None:
    if seconds > LONGEST_TRIP_S:
        raise LimitError(
            f"a planned trip may last {LONGEST_TRIP_S // DAY_S} days, and with its stops and its "
            f"waits for closures this one lasts {seconds / DAY_S:.1f}"
        )


def link_spreads(network: Network, default: float) -> F64:
    """Per link, the standard deviation of its time as a share of that time."""
    if not 0 <= default <= MOST_SPREAD:
        raise InputError(f"spread must be from 0 to {MOST_SPREAD:g}, not {default}")
    if len(network.link_spread) == 0:
        return np.full(network.roads.link_count, float(default))
    fitted = network.link_spread.astype(np.float64)
    return np.where(np.isnan(fitted), default, fitted.clip(0, MOST_SPREAD))
