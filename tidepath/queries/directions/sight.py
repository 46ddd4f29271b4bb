"""The direction in which a road lies, as seen from a junction."""

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.network.along import bearings_between, points_along
from tidepath.network.roads import Roads

SIGHT_M = 15.0  # far enough to see past the kinks that junctions are drawn with
_MOST_LINKS = 4


def bearings_seen(roads: Roads, links: I64, share: F64, ahead: bool) -> F64:
    """From a share of each link to the point `SIGHT_M` ahead or behind, or to the next junction."""
    there, at, left_m = links.copy(), share.astype(np.float64), np.full(len(links), SIGHT_M)
    rows = np.arange(len(links))
    for turn in range(_MOST_LINKS):
        length_m = np.maximum(roads.link_length_m[there[rows]], 1e-3)
        at[rows] += left_m[rows] / length_m * (1 if ahead else -1)
        left_m[rows] = (at[rows] - 1 if ahead else -at[rows]) * length_m
        rows = rows[left_m[rows] > 0]
        if not len(rows) or turn == _MOST_LINKS - 1:
            break
        onward = _same_road(roads, there[rows], ahead)
        rows = rows[onward >= 0]
        there[rows], at[rows] = onward[onward >= 0], 0.0 if ahead else 1.0
    return bearings_between(points_along(roads, links, share), points_along(roads, there, at))


def _same_road(roads: Roads, links: I64, ahead: bool) -> I64:
    """The link after or before each, where no third road meets the two; else -1."""
    node = (roads.link_head if ahead else roads.link_tail)[links]
    own = roads.link_first_segment[links + 1] - 1 if ahead else roads.link_first_segment[links]
    back = (roads.segment_tail if ahead else roads.segment_head)[own, None]
    sides = [(roads.segments_out, roads.segment_head), (roads.segments_in, roads.segment_tail)]
    found, is_plain = [], np.ones(len(links), bool)
    for (first, segments), far_end in sides if ahead else sides[::-1]:
        count = first[node + 1] - first[node]
        two = segments[np.column_stack([first[node], first[node + 1] - 1]) % len(segments)]
        found.append((two, np.where(count[:, None] > 0, far_end[two], back)))
        is_plain &= count <= 2
    (onward, ends), (_, other_ends) = found
    pick = np.arange(len(links)), (ends[:, 0] == back[:, 0]).astype(np.int64)
    neighbours = np.column_stack([ends, other_ends])
    is_plain &= ((neighbours == back) | (neighbours == ends[pick][:, None])).all(axis=1)
    is_plain &= ends[pick] != back[:, 0]
    return np.where(is_plain, roads.segment_link[onward[pick]], -1).astype(np.int64)
