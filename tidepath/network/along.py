"""Positions, bearings and segments along links."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tidepath.compiled.arrays import F32, F64, I32, I64, spans
from tidepath.compiled.jit import loop
from tidepath.network.roads import Roads


class Pieces(NamedTuple):
    """Driven segments, in order. Each is driven from share `start` of its link to share `end`."""

    row: I64  # of the driven links
    segment: I64
    start: F64
    end: F64


def pieces_of(roads: Roads, driven: NDArray[np.void]) -> Pieces:
    """Cut records of `link`, `start`, `end` at every node."""
    first, beyond = (roads.link_first_segment[driven["link"] + ahead] for ahead in (0, 1))
    row, segment = np.repeat(np.arange(len(driven)), beyond - first), spans(first, beyond)
    start = np.maximum(driven["start"][row], roads.segment_start[segment])
    end = np.minimum(driven["end"][row], roads.segment_end[segment])
    is_point = roads.segment_start[segment] == roads.segment_end[segment]
    is_point |= (driven["start"] == driven["end"])[row]
    kept = (start < end) | ((start == end) & is_point)
    return Pieces(row[kept], segment[kept], start[kept], end[kept])


def driven_m(roads: Roads, driven: NDArray[np.void]) -> F64:
    """The length of each record of `link`, `start`, `end`."""
    return np.asarray((driven["end"] - driven["start"]) * roads.link_length_m[driven["link"]])


def joined_rows(driven: NDArray[np.void]) -> NDArray[np.void]:
    """A copy with one record for each drive along a link, and none of no length unless all are."""
    goes_on = (driven["link"][1:] == driven["link"][:-1]) & (
        np.abs(driven["start"][1:] - driven["end"][:-1]) < 1e-9
    )
    first = np.flatnonzero(np.append(True, ~goes_on))
    joined, last = driven[first], driven[np.append(first[1:], len(driven)) - 1]
    joined["wait_s"] = np.add.reduceat(driven["wait_s"], first)
    joined["end"], joined["exit_s"] = last["end"], last["exit_s"]
    has_length = joined["start"] < joined["end"]
    return joined[has_length] if has_length.any() else joined[:1]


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
    for at in range(len(links)):
        segment, behind = first[links[at]], 0.0
        while end[segment] < shares[at] and segment + 1 < first[links[at] + 1]:
            segment, behind = segment + 1, end[segment]
        part = (shares[at] - behind) / (end[segment] - behind) if end[segment] > behind else 0.0
        for axis in range(2):
            start = lonlat[tail[segment], axis]
            degrees = start + part * _wrapped(lonlat[head[segment], axis] - start)
            out[at, axis] = degrees if abs(degrees) <= 180 else _wrapped(degrees)


@loop
def _wrapped(degrees: float) -> float:
    return (degrees + 180) % 360 - 180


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
