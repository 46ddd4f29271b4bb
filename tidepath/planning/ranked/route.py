"""The ranked routes of a trip."""

import operator
from dataclasses import dataclass, replace
from typing import Any

from tidepath.errors import BadTimeError, InputError, LimitError
from tidepath.planning.budget import Budget
from tidepath.planning.prices import Prices, prices
from tidepath.planning.ranked.question import CRITERIA, Criterion, Question, RankedRoute
from tidepath.planning.ranked.solver import Switch, rank_routes
from tidepath.planning.trip import Trip, link_spreads
from tidepath.queries.routes.route import Geometry
from tidepath.times import Time, format_time, parse_time

MOST_ROUTES = 50


@dataclass(frozen=True, eq=False)
class RankedRoutes:
    """`bound` and `adaptive` are seconds, a cost or a probability, as the criterion is."""

    routes: tuple[RankedRoute, ...]  # best first
    optimal: bool
    criterion: Criterion
    bound: float  # no route that is left out, and differs enough, is better
    adaptive: float | None  # what a driver gets who chooses at each junction by the time there
    switches: tuple[Switch, ...]  # where that driver may leave the best route
    step_s: float | None  # None, like `adaptive`, if the budget ended before the search began
    traffic_version: int

    def body(self, geometry: Geometry = "geojson", steps: bool = False) -> dict[str, Any]:
        """The body of `/v1/route/ranked`."""
        zone = self.routes[0].route.legs[0].network.calendar.zone
        switches = [
            {
                "node": switch.node,
                "toward": switch.toward,
                "from": format_time(switch.from_s, zone),
                "until": format_time(switch.until_s, zone),
                "probability": round(switch.probability, 4),
            }
            for switch in self.switches
        ]
        return {
            "routes": [route.body(geometry, steps) for route in self.routes],
            "optimal": self.optimal,
            "criterion": self.criterion,
            "bound": round(self.bound, 4),
            "adaptive": self.adaptive and round(self.adaptive, 4),
            "switches": switches,
            "step_s": self.step_s,
            "traffic_version": self.traffic_version,
        }


def ranked_routes(
    trip: Trip,
    depart_at: Time | None,
    count: int,
    deadline: Time | None,
    criterion: Criterion,
    max_overlap: float,
    spread: float,
    costs: Prices,
    budget_s: float,
) -> RankedRoutes:
    """See `Router.ranked_routes`."""
    budget, network = Budget(budget_s), trip.network
    count = operator.index(count)
    _check(count, criterion, max_overlap, deadline)
    zone = network.calendar.zone
    depart_s = parse_time(depart_at, zone, "depart_at")
    deadline_s = None if deadline is None else parse_time(deadline, zone, "deadline")
    if deadline_s is not None and deadline_s < depart_s:
        raise BadTimeError(f"deadline is before the departure, {format_time(depart_s, zone)}")
    trip = trip.calling_at([], depart_s)
    question = Question(
        trip,
        depart_s,
        deadline_s,
        criterion,
        link_spreads(network, spread),
        costs,
        prices(network),
        count,
        float(max_overlap),
    )
    fastest = question.appraise(trip.fastest(depart_s).legs[0].path.driven)
    assert fastest is not None
    found = rank_routes(question, fastest, budget)

    best, last = found.routes[0], found.routes[-1]
    bound = question.value(last) if found.optimal else min(found.bound, question.value(last))
    adaptive = found.adaptive
    if adaptive is not None:
        adaptive = question.in_own_unit(min(adaptive, question.value(best)), best.expected_s)
    return RankedRoutes(
        tuple(
            replace(one, route=replace(one.route, settled=found.examined)) for one in found.routes
        ),
        found.optimal,
        criterion,
        question.in_own_unit(bound, last.expected_s),
        adaptive,
        tuple(found.switches),
        found.step_s,
        trip.traffic.version,
    )


def _check(count: int, criterion: str, max_overlap: float, deadline: Time | None) -> None:
    if count < 1:
        raise InputError(f"count must be 1 or more, not {count}")
    if count > MOST_ROUTES:
        raise LimitError(f"count may be {MOST_ROUTES} at most, not {count}")
    if criterion not in CRITERIA:
        raise InputError(f"criterion must be one of {', '.join(CRITERIA)}, not {criterion!r}")
    if criterion == "on_time" and deadline is None:
        raise InputError("the criterion on_time needs a deadline")
    if not 0 <= max_overlap <= 1:
        raise InputError(f"max_overlap must be a share from 0 to 1, not {max_overlap}")
