"""Tells roundabouts, and counts their exits."""

from collections.abc import Sequence

from tidepath.network.roads import LinkFlag, Roads
from tidepath.queries.directions.junctions import Arm, Junction
from tidepath.queries.directions.maneuvers import (
    SLIGHT,
    Decision,
    Modifier,
    Roundabout,
    decide,
    modifier_of,
)

_SMALL_RING_M = 95.0  # round its centre line: a radius of 15 m
_SQUARE_DEGREES = 30  # a way through within this of a right angle, or of straight, is a plain turn


def at_roundabout(roads: Roads, junctions: Sequence[Junction], at: int) -> Decision | None:
    """The decision where `junctions[at]` enters a roundabout, or touches one."""
    junction = junctions[at]
    if junction.came.is_ring:
        return None
    if junction.is_mini_roundabout and (junction.choices or junction.turns_back):
        kerb = -1 if junction.keeps_left else 1
        number = 1 + _exits_beyond(junction, None if junction.turns_back else junction.taken, kerb)
        return _told(junction, junction, number, "", is_small=True)
    ring = _ring_ahead(junction)
    if ring is None:
        return None
    outside, name = _outside(junction, ring), _own_name(ring, junction)
    if not junction.taken.is_ring:  # the exit shares its node with the entry
        is_downstream = (junction.angle(junction.taken) - junction.angle(ring)) * outside > 0
        is_from_the_middle = junction.angle(ring) * outside < -SLIGHT
        if junction.turns_back or is_from_the_middle or not is_downstream:
            return None
        number = 1 + _exits_beyond(junction, junction.taken, outside)
        return _told(junction, junction, number, name, _is_small(roads, ring.link))
    passed = _exits_beyond(junction, ring, outside)
    for ahead in junctions[at + 1 :]:
        name = name and _own_name(ring, ahead)
        if not ahead.taken.is_ring:
            number = passed + 1 + _exits_beyond(ahead, ahead.taken, outside)
            return _told(junction, ahead, number, name, _is_small(roads, ring.link))
        passed += len(_exits(ahead))
    return decide(junction, "roundabout")._replace(roundabout=Roundabout(name, None))


def _ring_ahead(junction: Junction) -> Arm | None:
    return next((arm for arm in (junction.taken, *junction.choices) if arm.is_ring), None)


def _outside(entry: Junction, ring: Arm) -> int:
    """The side on which the exits lie: 1 for the right, where traffic circles anticlockwise."""
    kerb = -1 if entry.keeps_left else 1
    for arm in entry.feeders:
        # A ring that curves toward the kerb, and is entered from the other side, is the exception.
        is_contrary = (entry.angle(ring) - entry.angle(arm)) * kerb < 0
        if arm.is_ring and is_contrary and arm.angle_to(ring.bearing) * kerb > 0:
            return -kerb
    return kerb


def _exits(junction: Junction) -> list[Arm]:
    return [arm for arm in junction.others if arm.leads_out and not (arm.is_ring or arm.is_minor)]


def _exits_beyond(junction: Junction, road: Arm | None, outside: int) -> int:
    """Of the exits at one node, those that come before a road. All come before a U-turn."""
    return sum(
        road is None or (junction.angle(arm) - junction.angle(road)) * outside > 0
        for arm in _exits(junction)
    )


def _own_name(ring: Arm, junction: Junction) -> str:
    """A ring is often given the name of a road that runs through it."""
    arms = (junction.came, junction.taken, *junction.others)
    return "" if any(arm.name == ring.name and not arm.is_ring for arm in arms) else ring.name


def _told(entry: Junction, leaving: Junction, number: int, name: str, is_small: bool) -> Decision:
    turn = _plain_turn(entry, leaving.taken, number) if is_small else None
    entering = decide(entry, "roundabout", "uturn" if entry.turns_back else None)
    return entering._replace(onto=leaving.taken, exit=number, roundabout=Roundabout(name, turn))


def _plain_turn(entry: Junction, onto: Arm, number: int) -> Modifier | None:
    """Left, right or straight on, if no more exits are passed than at a crossroads."""
    angle = entry.angle(onto)
    quarters = round(angle / 90)
    most_exits = 2 + (quarters if entry.keeps_left else -quarters)
    is_square = abs(quarters) < 2 and abs(angle - 90 * quarters) <= _SQUARE_DEGREES
    return modifier_of(90 * quarters) if is_square and number <= most_exits else None


def _is_small(roads: Roads, start: int) -> bool:
    first, segments = roads.segments_out
    link, length_m = start, 0.0
    while (length_m := length_m + max(float(roads.link_length_m[link]), 0.5)) < _SMALL_RING_M:
        node = roads.link_head[link]
        onward = roads.segment_link[segments[first[node] : first[node + 1]]]
        onward = onward[roads.link_flags[onward] & LinkFlag.ROUNDABOUT != 0]
        if len(onward) != 1 or (link := int(onward[0])) == start:
            return len(onward) == 1
    return False
