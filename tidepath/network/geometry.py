"""The nodes along driven links, and lines as text."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32, U8
from tidepath.compiled.jit import kernel, loop, prefetch
from tidepath.network.roads import Roads


class Shapes(NamedTuple):
    """What kernels need of `Roads` to follow links."""

    link_tail: I32
    first_segment: I32
    head: I32
    share: F32
    lonlat: F64


def shapes_of(roads: Roads) -> Shapes:
    segments = roads.link_first_segment, roads.segment_head, roads.segment_end
    return Shapes(roads.link_tail, *segments, roads.node_lonlat)


@kernel
def list_nodes(shapes: Shapes, driven: NDArray[np.void]) -> I32:
    """The nodes passed on consecutive parts of links: records of `link`, `start`, `end`."""
    first, share, most = shapes.first_segment, shapes.share, 1
    for at in range(len(driven)):
        most += first[driven[at].link + 1] - first[driven[at].link]
        prefetch(share, first[driven[at].link])
        prefetch(shapes.head, first[driven[at].link])
    nodes, count = np.empty(most, np.int32), 0
    if len(driven) > 0 and driven[0].start == 0:
        nodes[0], count = shapes.link_tail[driven[0].link], 1
    for at in range(len(driven)):
        row = driven[at]
        for segment in range(first[row.link], first[row.link + 1]):
            nodes[count] = shapes.head[segment]
            count += row.start <= share[segment] <= row.end
    return nodes[:count]


@kernel
def line_through(
    shapes: Shapes,
    start: tuple[float, float],
    start_node: int,
    passed: I32,
    end: tuple[float, float],
    end_node: int,
) -> F64:
    """Rows of (lon, lat). An end that is a node, and not -1, is among those passed."""
    inner = passed[int(start_node >= 0) : max(len(passed) - int(end_node >= 0), 0)]
    line = np.empty((len(inner) + 2, 2))
    (line[0, 0], line[0, 1]), (line[-1, 0], line[-1, 1]) = start, end
    for at in range(len(inner)):
        line[at + 1, 0], line[at + 1, 1] = shapes.lonlat[inner[at], 0], shapes.lonlat[inner[at], 1]
    return line


def encode_polyline(lonlat: F64, digits: int = 6) -> str:
    """Google's encoded polyline of rows of (lon, lat)."""
    text = np.empty(14 * len(lonlat), np.uint8)
    return text[: _encode(np.ascontiguousarray(lonlat), 10.0**digits, text)].tobytes().decode()


@loop
def _encode(lonlat: F64, scale: float, out: U8) -> int:
    count = 0
    for row in range(len(lonlat)):
        for axis in (1, 0):
            change = int(np.rint(lonlat[row, axis] * scale))
            change -= int(np.rint(lonlat[row - 1, axis] * scale)) if row > 0 else 0
            bits = ~(change << 1) if change < 0 else change << 1
            while bits >= 32:
                out[count] = (32 | (bits & 31)) + 63
                count, bits = count + 1, bits >> 5
            out[count] = bits + 63
            count += 1
    return count
