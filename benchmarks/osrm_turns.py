"""Compares the left and right turns of Tidepath and OSRM, on trips where both take the same roads.

A turn is a step of one of `_TURNS` whose modifier is left or right, plain or sharp. The other
router gives it too if it has a step to that side, even a slight one, within `NEAR_M`.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import httpx
import numpy as np

from tidepath.network.roads import Roads, distances_m

NEAR_M = 30.0
_TURNS = ("turn", "continue", "end of road", "fork", "on ramp", "off ramp")
Body = dict[str, Any]


class Turn(NamedTuple):
    step: Body
    is_shared: bool


class Agreement(NamedTuple):
    trips: int  # that take the same roads
    theirs: list[Turn]
    ours: list[Turn]


def short_trips(roads: Roads, rng: np.random.Generator, count: int) -> list[str]:
    """From a node to a point a kilometre or two away: on longer trips the roads seldom agree."""
    starts = rng.choice(roads.node_lonlat, count)
    ends = starts + rng.normal(0, 0.012, starts.shape)
    return ["{:.6f},{:.6f};{:.6f},{:.6f}".format(*row) for row in np.hstack([starts, ends])]


def compare_turns(client: httpx.Client, osrm: str, tidepath: str, trips: list[str]) -> Agreement:
    """`osrm` and `tidepath` are URLs, and a trip is `lon,lat;lon,lat`."""
    same, theirs, ours = 0, list[Turn](), list[Turn]()
    for trip in trips:
        path = f"route/v1/car/{trip}?steps=true&annotations=nodes&overview=false"
        answers = [client.get(f"{url}/{path}") for url in (osrm, tidepath)]
        if not all(answer.is_success for answer in answers):
            continue
        one, other = (answer.json()["routes"][0]["legs"][0] for answer in answers)
        if one["annotation"]["nodes"][1:-1] == other["annotation"]["nodes"][1:-1]:
            same += 1
            theirs += _turns(one["steps"], other["steps"])
            ours += _turns(other["steps"], one["steps"])
    return Agreement(same, theirs, ours)


def share(turns: list[Turn]) -> float:
    return sum(turn.is_shared for turn in turns) / max(len(turns), 1)


def unshared(turns: list[Turn], most: int = 15) -> list[tuple[str, str, int]]:
    """The commonest turns that the other does not give: where, what, and on how many trips."""
    maneuvers = (turn.step["maneuver"] for turn in turns if not turn.is_shared)
    counts = Counter(
        ("{},{}".format(*one["location"]), "{type} {modifier}".format(**one)) for one in maneuvers
    )
    return [(*turn, count) for turn, count in counts.most_common(most)]


def _turns(steps: list[Body], others: list[Body]) -> Iterator[Turn]:
    places = np.array([other["maneuver"]["location"] for other in others])
    for step in steps:
        maneuver = step["maneuver"]
        is_turn = maneuver["type"] in _TURNS and "slight" not in maneuver["modifier"]
        if is_turn and (side := _side(step)):
            near = np.flatnonzero(distances_m(places, np.array(maneuver["location"])) <= NEAR_M)
            yield Turn(step, any(_side(others[at]) == side for at in near))


def _side(step: Body) -> str | None:
    side = step["maneuver"].get("modifier", "").rpartition(" ")[2]
    is_end = step["maneuver"]["type"] in ("depart", "arrive")
    return side if side in ("left", "right") and not is_end else None
