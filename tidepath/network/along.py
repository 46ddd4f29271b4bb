"""Positions, bearings and segments along links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tidepath.compiled.arrays import F32, F64, I32, I64
from tidepath.compiled.jit import kernel, loop, prefetch, step
from tidepath.network.roads import Roads


class Pieces(NamedTuple):
    """Driven segments, in order. Each is driven from share `start` of its link to share `end`."""

    row: I64  # of the driven links
    segment: I64
    start: F64
    end: F64


def pieces_of(roads: Roads, driven: NDArray[np.void]) -> Pieces:
    """Cut records of `link`, `start`, `end` at every node."""
    return Pieces(*_cut(roads.link_first_segment, roads.segment_end, driven))


def line_along(roads: Roads, driven: NDArray[np.void]) -> F64:
    """Rows of (lon, lat): where each of `pieces_of` is entered, and where the last is left."""
    segments = (roads.link_first_segment, roads.segment_tail, roads.segment_head, roads.segment_end)
    return _trace(*segments, roads.node_lonlat, driven)


@kernel
def _cut(first: I32, segment_end: F32, driven: NDArray[np.void]) -> tuple[I64, I64, F64, F64]:
    most = 0
    for row in range(len(driven)):
        most += first[driven[row].link + 1] - first[driven[row].link]
        prefetch(segment_end, first[driven[row].link])
    rows, segments = np.empty(most, np.int64), np.empty(most, np.int64)
    starts, ends, count = np.empty(most), np.empty(most), 0
    for row in range(len(driven)):
        part, behind = driven[row], 0.0
        for segment in range(first[part.link], first[part.link + 1]):
            ahead: float = np.float64(segment_end[segment])
            start, end = max(part.start, behind), min(part.end, ahead)
            if start < end or (start == end and (behind == ahead or part.start == part.end)):
                rows[count], segments[count], starts[count], ends[count] = row, segment, start, end
                count += 1
            behind = ahead
    return rows[:count], segments[:count], starts[:count], ends[:count]


@kernel
def _trace(
    first: I32, tail: I32, head: I32, end: F32, lonlat: F64, driven: NDArray[np.void]
) -> F64:
    for row in range(len(driven)):
        prefetch(tail, first[driven[row].link])
        prefetch(head, first[driven[row].link])
    rows, segments, starts, ends = _cut(first, end, driven)
    count = len(rows) + (len(rows) > 0)
    links, shares, line = np.empty(count, np.int64), np.empty(count), np.empty((count, 2))
    for at in range(count):
        piece = min(at, len(rows) - 1)
        links[at] = driven[rows[piece]].link
        shares[at] = starts[piece] if piece == at else ends[piece]
        prefetch(lonlat, 2 * head[segments[piece]])
    _interpolate(first, tail, head, end, lonlat, links, shares, line)
    return line


def driven_m(roads: Roads, driven: NDArray[np.void]) -> F64:
    """The length of each record of `link`, `start`, `end`."""
    return np.asarray((driven["end"] - driven["start"]) * roads.link_length_m[driven["link"]])


def joined_rows(driven: NDArray[np.void]) -> NDArray[np.void]:
    """A copy with one record for each drive along a link, and none of no length unless all are."""
    joined = np.empty(len(driven), driven.dtype)
    return joined[: _join(driven, joined)]


@loop
def _join(driven: NDArray[np.void], joined: NDArray[np.void]) -> int:
    count = 0
    for at in range(len(driven)):
        row, last = driven[at], joined[max(count - 1, 0)]
        if count > 0 and row.link == last.link and abs(row.start - last.end) < 1e-9:
            last.end, last.exit_s, last.wait_s = row.end, row.exit_s, last.wait_s + row.wait_s
        else:
            joined[count] = row
            count += 1
    kept = 0
    for at in range(count):
        if joined[at].start < joined[at].end:
            joined[kept] = joined[at]
            kept += 1
    return kept or min(count, 1)


def points_along(roads: Roads, link: ArrayLike, share: ArrayLike) -> F64:
    """Rows of (lon, lat), each with this share of its link behind it."""
    links, shares = np.array(link, np.int64), np.array(share, np.float64).clip(0, 1)
    points = np.empty((len(links), 2))
    segments = (roads.link_first_segment, roads.segment_tail, roads.segment_head, roads.segment_end)
    _interpolate(*segments, roads.node_lonlat, links, shares, points)
    return points


@loop
def _interpolate(
    first: I32, tail: I32, head: I32, end: F32, lonlat: F64, links: I64, shares: F64, out: F64
) -> None:
    segment, behind = 0, 0.0
    for at in range(len(links)):
        if at == 0 or links[at] != links[at - 1] or not shares[at] >= shares[at - 1]:
            segment, behind = first[links[at]], 0.0
        while end[segment] < shares[at] and segment + 1 < first[links[at] + 1]:
            segment, behind = segment + 1, end[segment]
        part = (shares[at] - behind) / (end[segment] - behind) if end[segment] > behind else 0.0
        for axis in range(2):
            start = lonlat[tail[segment], axis]
            degrees = start + part * _wrapped(lonlat[head[segment], axis] - start)
            out[at, axis] = degrees if abs(degrees) <= 180 else _wrapped(degrees)


@step
def _wrapped(degrees: float) -> float:
    turned = degrees + 180
    return (turned if 0 <= turned < 360 else turned % 360) - 180


def bearings_along(roads: Roads, link: ArrayLike, share: ArrayLike, reach_m: ArrayLike) -> F64:
    """The direction from each point of a link to the one `reach_m` on or, if negative, back.

    Looking some way along the link sees past the short kinks that junctions are drawn with.
    """
    length_m = np.maximum(roads.link_length_m[np.asarray(link)], 1e-3)
    there = points_along(roads, link, np.add(share, reach_m / length_m))
    return bearings_between(points_along(roads, link, share), there)


def bearings_between(start: F64, end: F64) -> F64:
    """In degrees clockwise from north, between rows of (lon, lat) that lie close together."""
    east, north = (end - start).T
    east = ((east + 180) % 360 - 180) * np.cos(np.radians(start[:, 1]))
    return np.asarray(np.degrees(np.arctan2(east, north)) % 360)
