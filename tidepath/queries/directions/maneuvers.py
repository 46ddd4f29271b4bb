"""Decides which junctions need an instruction, and which one."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from tidepath.queries.directions.junctions import Arm, Junction

Maneuver = Literal[
    "depart",
    "turn",
    "new name",
    "continue",
    "end of road",
    "fork",
    "merge",
    "on ramp",
    "off ramp",
    "roundabout",
    "exit roundabout",
    "notification",
    "arrive",
]
Modifier = Literal[
    "straight", "slight left", "left", "sharp left", "uturn", "sharp right", "right", "slight right"
]

_STRAIGHT, _SLIGHT, _SHARP, _REVERSE = 20, 50, 135, 165  # the degrees where modifiers change
_FORK = 45  # roads that part by less than this can be confused
_ONE_JUNCTION_M = 30.0  # manoeuvres this close are told as one
_PLAIN = ("turn", "new name", "continue", "end of road")


class Decision(NamedTuple):
    row: int  # of the driven link that it leads onto
    maneuver: Maneuver
    modifier: Modifier | None
    bearing_before: float
    bearing_after: float
    onto: Arm
    exit: int | None = None


def decisions(depart: Decision, junctions: Sequence[Junction], at_m: list[float]) -> list[Decision]:
    """`depart` and the manoeuvres after it. `at_m` is the distance to the start of each row."""
    found = [depart]
    for at, junction in enumerate(junctions):
        decision = _at_ring(junctions, at, found[-1]) or _on_road(junction, found[-1].onto)
        if decision is None:
            continue
        last = found[-1]
        is_close = at_m[decision.row] - at_m[last.row] < _ONE_JUNCTION_M
        if is_close and last.maneuver in _PLAIN and decision.maneuver in _PLAIN:
            found[-1:] = _joined(last, decision, found[-2].onto)
        else:
            found.append(decision)
    return found


def modifier_of(angle: float) -> Modifier:
    if abs(angle) < _STRAIGHT:
        return "straight"
    if abs(angle) < _SLIGHT:
        return "slight left" if angle < 0 else "slight right"
    if abs(angle) < _SHARP:
        return "left" if angle < 0 else "right"
    return "sharp left" if angle < 0 else "sharp right"


def _decide(junction: Junction, maneuver: Maneuver, modifier: Modifier | None = None) -> Decision:
    came, taken = junction.came, junction.taken
    modifier = modifier or modifier_of(junction.angle(taken))
    return Decision(junction.row, maneuver, modifier, came.bearing + 180, taken.bearing, taken)


def _at_ring(junctions: Sequence[Junction], at: int, last: Decision) -> Decision | None:
    junction = junctions[at]
    if junction.came.is_ring == junction.taken.is_ring:
        return None
    if junction.came.is_ring:
        return _decide(junction, "exit roundabout")._replace(exit=last.exit)
    entry, exits = _decide(junction, "roundabout"), 1
    for ahead in junctions[at + 1 :]:
        if not ahead.taken.is_ring:
            return entry._replace(onto=ahead.taken, exit=exits)
        exits += any(not (arm.is_ring or arm.is_minor) for arm in ahead.choices)
    return entry  # the trip ends on the ring


def _on_road(junction: Junction, named: Arm) -> Decision | None:
    """`named` is the road that the driver was last told of."""
    came, taken = junction.came, junction.taken
    if came.is_ring:
        return None
    if came.neighbour == taken.neighbour and abs(junction.angle(taken)) > _REVERSE:
        return _decide(junction, "continue", "uturn")
    if came.is_ferry != taken.is_ferry:
        return _decide(junction, "notification")
    choices = [arm for arm in junction.choices if taken.is_minor or not arm.is_minor]
    if decision := _at_ramp(junction, choices) or _at_fork(junction, choices):
        return decision
    if not _is_obvious(junction, choices):
        return _decide(junction, _kind_of_turn(junction, choices))
    if (taken.name or taken.ref) and not taken.is_same_road(named) and not taken.is_ramp:
        return _decide(junction, "new name")
    return None


def _at_ramp(junction: Junction, choices: list[Arm]) -> Decision | None:
    came, taken, angle = junction.came, junction.taken, junction.angle(junction.taken)
    if came.is_ramp == taken.is_ramp:
        return None
    if taken.is_ramp and came.is_highway and choices:
        main = min(map(junction.angle, choices), key=abs)
        return _decide(junction, "off ramp", "slight left" if angle < main else "slight right")
    if taken.is_ramp and taken.is_highway and choices:
        return _decide(junction, "on ramp")
    if came.is_ramp and taken.is_highway and junction.feeders and abs(angle) < _SLIGHT:
        main = max(map(junction.angle, junction.feeders), key=abs)
        return _decide(junction, "merge", "slight left" if main < 0 else "slight right")
    return None


def _at_fork(junction: Junction, choices: list[Arm]) -> Decision | None:
    angle = junction.angle(junction.taken)
    rivals = [
        junction.angle(arm)
        for arm in choices
        if abs(junction.angle(arm) - angle) < _FORK and not _outranks(junction, arm)
    ]
    if not rivals or abs(angle) >= _SLIGHT:
        return None
    if min(rivals) < angle < max(rivals):
        return _decide(junction, "continue", "straight")
    return _decide(junction, "fork", "slight left" if angle <= min(rivals) else "slight right")


def _outranks(junction: Junction, other: Arm) -> bool:
    """Whether the road taken is plainly the main one of the two."""
    came, taken = junction.came, junction.taken
    if other.is_ramp != taken.is_ramp:
        return other.is_ramp
    if taken.is_same_road(came) != other.is_same_road(came):
        return taken.is_same_road(came) and taken.road_class <= other.road_class
    return taken.road_class == came.road_class < other.road_class


def _is_obvious(junction: Junction, choices: list[Arm]) -> bool:
    """Whether a driver who is told nothing goes this way."""
    came, taken, bend = junction.came, junction.taken, abs(junction.angle(junction.taken))
    if not choices and (not junction.feeders or taken.is_same_road(came)):
        return True
    straighter = (arm for arm in choices if abs(junction.angle(arm)) < bend)
    return bend < _SLIGHT and all(_outranks(junction, arm) for arm in straighter)


def _kind_of_turn(junction: Junction, choices: list[Arm]) -> Maneuver:
    if junction.taken.is_same_road(junction.came):
        return "continue"
    angle = junction.angle(junction.taken)
    others = [junction.angle(arm) for arm in choices + junction.feeders]
    is_tee = any(other * angle < 0 for other in others) and min(map(abs, others)) >= _SLIGHT
    return "end of road" if is_tee and abs(angle) >= _SLIGHT else "turn"


def _joined(first: Decision, second: Decision, named: Arm) -> list[Decision]:
    """What to tell of two manoeuvres in quick succession, coming from the road `named`."""
    if first.maneuver == "new name":
        is_back = second.maneuver == "new name" and second.onto.is_same_road(named)
        return [] if is_back else [second]
    if second.maneuver == "new name":
        return [first._replace(onto=second.onto)]
    angle = (second.bearing_after - first.bearing_before) % 360 - 180
    if abs(angle) < 180 - _SHARP and second.onto.is_same_road(named):
        u_turn = first._replace(maneuver="continue", modifier="uturn", onto=second.onto)
        return [u_turn._replace(bearing_after=second.bearing_after)]
    return [first, second]
