"""The nodes along driven links, and lines as text."""

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F32, F64, I32, U8
from tidepath.compiled.jit import loop, prefetch
from tidepath.network.roads import Roads


def nodes_along(roads: Roads, driven: NDArray[np.void]) -> I32:
    """The nodes passed on consecutive parts of links: records of `link`, `start`, `end`."""
    columns = (roads.link_tail, roads.link_first_segment, roads.segment_head, roads.segment_end)
    nodes = np.empty(8 * len(driven) + 8, np.int32)
    while (count := _list_nodes(*columns, driven, nodes)) > len(nodes):
        nodes = np.empty(count, np.int32)
    return nodes[:count]


@loop
def _list_nodes(
    link_tail: I32, first_segment: I32, head: I32, share: F32, driven: NDArray[np.void], out: I32
) -> int:
    """Counts on where `out` is full."""
    for at in range(len(driven)):
        prefetch(share, first_segment[driven[at].link])
        prefetch(head, first_segment[driven[at].link])
    count = 0
    if len(driven) > 0 and driven[0].start == 0:
        out[0], count = link_tail[driven[0].link], 1
    for at in range(len(driven)):
        row = driven[at]
        for segment in range(first_segment[row.link], first_segment[row.link + 1]):
            if row.start <= share[segment] <= row.end:
                if count < len(out):
                    out[count] = head[segment]
                count += 1
    return count


def encode_polyline(lonlat: F64, digits: int = 6) -> str:
    """Google's encoded polyline of rows of (lon, lat)."""
    text = np.empty(14 * len(lonlat), np.uint8)
    return text[: _encode(np.ascontiguousarray(lonlat), 10.0**digits, text)].tobytes().decode()


@loop
def _encode(lonlat: F64, scale: float, out: U8) -> int:
    count = 0
    for row in range(len(lonlat)):
        for axis in (1, 0):
            change = round(lonlat[row, axis] * scale)
            change -= round(lonlat[row - 1, axis] * scale) if row > 0 else 0
            bits = ~(change << 1) if change < 0 else change << 1
            while bits >= 32:
                out[count] = (32 | (bits & 31)) + 63
                count, bits = count + 1, bits >> 5
            out[count] = bits + 63
            count += 1
    return count
