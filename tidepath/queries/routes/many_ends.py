"""Snaps the origins or the destinations of many trips in one compiled call."""

from typing import Literal, NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, group_by, spans
from tidepath.compiled.jit import kernel
from tidepath.network.roads import Roads
from tidepath.network.segment_tree import SegmentTree
from tidepath.network.snapping import LINKS_AT_A_POINT, ROLE_MARKS, Snapper, locate_point


class ManyEnds(NamedTuple):
    """Trip `t` leaves, or arrives by, the links `first[t]:first[t + 1]`, as in a `Location`."""

    first: I32
    link: I32
    share: F64
    node: I64
    distance_m: F64


def snap_ends(
    roads: Roads,
    snapper: Snapper,
    lonlat: F64,
    node: I64,
    role: Literal["origin", "destination"],
    radius_m: float,
) -> ManyEnds:
    """A row is a coordinate, or else a node. One that is neither, or off the map, has no links."""
    count, node = len(lonlat), node.copy()
    links, shares = (
        np.full((count, LINKS_AT_A_POINT), -1, np.int32),
        np.empty((count, LINKS_AT_A_POINT)),
    )
    distance_m = np.zeros(count)
    if roads.has_coordinates and radius_m >= 0:
        asks = np.column_stack([lonlat, np.tile([np.nan, 180, radius_m], (count, 1))])
        _snap(snapper.tree(), asks, ROLE_MARKS[role], links, shares, node, distance_m)
    on_links, at_nodes = np.nonzero(links >= 0), np.flatnonzero(node >= 0)
    first, segments = roads.segments_out if role == "origin" else roads.segments_in
    starts, ends = first[node[at_nodes]], first[node[at_nodes] + 1]
    segments = segments[spans(starts, ends)]
    along = roads.segment_start if role == "origin" else roads.segment_end
    first, order = group_by(np.append(on_links[0], at_nodes.repeat(ends - starts)), count)
    link = np.append(links[on_links], roads.segment_link[segments])
    share = np.append(shares[on_links], along[segments]).astype(np.float64)
    return ManyEnds(first, link[order], share[order], node, distance_m)


@kernel
def _snap(
    tree: SegmentTree, asks: F64, marks: int, links: I32, shares: F64, node: I64, distance_m: F64
) -> None:
    for row in range(len(asks)):
        if not (abs(asks[row, 0]) <= 180 and abs(asks[row, 1]) <= 90):
            continue
        found, along, at_node, _, metres = locate_point(tree, asks[row], marks, True)
        if len(found):
            node[row], distance_m[row] = at_node, metres
        for at in range(len(found) if at_node < 0 else 0):
            links[row, at], shares[row, at] = found[at], along[at]
