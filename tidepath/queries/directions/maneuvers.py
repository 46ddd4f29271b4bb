"""Decides whether one junction needs an instruction, and which one.

1. Nothing is told where the route follows the obvious road, but for a new name or a merge.
2. Where roads part ahead and none of them is the obvious one, it is a fork.
3. Anything else is a turn, named by its angle, or by its side of a road that lies close beside it.
"""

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

STRAIGHT, SLIGHT, SHARP = 20, 50, 135  # the degrees where modifiers change
_CORNER = 40  # from this many degrees, a bend at a junction feels like a turn
_HAIRPIN = 160
_SOMEWHAT, _PLAINLY = 10, 25  # the degrees by which one road is straighter than another


class Roundabout(NamedTuple):
    name: str  # its own, which none of its roads has
    turn: Modifier | None  # the way through it, if it is small enough to be told as a turn


class Decision(NamedTuple):
    row: int  # of the driven link that it leads onto
    maneuver: Maneuver
    modifier: Modifier | None
    came: Arm
    onto: Arm
    bearing_after: float
    exit: int | None = None
    roundabout: Roundabout | None = None
    leaves: Arm | None = None  # the road that it came on, where that goes on another way

    @property
    def bearing_before(self) -> float:
        return self.came.bearing + 180

    @property
    def angle(self) -> float:
        return self.came.angle_to(self.bearing_after)


def modifier_of(angle: float) -> Modifier:
    if abs(angle) < STRAIGHT:
        return "straight"
    if abs(angle) < SLIGHT:
        return _slight(angle)
    if abs(angle) < SHARP:
        return "left" if angle < 0 else "right"
    return "sharp left" if angle < 0 else "sharp right"


def side_of(modifier: Modifier | None) -> int:
    """-1 for left, 1 for right, and 0 for neither."""
    return {"left": -1, "right": 1}.get((modifier or "").rpartition(" ")[2], 0)


def decide(junction: Junction, maneuver: Maneuver, modifier: Modifier | None = None) -> Decision:
    came, taken = junction.came, junction.taken
    modifier = modifier or modifier_of(junction.angle(taken))
    return Decision(junction.row, maneuver, modifier, came, taken, taken.bearing)


def at_junction(junction: Junction) -> Decision | None:
    """What to tell away from roundabouts, new names aside."""
    came, taken = junction.came, junction.taken
    if came.is_ferry and taken.is_ferry:
        return None
    if junction.turns_back:
        return decide(junction, "continue", "uturn")
    if not junction.others and came.is_ferry == taken.is_ferry:
        return None
    rivals = [arm for arm in junction.choices if _competes(junction, arm)]
    if taken.is_ramp and not came.is_ramp and (ramp := _onto_ramp(junction, rivals)):
        return ramp
    if not _is_obvious(junction, rivals):
        return _at_fork(junction, rivals) or _turn(junction, rivals)
    if came.is_ferry != taken.is_ferry:
        return decide(junction, "notification")
    if came.is_ramp and taken.is_highway and not taken.is_ramp and junction.feeders:
        main = max(map(junction.angle, junction.feeders), key=abs)
        return decide(junction, "merge", _slight(main))
    return None


def _slight(side: float) -> Modifier:
    return "slight left" if side < 0 else "slight right"


def _competes(junction: Junction, arm: Arm) -> bool:
    """Nobody leaves a street for a driveway by mistake."""
    return not arm.is_minor or junction.taken.is_minor


def _is_obvious(junction: Junction, rivals: list[Arm]) -> bool:
    """Whether a driver who is told nothing goes this way."""
    taken, angle = junction.taken, junction.angle(junction.taken)
    seen = [junction.angle(arm) for arm in junction.others if _competes(junction, arm)]
    if abs(angle) < (_CORNER if seen else SLIGHT):
        return all(_prevails(junction, taken, arm) for arm in rivals)
    # Round a corner, only a road that meets no other, or one that passes others on its inside.
    if taken.is_same_road(junction.came):
        return all(other * angle > 0 and abs(other) > abs(angle) + _PLAINLY for other in seen)
    return not junction.others


