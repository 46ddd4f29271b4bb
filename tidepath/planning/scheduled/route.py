"""The scheduled route of a trip."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from tidepath.errors import InputError
from tidepath.functions.batch import DAY_S
from tidepath.network.location import Location
from tidepath.network.places import Place
from tidepath.planning.budget import Budget
from tidepath.planning.prices import Prices, check_price
from tidepath.planning.scheduled.earliest import earliest_stages
from tidepath.planning.scheduled.layout import Terms
from tidepath.planning.scheduled.schedule import Call
from tidepath.planning.scheduled.solver import Scheduler
from tidepath.planning.scheduled.stops import resolve
from tidepath.planning.scheduled.window import Window
from tidepath.planning.trip import Trip, check_duration
from tidepath.queries.routes.route import Geometry, Route
from tidepath.times import Time, parse_time

_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
_MOST_STEPS = 240  # by default, over the time in which the trip may wait


@dataclass(frozen=True, eq=False)
class ScheduledRoute:
    route: Route  # a leg's `stop_s` is all the time spent at its end
    schedule: tuple[Call, ...]  # at the origin, and at the end of each leg
    cost: float
    optimal: bool
    bound: float  # no schedule is cheaper
    method: Literal["static", "dynamic"]
    step_s: float

    def body(self, geometry: Geometry = "geojson", steps: bool = False) -> dict[str, Any]:
        """The body of `/v1/route/scheduled`."""
        body = self.route.body(geometry, steps)
        places = [body["legs"][0]["from"], *(leg["to"] for leg in body["legs"])]
        calls = zip(places, self.schedule, strict=True)
        return {
            **body,
            "cost": round(self.cost, 6),
            "optimal": self.optimal,
            "bound": round(self.bound, 6),
            "schedule": [{"at": place, **call.body()} for place, call in calls],
            "method": self.method,
            "step_s": self.step_s,
        }


def scheduled_route(
    trip: Trip,
    windows: Sequence[Window],
    locate: Callable[[Place], Location],
    depart_at: Time | None,
    costs: Prices,
    wait_cost_per_s: float,
    free_wait_at_origin: bool,
    step_s: float | None,
    budget_s: float,
) -> ScheduledRoute:
    """See `Router.scheduled_route`."""
    budget = Budget(budget_s)
    check_price("wait_cost_per_s", wait_cost_per_s)
    if step_s is not None and not _STEPS_S[0] <= step_s <= _STEPS_S[-1]:
        raise InputError(f"step_s must be from {_STEPS_S[0]} to {_STEPS_S[-1]}, not {step_s}")
    start_s = parse_time(depart_at, trip.network.calendar.zone, "depart_at")
    stops = resolve(trip, windows, start_s, locate)
    trip = trip.calling_at([stop.place for stop in stops.visits[1:-1]], start_s)
    stages = earliest_stages(trip, stops, start_s)

    last = stops.visits[-1]
    finish_s = max(stages[-1].arrive_s, last.opens) + last.stop_s
    check_duration(finish_s - start_s)
    waiting_s = stops.last_named_s - start_s
    step_s = step_s or next(step for step in _STEPS_S if step * _MOST_STEPS >= waiting_s)
    terms = Terms(
        stops,
        costs,
        float(wait_cost_per_s),
        0.0 if free_wait_at_origin else float(wait_cost_per_s),
        start_s,
        finish_s,
        finish_s + max(0.0, waiting_s) + DAY_S,
        float(step_s),
    )
    scheduler = Scheduler(trip, terms, stages)
    scheduler.improve(budget)
    best = scheduler.schedule
    return ScheduledRoute(
        Route(best.legs, trip.traffic.version, scheduler.examined),
        best.calls,
        best.cost,
        scheduler.optimal,
        best.cost if scheduler.optimal else scheduler.bound,
        "static" if scheduler.is_static else "dynamic",
        terms.step_s,
    )
