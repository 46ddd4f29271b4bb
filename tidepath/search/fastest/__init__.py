"""The fastest path between two locations."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from tidepath.compiled.arrays import I32
from tidepath.core.live import Traffic
from tidepath.network.location import Location
from tidepath.search.costs import AGREEMENT_S
from tidepath.search.ends import start_label
from tidepath.search.exemptions import needs_of
from tidepath.search.fastest.closures import is_cut_off
from tidepath.search.fastest.single import Algorithm as Algorithm
from tidepath.search.fastest.single import Found, find, setup_for
from tidepath.search.path import Path, drive_path, timed_path
from tidepath.search.space import Space
from tidepath.search.virtual_arcs import Anchors

ALGORITHMS: tuple[Algorithm, ...] = get_args(Algorithm)

_SPARE_S = 1.0  # with this much time to spare, a search may have taken a needless detour


@dataclass(frozen=True)
class Outcome:
    path: Path | None
    settled: int
    cut_off: bool = False  # by closures with no end
    closed: tuple[int, int] | None = None  # the move and the link of a rule that leaves no way


def fastest_path(
    traffic: Traffic,
    space: Space,
    origin: Location,
    destination: Location,
    time: float,
    *,
    backward: bool = False,
    algorithm: Algorithm = "tdcalt",
    k: float = 1.0,
) -> Outcome:
    """The path that leaves at `time` and arrives first or, `backward`, leaves last to meet it.

    A trip that an incident or a rule leaves with time to spare still takes the fastest way: up to
    where it waits, or on from the link that it had to pass in time.
    """
    outcome, exempt = Outcome(None, 0), None
    for whole_way in (False, True):
        needs = needs_of(traffic, space, origin, destination, whole_way)
        if needs.closed and not origin.node == destination.node >= 0:
            return replace(outcome, closed=needs.closed)
        if exempt is None or not np.isin(needs.exempt, exempt).all():
            exempt = needs.exempt if exempt is None else np.union1d(exempt, needs.exempt)
            own = traffic.exempting(exempt)
            outcome = _fastest(own, space, origin, destination, time, backward, algorithm, k)
        if outcome.path or outcome.cut_off:
            break
    return outcome


def _fastest(
    traffic: Traffic,
    space: Space,
    origin: Location,
    destination: Location,
    time: float,
    backward: bool,
    algorithm: Algorithm,
    k: float,
) -> Outcome:
    outcome, moves = _search(traffic, space, origin, destination, time, backward, algorithm, k)
    path = outcome.path
    if path is None:
        return outcome
    if backward and path.arrive_s < time - _SPARE_S and path.depart_s > -np.inf:
        again = _fastest(traffic, space, origin, destination, path.depart_s, False, algorithm, k)
    elif not backward and algorithm == "tdcalt" and path.wait_s > _SPARE_S:
        again = _straight_to_the_wait(traffic, space, origin, destination, path, moves)
    else:
        return outcome
    is_as_good = again.path is not None and again.path.arrive_s <= path.arrive_s + 1e-4
    return Outcome(again.path if is_as_good else path, outcome.settled + again.settled)


def find_moves(
    traffic: Traffic,
    space: Space,
    origin: Location,
    destination: Location,
    time: float,
    backward: bool,
    algorithm: Algorithm,
    k: float,
) -> Found:
    """The search alone, between two different places: it leaves the unpacked path in `space`.

    Shortcuts know live traffic only for the near future, and are optimistic beyond (see
    `core.live`). Where that has misled a search, its path takes longer on the links than it was
    thought to, and the search is repeated on the plain graph.
    """
    found = Found._make(
        find(
            setup_for(traffic, algorithm, backward),
            space,
            origin.leave_link,
            origin.leave_share,
            destination.reach_link,
            destination.reach_share,
            origin.leave_state,
            destination.reach_state,
            start_label(time, backward),
            k,
            algorithm == "tdalt",  # on the core, weighted bounds are quicker than the phases
        )
    )
    if algorithm != "tdcalt" or found.label <= found.promised + AGREEMENT_S:
        return found
    again = find_moves(traffic, space, origin, destination, time, backward, "alt", k)
    return again._replace(settled=found.settled + again.settled)


def _search(
    traffic: Traffic,
    space: Space,
    origin: Location,
    destination: Location,
    time: float,
    backward: bool,
    algorithm: Algorithm,
    k: float,
) -> tuple[Outcome, I32]:
    """Also gives the path's moves, which the next search on this space overwrites."""
    moves = space.path[:0]
    if origin.node == destination.node >= 0:
        return Outcome(
            timed_path(traffic, moves, space.virtual_arcs[:0], space.virtual_arcs[:0], time), 0
        ), moves
    ends = (
        Anchors(origin.leave_link, origin.leave_share),
        Anchors(destination.reach_link, destination.reach_share),
    )
    if not backward and is_cut_off(traffic, space, *ends, time):
        return Outcome(None, 0, cut_off=True), moves
    found = find_moves(traffic, space, origin, destination, time, backward, algorithm, k)
    if found.label == np.inf:
        return Outcome(None, found.settled), moves
    moves = space.path[: found.moves]
    first, last = (
        space.virtual_arcs[max(at, 0) : at + 1]
        for at in (found.first_virtual_arc, found.last_virtual_arc)
    )
    if backward:
        moves, first, last = moves[::-1].copy(), last, first
    return Outcome(timed_path(traffic, moves, first, last, time, backward), found.settled), moves


def _straight_to_the_wait(
    traffic: Traffic, space: Space, origin: Location, destination: Location, path: Path, moves: I32
) -> Outcome:
    """In a shortcut, all ways that end in the same wait tie. Take the one that is there first."""
    at = int(np.argmax(path.driven["wait_s"]))
    if at == 0:
        return Outcome(path, 0)
    rest = path.driven[at:].copy()
    state = (
        traffic.network.moves.head[moves[at - 1]] if at <= len(moves) else destination.reach_state
    )
    link = rest["link"][:1].astype(np.int32)
    entry = replace(
        destination, reach_link=link, reach_share=np.zeros(1), reach_state=int(state), node=-1
    )
    approach, _ = _search(traffic, space, origin, entry, path.depart_s, False, "tdcalt", 1.0)
    if approach.path is None:
        return approach
    for name in ("delay_s", "move"):
        rest[name][0] = approach.path.driven[name][-1]
    driven = np.concatenate([approach.path.driven[:-1], rest])
    return Outcome(drive_path(traffic, driven, path.depart_s), approach.settled)
