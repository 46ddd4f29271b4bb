"""A place, resolved to positions on links."""

from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.network.roads import Roads


@dataclass(frozen=True, eq=False)
class Location:
    """A point of the network, as the links that leave it and the links that reach it.

    A share is how much of the link lies behind the point. In mid-street both lists hold the
    street's one or two directions.
    """

    leave_link: I32
    leave_share: F64
    reach_link: I32
    reach_share: F64
    node: int = -1  # where the point is one of the input's nodes
    lonlat: tuple[float, float] | None = None
    snap_distance_m: float = 0.0
    # Where a trip passes along one link without stopping: the turn state at that link's end.
    reach_state: int = -1
    leave_state: int = -1


def at_node(roads: Roads, node: int) -> Location:
    """The location of a junction or a shape node."""
    first, segments = roads.segments_out
    leaving = segments[first[node] : first[node + 1]]
    first, segments = roads.segments_in
    reaching = segments[first[node] : first[node + 1]]
    return Location(
        roads.segment_link[leaving],
        roads.segment_start[leaving].astype(np.float64),
        roads.segment_link[reaching],
        roads.segment_end[reaching].astype(np.float64),
        node,
        tuple(roads.node_lonlat[node].tolist()) if roads.has_coordinates else None,
    )
