"""The stops and waits of a scheduled route, as the answer gives them."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from tidepath.planning.scheduled.labels import Found
from tidepath.planning.scheduled.layout import Layout, Terms
from tidepath.planning.trip import Trip
from tidepath.queries.routes.route import Leg
from tidepath.times import format_datetime, to_datetime


@dataclass(frozen=True)
class Call:
    """The time at one end of a leg: first the wait, then the stop."""

    window: int | None  # its number in the request
    arrive_at: datetime
    wait_s: float
    stop_s: float
    depart_at: datetime

    def body(self) -> dict[str, Any]:
        return {
            "window": self.window,
            "arrive_at": format_datetime(self.arrive_at),
            "wait_s": round(self.wait_s, 3),
            "stop_s": self.stop_s,
            "depart_at": format_datetime(self.depart_at),
        }


@dataclass(frozen=True, eq=False)
class Schedule:
    legs: tuple[Leg, ...]
    calls: tuple[Call, ...]  # one more than legs
    cost: float


def schedule_of(trip: Trip, terms: Terms, layout: Layout, found: Found) -> Schedule:
    """The labels' path, cut into legs at each stop and at each window that it passes."""
    tails, zone = layout.tail[found.arcs].tolist(), trip.network.calendar.zone
    cuts = [at for at, node in enumerate(tails) if node in layout.stop_of]
    stops = [layout.stop_of[tails[at]] for at in cuts]
    leave_s = [float(found.entry_s[at]) + stop.stop_s for at, stop in zip(cuts, stops, strict=True)]
    legs = []
    for at, (first, end) in enumerate(pairwise(cuts)):
        arcs = found.arcs[first:end]
        part = replace(trip, origin=stops[at].place, destination=stops[at + 1].place)
        leg = part.leg(layout.problem.rows.take(arcs[arcs >= layout.stop_arcs]), leave_s[at])
        legs.append(replace(leg, stop_s=round(max(0.0, leave_s[at + 1] - leg.path.arrive_s), 3)))
    arrive_s = [terms.start_s, *(leg.path.arrive_s for leg in legs)]
    calls = tuple(
        Call(
            stop.window,
            to_datetime(arrival, zone),
            max(0.0, leave - stop.stop_s - arrival),
            stop.stop_s,
            to_datetime(leave, zone),
        )
        for stop, arrival, leave in zip(stops, arrive_s, leave_s, strict=True)
    )
    cost = (
        terms.prices.per_s * sum(leg.duration_s for leg in legs)
        + sum(np.sum(terms.prices.of_distance(leg.path.driven)) for leg in legs)
        + terms.origin_wait_price * calls[0].wait_s
        + terms.wait_price * sum(call.wait_s for call in calls[1:])
    )
    return Schedule(tuple(legs), calls, float(cost))
