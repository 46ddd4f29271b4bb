"""The robust route of a trip."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tidepath.errors import InputError, NoRouteError
from tidepath.planning.budget import Budget, OverBudgetError
from tidepath.planning.corridor import narrowed
from tidepath.planning.digraph import TARGET, from_source, through
from tidepath.planning.robust.first_guess import NO_SAFE_ROUTE, first_guess
from tidepath.planning.robust.intervals import Intervals, OwnIntervals, own_intervals
from tidepath.planning.robust.solver import METHODS, Method, Solution, least_regret
from tidepath.planning.trip import Trip, check_duration, link_spreads
from tidepath.queries.departures import parse_window
from tidepath.queries.routes.route import Geometry, Route
from tidepath.search.path import Driven, Path
from tidepath.times import Time

MOST_DEVIATIONS = 10.0

_ROUNDING_S = 0.01
_CUTTING_SHARE = 0.6  # of the budget, after which the search on a corridor would come too late
_WORK = 5.0  # to cut a corridor and find its first path, over the time to find its states
_LEAST_GROWTH = 1.25  # of the time allowed for the drive, where a route outlasts it


@dataclass(frozen=True, eq=False)
class RobustRoute:
    route: Route  # driven from the earliest departure
    regret_s: float  # the most that it can lose to the route that turns out best
    optimal: bool
    bound_s: float  # no route has less regret
    best_case_s: float
    worst_case_s: float
    method: Method

    def body(self, geometry: Geometry = "geojson", steps: bool = False) -> dict[str, Any]:
        """The body of `/v1/route/robust`."""
        return {
            **self.route.body(geometry, steps),
            "regret_s": round(self.regret_s, 3),
            "optimal": self.optimal,
            "bound_s": round(self.bound_s, 3),
            "best_case_s": round(self.best_case_s, 3),
            "worst_case_s": round(self.worst_case_s, 3),
            "method": self.method,
        }


def robust_route(
    trip: Trip,
    earliest: Time | None,
    latest: Time | None,
    deviations: float,
    spread: float,
    intervals: OwnIntervals | None,
    method: Method,
    budget_s: float,
) -> RobustRoute:
    """See `Router.robust_route`."""
    budget, network = Budget(budget_s), trip.network
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if not 0 <= deviations <= MOST_DEVIATIONS:
        raise InputError(f"deviations must be from 0 to {MOST_DEVIATIONS:g}, not {deviations}")
    first_s, last_s = parse_window(earliest, latest, network.calendar.zone, length_s=0)
    trip = trip.calling_at([], first_s)
    widening = deviations * link_spreads(network, spread)
    own = own_intervals(network.roads, intervals) if intervals else None
    fastest = trip.fastest(last_s).legs[0].path
    ranges = Intervals(trip, (first_s, fastest.arrive_s), widening, own)
    while True:
        found = _solve(ranges, fastest.driven, method, budget)
        best_s, worst_s = (float(times.sum()) for times in ranges.of_arcs(found.rows))
        first, last = (trip.leg(found.rows, time) for time in (first_s, last_s))
        # A slower route is still under way when the span ends, and may meet worse times then.
        end_s, needed_s = ranges.span[1], _last_entry_s(last.path)
        if max(first.duration_s, last.duration_s) <= worst_s + _ROUNDING_S or needed_s <= end_s:
            break
        drive_s = max(needed_s - last_s + _ROUNDING_S, _LEAST_GROWTH * (end_s - last_s))
        check_duration(drive_s)
        ranges = replace(ranges, span=(first_s, last_s + drive_s))
    route = Route((first,), trip.traffic.version, found.examined)
    optimal = found.bound_s >= found.regret_s
    return RobustRoute(route, found.regret_s, optimal, found.bound_s, best_s, worst_s, method)


def _solve(ranges: Intervals, known: Driven, method: Method, budget: Budget) -> Solution:
    """A path that at its fastest is slower than another at its slowest is no answer or rival."""
    cutting, reach = budget.part(_CUTTING_SHARE), ranges.trip.reach(ranges.below_moves(known))
    try:
        corridor = reach.corridor(ranges.of_arcs(known)[1].sum(), cutting, _WORK)
        cutting.check()
        low, high = ranges.of_arcs(corridor.rows)
        if np.isinf(limit := from_source(corridor.graph, high)[TARGET]):
            raise NoRouteError(NO_SAFE_ROUTE)
        cutting.check()
        corridor, keep = narrowed(corridor, through(corridor.graph, low), limit)
    except OverBudgetError:
        return first_guess(ranges, reach, known, budget)
    return least_regret(corridor, low[keep], high[keep], method, budget)


def _last_entry_s(path: Path) -> float:
    """When the last link is entered, or the one that is closed for good."""
    entry_s = np.append(path.depart_s, path.driven["exit_s"])[:-1] + path.driven["delay_s"]
    return float(entry_s.max(initial=path.depart_s, where=np.isfinite(entry_s)))
