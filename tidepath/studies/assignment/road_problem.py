"""The assignment problem of trips between places on a built network.

Trips move on the network's turn graph, so they obey its restrictions and pay its delays. Each place
adds a source and a sink vertex, tied to the graph by the parts of links that leave and reach it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, group_by, indices, spans
from tidepath.network.location import Location
from tidepath.network.turns import Turns
from tidepath.studies.assignment.costs import Costs
from tidepath.studies.assignment.problem import Arcs, Demand, Problem, join_arcs


class _Ends(NamedTuple):
    """Where on links the trips of zones start, or end."""

    zone: I32
    link: I32
    share: F64


def road_problem(
    turns: Turns, costs: Costs, places: Sequence[Location | None], demand: Demand
) -> Problem:
    """`places` are the demand's zones. None is one that is off the network."""
    source = turns.state_count + indices(places)
    sink = source + len(places)
    found = [(zone, place) for zone, place in enumerate(places) if place is not None]
    # Zones at one node share a sink, which each reaches without driving.
    sink_at: dict[int, int] = {}
    at_nodes = np.array([zone for zone, place in found if place.node >= 0], np.int32)
    sink[at_nodes] = [
        sink_at.setdefault(place.node, sink[zone]) for zone, place in found if place.node >= 0
    ]
    nothing = np.zeros_like(at_nodes)
    staying = Arcs(source[at_nodes], sink[at_nodes], nothing, *np.zeros((2, len(nothing))))
    starts = _ends([(zone, place.leave_link, place.leave_share) for zone, place in found])
    ends = _ends([(zone, place.reach_link, place.reach_share) for zone, place in found])
    link_count = len(turns.link_state)

    delay = turns.arc_delay_s.astype(np.float64)
    through = Arcs(turns.arc_tail, turns.arc_head, turns.arc_link, np.ones_like(delay), delay)
    leaving = Arcs(
        source[starts.zone],
        turns.link_state[starts.link],
        starts.link,
        1 - starts.share,
        np.zeros_like(starts.share),
    )
    end, arc = _on_same_link(ends.link, turns.arc_link, link_count)
    reaching = Arcs(
        turns.arc_tail[arc], sink[ends.zone[end]], ends.link[end], ends.share[end], delay[arc]
    )
    start, end = _on_same_link(starts.link, ends.link, link_count)
    ahead = starts.share[start] <= ends.share[end]
    start, end = start[ahead], end[ahead]
    within_link = Arcs(
        source[starts.zone[start]],
        sink[ends.zone[end]],
        starts.link[start],
        ends.share[end] - starts.share[start],
        np.zeros(len(start)),
    )
    arcs = join_arcs(through, leaving, reaching, within_link, staying)
    return Problem(turns.state_count + 2 * len(places), arcs, costs, source, sink, demand)


def _ends(places: Sequence[tuple[int, I32, F64]]) -> _Ends:
    return _Ends(
        np.array([zone for zone, links, _ in places for _ in links], np.int32),
        np.array([link for _, links, _ in places for link in links], np.int32),
        np.array([share for _, _, shares in places for share in shares], np.float64),
    )


def _on_same_link(left: I32, right: I32, link_count: int) -> tuple[I32, I32]:
    """All pairs of positions at which `left` and `right` hold the same link."""
    first, positions = group_by(right, link_count)
    starts, ends = first[left], first[left + 1]
    return np.repeat(indices(left), ends - starts), positions[spans(starts, ends)]
