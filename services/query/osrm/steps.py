"""OSRM's RouteStep and Intersection objects."""

from collections import Counter

from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.network.sides import keeps_left_on
from tidepath.queries.directions.course import Course
from tidepath.queries.directions.junctions import Junction
from tidepath.queries.directions.lanes import Lanes
from tidepath.queries.directions.steps import Step
from tidepath.queries.routes.route import Leg

from .lines import line_body
from .query import Query
from .waypoints import Body

_FLAGS = {"toll": LinkFlag.TOLL, "restricted": LinkFlag.RESTRICTED, "tunnel": LinkFlag.TUNNEL}
_CLASSES = {RoadClass.MOTORWAY: "motorway", RoadClass.FERRY: "ferry"}


def step_bodies(leg: Leg, steps: list[Step], course: Course, query: Query) -> list[Body]:
    network, links = leg.network, leg.path.driven["link"].tolist()
    points, first = course.coordinates.round(6), course.first_of_row
    bodies = []
    for step in steps:
        start, end = first[step.rows.start], first[step.rows.stop]
        link = links[min(step.rows.start, len(links) - 1)]
        classes = _classes(network.roads, link)
        keeps_left = keeps_left_on(network.roads, link, network.calendar.zone.key)
        crossings = _end_of_leg(step, points[start], classes) + [
            {
                **_intersection(network.roads, junction, step.lanes_at.get(junction.row, ())),
                "location": points[first[junction.row]],
            }
            for junction in step.junctions
            if junction.row == step.rows.start or junction.others
        ]
        line = course.coordinates[start : end + 1] if end > start else points[[start, start]]
        bodies.append(
            {
                "geometry": line_body(line, query),
                "maneuver": {**_maneuver(step), "location": points[start]},
                "mode": "ferry" if "ferry" in classes else "driving",
                "driving_side": "left" if keeps_left else "right",
                "name": step.name,
                **_labels(step),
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


def _labels(step: Step) -> Body:
    labels = {
        "ref": "; ".join(map(str.strip, step.ref.split(";"))),
        "exits": step.exits,
        "destinations": step.destinations,
        "rotary_name": step.rotary_name if step.maneuver == "roundabout" else "",
    }
    return {name: text for name, text in labels.items() if text}


def _maneuver(step: Step) -> Body:
    kind, modifier = str(step.maneuver), step.modifier
    if step.rotary_name:
        kind = kind.replace("roundabout", "rotary")
    elif step.roundabout and step.roundabout.turn:
        kind, modifier = "roundabout turn", step.roundabout.turn
    optional = {"modifier": modifier, "exit": step.exit}
    return {
        "type": kind,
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


def _intersection(roads: Roads, junction: Junction, lanes: Lanes) -> Body:
    came = junction.came._replace(is_allowed=junction.may_turn_back or junction.turns_back)
    taken = came if junction.turns_back else junction.taken._replace(is_allowed=True)
    arms = sorted({came, taken, *junction.others}, key=lambda arm: (round(arm.bearing) % 360, arm))
    optional = {
        "classes": _classes(roads, junction.taken.link),
        "lanes": [lane.body() for lane in lanes],
    }
    return {
        "in": arms.index(came),
        "out": arms.index(taken),
        "bearings": [round(arm.bearing) % 360 for arm in arms],
        "entry": [arm.is_allowed for arm in arms],
        **{name: value for name, value in optional.items() if value},
    }


def _classes(roads: Roads, link: int) -> list[str]:
    flags, kind = (int(of[link]) if len(of) else 0 for of in (roads.link_flags, roads.link_class))
    flagged = [name for name, flag in _FLAGS.items() if flags & flag.value]
    return flagged + [name for number, name in _CLASSES.items() if number == kind]
