"""Finds the segments of a published feed's items, each of which may have several places."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from tidepath.network.roads import distances_m
from tidepath.referencing.placer import Work
from tidepath.referencing.places import Line, Place, Placing, Reference, opposite, unplaced
from tidepath.traffic.formats.items import Item
from tidepath.traffic.live.observations import LiveNetwork, lengths_m

_AT_A_TIME = 4096
_NO_PLACE = unplaced("it has no place that is read")


def placed_items(live: LiveNetwork, items: Iterable[Item]) -> Iterator[tuple[Item, Placing]]:
    """A measurement in doubt goes to the likeliest road. Anything else in doubt goes to none."""
    stream, work = iter(items), Work()
    while batch := list(islice(stream, _AT_A_TIME)):
        backs = [_opposites(item) for item in batch]
        places = [
            place
            for item, back in zip(batch, backs, strict=True)
            for place in (*item.places, *back)
        ]
        found = iter(live.placer.place(places, work))
        for item, back in zip(batch, backs, strict=True):
            forth = list(islice(found, len(item.places)))
            others = [_as_other_side(live, one, forth) for one in islice(found, len(back))]
            placing = _as_one(live, [*item.places, *back], forth + others, len(forth))
            if placing.problem and len(placing.segments):
                is_measured = bool(item.speed_kmh or item.travel_time_s or item.parts)
                closes = item.closed or any(part.closed for part in item.parts)
                if closes or not is_measured:
                    placing = unplaced(f"its place is in doubt: {placing.problem}")
            yield item, placing


def _opposites(item: Item) -> list[Place]:
    return list(filter(None, map(opposite, item.places))) if item.both_ways else []


def _as_other_side(live: LiveNetwork, back: Placing, forth: Sequence[Placing]) -> Placing:
    """The other carriageway may lie far from the line, but it has the same name or number."""
    ours = [one.segments for one in forth if len(one.segments)]
    if not (ours and back.problem and len(back.segments)):
        return back
    link, labels = live.network.roads.segment_link, live.placer.graph.road_labels
    known = set().union(*labels(np.unique(link[np.concatenate(ours)])))
    is_same = all(known & one for one in labels(np.unique(link[back.segments])))
    return back._replace(problem="") if is_same else unplaced(back.problem)


def _as_one(
    live: LiveNetwork, places: Sequence[Place], placings: Sequence[Placing], forward: int
) -> Placing:
    """Shares and distances count over the first `forward` places together."""
    found = [one for one in placings if len(one.segments)]
    if len(placings) == 1 or not found:
        return placings[0] if placings else _NO_PLACE
    metres = np.array([_length_m(live, *pair) for pair in zip(places, placings, strict=True)])
    weights = metres / max(metres[:forward].sum(), 1e-9)
    behind = np.cumsum(weights) - weights
    return Placing(
        np.concatenate([one.segments for one in placings]),
        np.concatenate([one.share * weight for one, weight in zip(placings, weights, strict=True)]),
        np.concatenate(
            [
                start + one.along * weight
                for one, start, weight in zip(placings, behind, weights, strict=True)
            ]
        ),
        next((one.problem for one in found if one.problem), ""),
    )


def _length_m(live: LiveNetwork, place: Place, placing: Placing) -> float:
    if len(placing.segments):
        metres = lengths_m(live.network.roads, placing.segments).sum()
        return float(metres / max(placing.share.sum(), 1e-9))
    if isinstance(place, Line):
        return float(distances_m(place.lonlat[:-1], place.lonlat[1:]).sum())
    if isinstance(place, Reference):
        return float(np.nansum([point.distance_m for point in place.points]))
    return 0.0
