"""Turn lanes, and which of them lead where the route goes."""

from collections.abc import Sequence
from dataclasses import dataclass

from tidepath.network.roads import Roads
from tidepath.queries.directions.itinerary import ONE_JUNCTION_M
from tidepath.queries.directions.junctions import Junction
from tidepath.queries.directions.maneuvers import SLIGHT, Decision

# OSM's markings, as OSRM's indications. A lane that has any other is unmarked: "none".
_INDICATIONS = {
    "through": "straight",
    "reverse": "uturn",
    **{
        f"{how}{side}": f"{how}{side}".replace("_", " ")
        for how in ("", "slight_", "sharp_")
        for side in ("left", "right")
    },
}
_DEGREES = {
    "sharp left": -140,
    "left": -90,
    "slight left": -35,
    "straight": 0,
    "none": 0,
    "slight right": 35,
    "right": 90,
    "sharp right": 140,
}


@dataclass(frozen=True)
class Lane:
    indications: tuple[str, ...]  # its arrows: modifiers, or "none"
    valid: bool  # the route can be followed from it

    def body(self) -> dict[str, object]:
        return {"indications": list(self.indications), "valid": self.valid}


Lanes = tuple[Lane, ...]  # from the left


def lanes_by_row(
    roads: Roads, junctions: Sequence[Junction], told: Sequence[Decision], at_m: list[float]
) -> dict[int, Lanes]:
    """The lanes that lead up to each junction that has any, by the row that leaves it."""
    if not len(roads.guidance.link_turn_lanes):
        return {}
    turns = {one.row: one for one in told if one.maneuver != "new name" and one.modifier}
    found: dict[int, Lanes] = {}
    marked, marked_m = "", 0.0  # markings hold for a short way past a node with no choice
    for junction in junctions:
        row = junction.row
        if own := roads.names[roads.guidance.link_turn_lanes[junction.came.link]]:
            marked, marked_m = own, at_m[row]
        if not (junction.choices or row in turns):
            continue
        if marked and at_m[row] - marked_m < ONE_JUNCTION_M:
            arrows = [_arrows(lane) for lane in marked.split("|")]
            turn = turns.get(row) or _turn_within(junction, arrows, turns, at_m)
            if lanes := _lanes(roads, junction, arrows, turn):
                found[row] = lanes
                if turn and turn.row > row:
                    found[turn.row] = lanes
        marked = ""
    return found


def _arrows(lane: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_INDICATIONS.get(mark, "none") for mark in lane.split(";")))


def _turn_within(
    junction: Junction, arrows: list[tuple[str, ...]], turns: dict[int, Decision], at_m: list[float]
) -> Decision | None:
    """A turn just beyond this node that the lanes are marked for, as past a central reservation."""
    row = junction.row
    turn = next((one for at, one in turns.items() if at > row), None)
    if turn is None or at_m[turn.row] - at_m[row] >= ONE_JUNCTION_M:
        return None
    side = _sign(_aim(junction, turn))
    return turn if side in _sides(arrows) - _sides_with_roads(junction) else None


def _lanes(
    roads: Roads, junction: Junction, arrows: list[tuple[str, ...]], turn: Decision | None
) -> Lanes:
    way = roads.link_way_id[junction.came.link]
    runs_on = any(roads.link_way_id[arm.link] == way for arm in (junction.taken, *junction.choices))
    if runs_on and not _sides(arrows) <= _sides_with_roads(junction):
        return ()  # they are for a junction further along the way
    if turn and turn.roundabout and junction.taken.is_ring:
        return ()  # arrows before a ring name its exits, in a way that differs by country
    degrees = {
        arrow: _DEGREES.get(arrow, 180 if junction.keeps_left else -180)
        for lane in arrows
        for arrow in lane
    }
    chosen = _chosen(junction, sorted(set(degrees.values())), turn)
    valid = [any(degrees[arrow] == chosen for arrow in lane) for lane in arrows]
    if chosen is None:  # no arrow points there, so it is taken from the lane on that side
        valid[0 if _aim(junction, turn) < 0 else -1] = True
    return tuple(map(Lane, arrows, valid))


def _chosen(junction: Junction, marked: list[int], turn: Decision | None) -> int | None:
    """Which of the directions that are `marked`, from the left, the route takes."""
    aim, own = _aim(junction, turn), junction.angle(junction.taken)
    branches = sorted([own, *(junction.angle(arm) for arm in junction.choices if not arm.is_minor)])
    is_one_node = turn is None or turn.bearing_after == junction.taken.bearing
    if is_one_node and len(branches) == len(marked):
        paired = marked[branches.index(own)]
        if paired * aim >= 0 and abs(paired - aim) < 90:
            return paired
    fitting = [one for one in marked if one * aim > 0 or (one == 0 and abs(aim) < SLIGHT)]
    if turn is None:
        fitting = fitting or [one for one in marked if one * own >= 0] or marked
    return min(fitting, key=lambda one: abs(one - aim), default=None)


def _aim(junction: Junction, turn: Decision | None) -> int:
    """The direction that the driver is told to go, in degrees to the right."""
    if turn is None or turn.maneuver == "merge":
        return 0
    if turn.modifier == "uturn":
        return 180 if junction.keeps_left else -180
    return _DEGREES[turn.modifier or "straight"]


def _sides(arrows: list[tuple[str, ...]]) -> set[int]:
    return {_sign(_DEGREES.get(arrow, 0)) for lane in arrows for arrow in lane} - {0}


def _sides_with_roads(junction: Junction) -> set[int]:
    """The sides of the straightest road on which others leave, and its own if it turns."""
    streets = [junction.taken, *(arm for arm in junction.choices if not arm.is_minor)]
    angles = [junction.angle(arm) for arm in streets]
    ahead = min(angles, key=abs)
    return {_sign(angle - (ahead if abs(ahead) < SLIGHT else 0)) for angle in angles} - {0}


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)
