"""The observations behind a road's live travel time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tidepath.times import format_time
from tidepath.traffic.live.incidents import find_links
from tidepath.traffic.live.observations import Kind, feed_mark, lengths_m
from tidepath.traffic.live.state import TrafficState


@dataclass(frozen=True)
class Observed:
    time: str
    kind: str
    travel_time_s: float | None  # of the whole road at this pace; None if closed
    speed_kmh: float | None
    closed: bool
    share: float  # of the road that the observation is about
    feed: str


def observed_between(
    state: TrafficState, from_node: int, to_node: int, feeds: Iterable[str]
) -> list[Observed]:
    """By time. What one delivery said of several of the road's segments is one observation."""
    roads, zone = state.network.roads, state.network.calendar.zone
    chains = find_links(roads, [(from_node, to_node)])
    points = state.points_of(chains.segments)
    owners, names = points.owners, {feed_mark(name): name for name in feeds}
    keys, group = np.unique(points.rows[["time_s", "kind", "feed"]], return_inverse=True)
    seconds, shares, metres = (
        np.bincount(group, values).tolist()
        for values in (
            points.rows["value_s"],
            chains.share[owners],
            lengths_m(roads, chains.segments)[owners],
        )
    )
    observed = []
    for (time_s, kind, feed), value, share, length in zip(
        keys.tolist(), seconds, shares, metres, strict=True
    ):
        closed = value == np.inf
        observed.append(
            Observed(
                time=format_time(time_s, zone),
                kind=Kind(kind).name.lower(),
                travel_time_s=None if closed else round(value / share, 3),
                speed_kmh=round(3.6 * length / value, 2) if length > 0 and value > 0 else None,
                closed=closed,
                share=round(min(share, 1.0), 4),
                feed=names.get(feed, ""),
            )
        )
    return observed
