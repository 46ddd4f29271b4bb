"""Finds the link, or the one segment, that a point on a road names."""

from collections.abc import Sequence

import numpy as np

from tidepath.referencing.decoding import OFF_THE_MAP
from tidepath.referencing.link_graph import LinkGraph
from tidepath.referencing.places import Placing, Spot, unplaced

_RADIUS_M, _FAR_M = 50.0, 15.0
_BEARING_RANGE = 60.0  # some feeds give only one of eight points of the compass
_CLEARLY_NEARER_M = 3.0
_OTHER_KIND_M = 15.0  # added to a slip road's distance if the point is on none, and the reverse


def place_spots(graph: LinkGraph, spots: Sequence[Spot]) -> list[Placing]:
    if not spots:
        return []
    roads, headings = graph.roads, np.array([spot.bearing for spot in spots], np.float64)
    lonlat = [(spot.lon, spot.lat) for spot in spots]
    near = graph.snapper.candidates(lonlat, _RADIUS_M, 4, headings, _BEARING_RANGE)
    slip = np.repeat(
        np.array([spot.is_slip_road for spot in spots], np.float64), np.diff(near.first)
    )
    apart_m = near.distance_m + _OTHER_KIND_M * (slip == ~graph.is_slip_road[near.link])
    placings = []
    for at, spot in enumerate(spots):
        ranked = sorted(range(near.first[at], near.first[at + 1]), key=apart_m.__getitem__)
        if not ranked:
            placings.append(unplaced(OFF_THE_MAP))
            continue
        best, link = ranked[0], near.link[ranked[0]]
        close = near.link[
            [one for one in ranked[1:] if apart_m[one] < apart_m[best] + _CLEARLY_NEARER_M]
        ]
        leads_on = roads.link_tail[close] == roads.link_head[link]
        leads_in = roads.link_head[close] == roads.link_tail[link]
        is_rivalled = (leads_on == leads_in).any()  # the opposite direction, or another road
        if is_rivalled and spot.bearing is None:
            placings.append(unplaced("several links pass the point, and it has no direction"))
            continue
        doubt = "two roads fit the point about equally well" if is_rivalled else ""
        if apart_m[best] >= _FAR_M:
            doubt = f"no road of the point's kind is within {_FAR_M:g} m"
        segments = near.segment[best : best + 1]
        if spot.whole_link:
            segments = np.arange(*roads.link_first_segment[link : link + 2], dtype=np.int32)
        share = (
            roads.segment_end[segments].astype(np.float64) - roads.segment_start[segments] + 1e-9
        )
        share /= share.sum()
        placings.append(Placing(segments, share, np.cumsum(share) - share / 2, doubt))
    return placings
