"""`Tour`: the answer to a tour query."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from tidepath.errors import LimitError, NoRouteError, WindowError
from tidepath.network.places import far_places
from tidepath.planning.budget import Budget
from tidepath.planning.scheduled.schedule import Call
from tidepath.planning.tours.exact import MOST_EXACT_STOPS, best_drive
from tidepath.planning.tours.heuristic import Heuristic
from tidepath.planning.tours.problem import NO_ROUTE_S, ON_TIME_S, Drive, Problem
from tidepath.planning.trip import check_duration
from tidepath.queries.routes.route import Geometry, Route
from tidepath.times import format_datetime, format_time, to_datetime


@dataclass(frozen=True, eq=False)
class Tour:
    route: Route  # a leg's `stop_s` is all the time spent at its end
    order: tuple[int, ...]  # the stops' places in the request, as they are visited
    schedule: tuple[Call, ...]  # at the stops, in that order
    optimal: bool  # it is proven that no order finishes sooner
    duration_s: float  # a tour with no destination ends when its last stop does
    arrive_at: datetime
    warnings: tuple[str, ...]  # of stops that lie far from any road

    def body(
        self, geometry: Geometry = "geojson", steps: bool = False, arrays: bool = False
    ) -> dict[str, Any]:
        """The body of `/v1/tour`."""
        schedule = [call.body() for call in self.schedule]
        return {
            **self.route.body(geometry, steps, arrays),
            "duration_s": round(self.duration_s, 3),
            "arrive_at": format_datetime(self.arrive_at),
            "order": list(self.order),
            "optimal": self.optimal,
            "schedule": [{"stop": call.pop("window"), **call} for call in schedule],
            "warnings": list(self.warnings),
        }


def plan_tour(problem: Problem, budget: Budget) -> Tour:
    heuristic = Heuristic(problem, budget)
    drive, is_proven = heuristic.best, False
    if problem.stop_count <= MOST_EXACT_STOPS:
        with suppress(LimitError):
            best = best_drive(problem, drive)
            drive = min(drive, best or drive, key=lambda one: one.merit)
            is_proven = best is None or drive.is_on_time
    if not is_proven:
        drive = min(drive, heuristic.improve(), key=lambda one: one.merit)
    if drive.finish_s >= NO_ROUTE_S:
        raise _no_route(problem, drive)
    if not drive.is_on_time:
        raise _missed(problem, drive, is_proven)
    check_duration(drive.finish_s)
    return _tour(problem, drive, is_proven)


def _tour(problem: Problem, drive: Drive, optimal: bool) -> Tour:
    zone = problem.traffic.network.calendar.zone
    arrive_s, leave_s = drive.arrive_s.tolist(), drive.leave_s.tolist()
    legs, calls, settled = [], [], 0
    for at, (start, end) in enumerate(pairwise(drive.order), 1):
        stay_s, stop_s = leave_s[at] - arrive_s[at], float(problem.stop_s[end])
        if route := problem.route(start, end, leave_s[at - 1]):
            legs.append(replace(route.legs[0], stop_s=round(stay_s, 3)))
            settled += route.settled
        arrival, departure = (
            to_datetime(problem.depart_s + time[at], zone) for time in (arrive_s, leave_s)
        )
        calls.append(Call(end - 1, arrival, max(0.0, stay_s - stop_s), stop_s, departure))
    return Tour(
        Route(tuple(legs), problem.traffic.version, settled),
        tuple(place - 1 for place in drive.order[1:-1]),
        tuple(calls[:-1]),
        optimal,
        drive.finish_s,
        calls[-1].depart_at,
        tuple(far_places("stops", problem.places[1:-1])),
    )


def _name(problem: Problem, place: int) -> str:
    ends = {0: "the start", problem.stop_count + 1: "the end"}
    return ends.get(place, f"stops[{place - 1}]")


def _no_route(problem: Problem, drive: Drive) -> NoRouteError:
    at = int(np.argmax(drive.arrive_s >= NO_ROUTE_S))
    start, end = (_name(problem, place) for place in drive.order[at - 1 : at + 1])
    return NoRouteError(f"no tour joins all the stops: no open road leads from {start} to {end}")


def _missed(problem: Problem, drive: Drive, is_proven: bool) -> WindowError:
    """Names a stop that is late even if it comes first, or else the first late one of the drive."""
    at = int(np.argmax(drive.late_s > 0))
    place, arrive_s = drive.order[at], float(drive.arrive_s[at])
    cause = "no order meets" if is_proven else "no order was found that meets"
    cause += " it with all the other windows; in the best attempt it is reached at"
    for late in np.array(drive.order)[drive.late_s > 0].tolist():
        if problem.closes_s[late] + ON_TIME_S < (first_s := problem.leg_s(0, late, 0.0)):
            place, arrive_s, cause = late, first_s, "even as the first stop it is reached at"
            break
    zone, time = problem.traffic.network.calendar.zone, problem.depart_s + arrive_s
    closes = format_time(problem.depart_s + problem.closes_s[place], zone)
    return WindowError(
        f"{_name(problem, place)}: its window ends at {closes}, and {cause} "
        + format_time(round(time), zone),
        place - 1,
        to_datetime(time, zone),
    )
