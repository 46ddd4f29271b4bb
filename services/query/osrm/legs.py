"""OSRM's Route, RouteLeg and Annotation objects."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.core.live import Traffic
from tidepath.network.along import joined_rows
from tidepath.queries.directions.course import Course
from tidepath.queries.directions.steps import standing, steps_of
from tidepath.queries.routes.route import Leg, Route
from tidepath.search.path import Path
from tidepath.times import format_datetime

from .lines import line_body, overview_body
from .query import Query
from .steps import step_bodies, summary
from .waypoints import Body

_DATASOURCES = ["typical traffic", "live traffic"]


def route_body(
    route: Route,
    query: Query,
    traffic: Traffic,
    typical: Traffic,
    stops: Sequence[int] | None = None,
) -> Body:
    """`stops` numbers the places that end a leg; by default all do."""
    bounds = pairwise(stops or range(len(route.legs) + 1))
    legs = [_as_one(route.legs[start:end]) for start, end in bounds]
    courses = [Course(leg.network, leg.path) for leg in legs]
    bodies = [_leg_body(leg, course, query) for leg, course in zip(legs, courses, strict=True)]
    for body, course in zip(bodies, courses, strict=True) if query.annotations else ():
        body["annotation"] = _annotation(course, query.annotations, traffic, typical)
    return _route_body(route, bodies, lambda: [course.coordinates for course in courses], query)


def leg_as_route_body(route: Route, query: Query, traffic: Traffic, typical: Traffic) -> Body:
    """As `route_body`, and sooner, for one leg that is not empty and was given no bearing."""
    if query.steps or query.annotations or query.overview == "by_legs":
        return route_body(route, query, traffic, typical)
    [leg] = route.legs
    return _route_body(route, [_bare_leg_body(leg)], lambda: [leg.coordinates], query)


def _route_body(
    route: Route, legs: list[Body], lines: Callable[[], list[F64]], query: Query
) -> Body:
    body = {"legs": legs, "weight_name": "duration", **_totals(route)}
    if query.overview in ("simplified", "full"):
        body["geometry"] = overview_body(lines(), query)
    if query.is_timed:
        body["depart_at"] = format_datetime(route.depart_at)
        body["arrive_at"] = format_datetime(route.arrive_at)
    return body


def _as_one(legs: Sequence[Leg]) -> Leg:
    """Consecutive legs as one, with a link even if it goes nowhere."""
    first, last, paths = legs[0], legs[-1], [leg.path for leg in legs]
    driven = np.concatenate([path.driven for path in paths]) if legs[1:] else first.path.driven
    path = Path(
        joined_rows(driven) if len(driven) else standing(first.origin, first.path.depart_s),
        first.path.depart_s,
        last.path.arrive_s,
        sum(path.wait_s for path in paths),
        sum(path.free_flow_s for path in paths),
        sum(path.distance_m or 0.0 for path in paths),
        np.unique(np.concatenate([path.exempt for path in paths])),
    )
    return Leg(first.network, first.origin, last.destination, path)


def _totals(drive: Route | Leg) -> Body:
    seconds = round(drive.duration_s, 2)
    return {"weight": seconds, "duration": seconds, "distance": round(drive.distance_m or 0.0, 2)}


def _bare_leg_body(leg: Leg) -> Body:
    return {"steps": [], "summary": "", **_totals(leg)}


def _leg_body(leg: Leg, course: Course, query: Query) -> Body:
    body = _bare_leg_body(leg)
    if query.steps:
        steps = steps_of(leg.network, leg.path, leg.origin, ring_exits=True)
        body |= {"steps": step_bodies(leg, steps, course, query), "summary": summary(steps)}
    if query.overview == "by_legs":
        body["geometry"] = line_body(course.coordinates, query)
    return body


def _annotation(course: Course, names: Sequence[str], traffic: Traffic, typical: Traffic) -> Body:
    seconds, metres = course.durations_s(traffic.conditions), course.distances_m
    columns = {
        "distance": metres.round(3),
        "duration": seconds.round(3),
        "weight": seconds.round(3),
        "speed": np.divide(metres, seconds, np.zeros(len(metres)), where=seconds > 1e-4).round(1),
        "nodes": course.node_ids,
    }
    body: Body = {name: column for name, column in columns.items() if name in names}
    if "datasources" in names:
        live_s, typical_s = (course.times_under(one.conditions) for one in (traffic, typical))
        body["datasources"] = (np.abs(live_s - typical_s) > 1e-3).astype(np.int64)
        body["metadata"] = {"datasource_names": _DATASOURCES}
    return body
