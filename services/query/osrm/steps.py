"""OSRM's RouteStep and Intersection objects."""

from collections import Counter

from tidepath.core.network import Network
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.sides import keeps_left
from tidepath.queries.directions.course import Course
from tidepath.queries.directions.junctions import Junction
from tidepath.queries.directions.steps import Step
from tidepath.queries.routes.route import Leg

from .lines import line_body
from .query import Query
from .waypoints import Body

_FLAGS = {"toll": LinkFlag.TOLL, "restricted": LinkFlag.RESTRICTED, "tunnel": LinkFlag.TUNNEL}
_CLASSES = {RoadClass.MOTORWAY: "motorway", RoadClass.FERRY: "ferry"}


def step_bodies(leg: Leg, course: Course, query: Query) -> list[Body]:
    network, links = leg.network, leg.path.driven["link"].tolist()
    side = "left" if keeps_left(network.calendar.zone.key) else "right"
    points, first = course.coordinates.round(6), course.first_of_row
    bodies = []
    for step in leg.steps:
        start, end = first[step.rows.start], first[step.rows.stop]
        classes = _classes(network.roads, links[min(step.rows.start, len(links) - 1)])
        crossings = _end_of_leg(step, points[start], classes) + [
            {**_intersection(network, junction), "location": points[first[junction.row]]}
            for junction in step.junctions
            if junction.row == step.rows.start or junction.choices or junction.feeders
        ]
        line = course.coordinates[start : end + 1] if end > start else points[[start, start]]
        bodies.append(
            {
                "geometry": line_body(line, query),
                "maneuver": {**_maneuver(step), "location": points[start]},
                "mode": "ferry" if "ferry" in classes else "driving",
                "driving_side": side,
                "name": step.name,
                **({"ref": step.ref} if step.ref else {}),
                "intersections": crossings,
                "weight": round(step.duration_s, 2),
                "duration": round(step.duration_s, 2),
                "distance": step.distance_m,
            }
        )
    return bodies


def summary(steps: list[Step]) -> str:
    """The two longest named roads, in the order in which they are driven."""
    metres: Counter[str] = Counter()
    for step in steps:
        if name := step.name or step.ref:
            metres[name] += round(step.distance_m)
    longest = dict(metres.most_common(2))
    return ", ".join(name for name in metres if name in longest)


def _maneuver(step: Step) -> Body:
    optional = {"modifier": step.modifier, "exit": step.exit}
    return {
        "type": step.maneuver,
        **{name: value for name, value in optional.items() if value},
        "bearing_before": step.bearing_before,
        "bearing_after": step.bearing_after,
    }


def _end_of_leg(step: Step, location: object, classes: list[str]) -> list[Body]:
    only = {"entry": [True], "location": location}
    if step.maneuver == "depart":
        named = {"classes": classes} if classes else {}
        return [{"out": 0, "bearings": [step.bearing_after], **only, **named}]
    if step.maneuver == "arrive":
        return [{"in": 0, "bearings": [(step.bearing_before + 180) % 360], **only}]
    return []


def _intersection(network: Network, junction: Junction) -> Body:
    side, state = network.plain.forward, network.moves.link_state[junction.came.link]
    legal = network.moves.link[side.arc[side.first[state] : side.first[state + 1]]].tolist()
    open_to = {arm.neighbour for arm in junction.leaving if arm.link in legal}
    arms = [*junction.entering, *junction.leaving, junction.came, junction.taken]
    bearings = {arm.neighbour: round(arm.bearing) % 360 for arm in arms}
    roads = sorted(bearings, key=bearings.__getitem__)
    classes = _classes(network.roads, junction.taken.link)
    return {
        "in": roads.index(junction.came.neighbour),
        "out": roads.index(junction.taken.neighbour),
        "bearings": [bearings[road] for road in roads],
        "entry": [road in open_to or road == junction.taken.neighbour for road in roads],
        **({"classes": classes} if classes else {}),
    }


def _classes(roads: Roads, link: int) -> list[str]:
    flags, kind = (int(of[link]) if len(of) else 0 for of in (roads.link_flags, roads.link_class))
    flagged = [name for name, flag in _FLAGS.items() if flags & flag.value]
    return flagged + [name for number, name in _CLASSES.items() if number == kind]
