"""Chooses alternative routes for a trip."""

from dataclasses import replace
from itertools import islice

import numpy as np

from tidepath.core.live import Traffic
from tidepath.network.along import driven_m
from tidepath.network.roads import Roads
from tidepath.queries.routes.route import Leg, Route
from tidepath.search.alternatives.plateaus import plateau_paths
from tidepath.search.path import Driven, drive_path

MOST_STRETCH = 1.3  # of the best time
MOST_SHARED = 0.75  # of the length, with each better route
_LEAST_PLATEAU = 0.15  # of the best time
_MOST_TRIED = 40


def alternatives(traffic: Traffic, best: Leg, count: int, arrive_s: float | None) -> list[Route]:
    """Up to `count` routes, quickest first. They leave with `best`, or else meet `arrive_s`."""
    roads, path = traffic.network.roads, best.path
    traffic = traffic.exempting(path.exempt)
    if path.duration_s <= 0:
        return []
    longest_s, ends = MOST_STRETCH * path.duration_s, (best.origin, best.destination)
    tried = plateau_paths(traffic, ends, path.depart_s, longest_s, _LEAST_PLATEAU * path.duration_s)
    kept = [path]
    for driven in islice(tried, _MOST_TRIED):
        is_new = all(_shared(roads, driven, other.driven) <= MOST_SHARED for other in kept)
        if is_new and _loops(roads, driven) <= _loops(roads, path.driven):
            time = path.depart_s if arrive_s is None else arrive_s
            other = drive_path(traffic, driven, time, backward=arrive_s is not None)
            kept += [other] if other.duration_s <= longest_s else []
        if len(kept) > count:
            break
    others = sorted(kept[1:], key=lambda other: other.duration_s)
    return [Route((replace(best, path=other),), traffic.version, 0) for other in others]


def _shared(roads: Roads, driven: Driven, other: Driven) -> float:
    """The part of the shorter path that both drive."""
    metres = driven_m(roads, driven)
    shorter_m = min(metres.sum(), driven_m(roads, other).sum())
    return (
        float(metres[np.isin(driven["link"], other["link"])].sum() / shorter_m) if shorter_m else 1
    )


def _loops(roads: Roads, driven: Driven) -> int:
    """How often it comes back to a junction."""
    return len(driven) - 1 - len(np.unique(roads.link_tail[driven["link"][1:]]))