def _prevails(junction: Junction, one: Arm, other: Arm) -> bool:
    """Whether a driver who is told nothing takes `one` road and not the `other`."""
    came, lead = junction.came, junction.bend(other) - junction.bend(one)
    is_ahead = junction.bend(other) < SLIGHT
    if came.is_highway and is_ahead and one.rank == other.rank:
        return False  # at speed, every parting of equals is told
    if one.rank != other.rank and _carries_on(came, one, other):
        return lead > (-_SOMEWHAT if other.is_same_road(came) else -_PLAINLY)
    if one.is_same_road(came) and not other.is_same_road(came):
        return lead > 0
    if _carries_on(came, other, one) and (is_ahead or other.is_same_road(came)):
        return False
    return lead > _PLAINLY and (junction.bend(one) < STRAIGHT or not is_ahead)


def _carries_on(came: Arm, one: Arm, other: Arm) -> bool:
    """Whether `one` road is more a continuation than the `other`: by name, else by rank."""
    if one.is_ramp != other.is_ramp and not came.is_ramp:
        return other.is_ramp
    if one.is_same_road(came) != other.is_same_road(came):
        return one.is_same_road(came) and one.rank <= other.rank
    return one.rank <= came.rank < other.rank


def _onto_ramp(junction: Junction, rivals: list[Arm]) -> Decision | None:
    came, taken = junction.came, junction.taken
    through = [
        junction.angle(arm) for arm in rivals if not arm.is_ramp and junction.bend(arm) < SLIGHT
    ]
    if came.is_highway and through and junction.bend(taken) < SLIGHT:
        return decide(junction, "off ramp", _slight(junction.angle(taken) - min(through, key=abs)))
    if came.is_highway and through:
        return decide(junction, "off ramp")
    if taken.is_highway and not came.is_highway and rivals:
        return decide(junction, "on ramp", _direction(junction, rivals))
    return None


def _at_fork(junction: Junction, rivals: list[Arm]) -> Decision | None:
    taken, angle = junction.taken, junction.angle(junction.taken)
    ahead = [arm for arm in rivals if junction.bend(arm) < SLIGHT]
    if not ahead or abs(angle) >= SLIGHT:
        return None
    angles = [junction.angle(arm) for arm in ahead]
    if min(angles) < angle < max(angles):
        return None
    side = angle - angles[0]
    # The right one of two roads that both bear left is not told as a turn to either side.
    is_contrary = side * angle < 0 and abs(angle) >= STRAIGHT
    if is_contrary or not any(_prevails(junction, arm, taken) for arm in ahead):
        return decide(junction, "fork", _slight(side))
    return None


def _direction(junction: Junction, rivals: list[Arm]) -> Modifier:
    """By the angle; but only one road is straight on, and the others lie to a side of it."""
    angle = junction.angle(junction.taken)
    straightest = min(map(junction.angle, rivals), key=abs, default=180.0)
    if abs(angle) >= STRAIGHT or abs(straightest) >= STRAIGHT:
        return modifier_of(angle)
    is_middle = any(
        (junction.angle(arm) - angle) * (straightest - angle) < 0 and junction.bend(arm) < SLIGHT
        for arm in rivals
    )
    return (
        "straight" if is_middle and abs(angle) < abs(straightest) else _slight(angle - straightest)
    )


def _turn(junction: Junction, rivals: list[Arm]) -> Decision:
    came, taken, modifier = junction.came, junction.taken, _direction(junction, rivals)
    if taken.is_same_road(came):
        return decide(
            junction, "continue", "uturn" if junction.bend(taken) > _HAIRPIN else modifier
        )
    angle, others = junction.angle(taken), [junction.angle(arm) for arm in junction.others]
    is_tee = (
        any(other * angle < 0 for other in others) and min(map(abs, [angle, *others])) >= SLIGHT
    )
    leaves = came if any(arm.is_same_road(came) for arm in rivals) else None
    return decide(junction, "end of road" if is_tee else "turn", modifier)._replace(leaves=leaves)
