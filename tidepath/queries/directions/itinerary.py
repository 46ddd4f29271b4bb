"""Lists a path's manoeuvres, and tells those within one junction as one."""

from collections.abc import Sequence

from tidepath.network.roads import Roads
from tidepath.queries.directions.junctions import Arm, Junction
from tidepath.queries.directions.maneuvers import (
    SHARP,
    Decision,
    Maneuver,
    at_junction,
    decide,
    modifier_of,
    side_of,
)
from tidepath.queries.directions.roundabouts import at_roundabout

ONE_JUNCTION_M = 30.0  # nodes this close are one junction to a driver
_SLIP_LANE_M = 100.0  # and so are the ends of a lane for turning that is no longer than this
_TURNS = ("turn", "continue", "end of road", "fork")


def itinerary(
    roads: Roads, depart: Decision, junctions: Sequence[Junction], at_m: list[float]
) -> list[Decision]:
    """`depart` and the manoeuvres after it. `at_m` is the distance to the start of each row."""
    alone = [_alone(roads, junctions, at) for at in range(len(junctions))]
    found, at = [depart], 0
    while at < len(junctions):
        decision = alone[at] or _new_name(junctions[at], found[-1].onto)
        if decision is None:
            at += 1
            continue
        last = found[-1]
        if decision.maneuver == "exit roundabout":
            decision = decision._replace(exit=last.exit, roundabout=last.roundabout)
        elif decision.maneuver in (*_TURNS, "off ramp", "on ramp"):
            decision, at = _whole_turn(decision, junctions, alone, at, at_m)
        if at_m[decision.row] - at_m[last.row] < ONE_JUNCTION_M and len(found) > 1:
            found[-1:] = _without_passing_name(last, decision, found[-2].onto)
        else:
            found.append(decision)
        at += 1
    return found


def _alone(roads: Roads, junctions: Sequence[Junction], at: int) -> Decision | None:
    junction = junctions[at]
    if junction.came.is_ring:
        return None if junction.taken.is_ring else decide(junction, "exit roundabout")
    return at_roundabout(roads, junctions, at) or at_junction(junction)


def _new_name(junction: Junction, named: Arm) -> Decision | None:
    """`named` is the road that the driver was last told of."""
    taken = junction.taken
    is_new = (taken.name or taken.ref) and not taken.is_same_road(named)
    is_road = not (taken.is_ramp or taken.is_ring or taken.is_ferry)
    return decide(junction, "new name") if is_new and is_road else None


def _whole_turn(
    first: Decision,
    junctions: Sequence[Junction],
    alone: Sequence[Decision | None],
    start: int,
    at_m: list[float],
) -> tuple[Decision, int]:
    """A turn with what follows it in the same junction, and the last node of that."""
    whole, end, on_lane = first, start, True
    for at in range(start + 1, len(junctions)):
        junction, then = junctions[at], alone[at]
        lane, onto = junction.came, junction.taken
        on_lane &= lane.is_ramp or not (lane.name or lane.ref or lane.is_minor)
        span_m = at_m[junction.row] - at_m[first.row]
        if span_m > (_SLIP_LANE_M if on_lane else ONE_JUNCTION_M) or onto.is_ring or onto.is_ferry:
            break
        if "uturn" in (first.modifier, then and then.modifier) or (then and then.roundabout):
            break
        net = first._replace(onto=onto, bearing_after=onto.bearing, leaves=None)
        if abs(net.angle) > SHARP and _is_way_back(first.came, onto):
            return net._replace(maneuver="continue", modifier="uturn"), at
        has_choice = any(
            junction.bend(arm) < max(90, junction.bend(onto)) for arm in junction.choices
        )
        if then and has_choice and span_m > ONE_JUNCTION_M:
            break
        ends_lane = (
            on_lane and lane.is_ramp and not (lane.is_highway or onto.is_ramp or first.came.is_ramp)
        )
        is_second = then and then.maneuver in _TURNS and span_m <= ONE_JUNCTION_M
        if (is_second or ends_lane) and _add_up(first, then, net.angle):
            kind: Maneuver = first.maneuver if first.maneuver == "end of road" else "turn"
            kind = "continue" if onto.is_same_road(first.came) else kind
            whole, end = net._replace(maneuver=kind, modifier=modifier_of(net.angle)), at
        elif then:
            break
    return whole, end


def _add_up(first: Decision, then: Decision | None, angle: float) -> bool:
    """Whether two parts make one turn by `angle`: it starts to that side and never to the other."""
    side = side_of(modifier_of(angle))
    if first.maneuver not in _TURNS or (then and then.maneuver == "fork") or abs(angle) >= SHARP:
        return False
    parts = modifier_of(first.angle), then and then.modifier
    return side == side_of(first.modifier) != 0 and -side not in map(side_of, parts)


def _is_way_back(came: Arm, onto: Arm) -> bool:
    """Whether a road is the other carriageway of the one that the driver came on."""
    is_nameless = not (came.name or came.ref or onto.name or onto.ref)
    is_alike = is_nameless and came.rank == onto.rank and not (came.is_minor or came.is_ramp)
    return (onto.is_same_road(came) or is_alike) and not onto.is_ramp


def _without_passing_name(first: Decision, second: Decision, named: Arm) -> list[Decision]:
    """Two manoeuvres in quick succession, less a name that holds only between them."""
    if first.maneuver == "new name" and second.maneuver == "new name":
        return [] if second.onto.is_same_road(named) else [second]
    if first.maneuver == "new name":
        is_new_road = second.maneuver == "continue" and not second.onto.is_same_road(named)
        return [second._replace(maneuver="turn") if is_new_road else second]
    if second.maneuver == "new name" and first.maneuver in _TURNS and first.modifier != "uturn":
        kind = "turn" if first.maneuver == "continue" else first.maneuver
        return [first._replace(maneuver=kind, onto=second.onto)]
    return [first, second]
