"""Random stretches of a map as OpenLR codes, written with scipy and the `openlr` package.

Nothing here uses Tidepath's decoder, so the two check each other.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import openlr
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tidepath.compiled.arrays import F64, I32
from tidepath.network.roads import LinkFlag, RoadClass, Roads, distances_m
from tidepath.referencing.places import Placing

_METRES_PER_DEGREE = 111_195.0
_CLASSES = [7, 0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 7]  # by `RoadClass`
SLACK_M, SLACK_SHARE = 30.0, 0.1


class Stretch(NamedTuple):
    code: str
    segments: I32


class Writer:
    """A stretch is one to three shortest paths between junctions, of 150 to 1,000 m each.

    Each point is moved by 5 to 10 m, and each road class by up to one.
    """

    def __init__(self, roads: Roads, seed: int) -> None:
        self._roads, self._random = roads, np.random.default_rng(seed)
        order = np.argsort(-roads.link_length_m).tolist()  # so that the shortest of a pair stays
        tails, heads = roads.link_tail.tolist(), roads.link_head.tolist()
        self._links = {(tails[link], heads[link]): link for link in order}
        kept = np.array(list(self._links.values()))
        self._junctions, ends = np.unique(
            [roads.link_tail[kept], roads.link_head[kept]], return_inverse=True
        )
        shape = (len(self._junctions),) * 2
        self._graph = csr_array(
            (roads.link_length_m[kept].astype(float) + 1e-6, tuple(ends.reshape(2, -1))), shape
        )

    def stretches(self, count: int, for_each_path: int = 1) -> Iterator[Stretch]:
        """With `for_each_path`, a path gives several codes, each with noise of its own."""
        while count > 0:
            if legs := self._legs():
                links = [link for leg in legs for link in leg]
                first = self._roads.link_first_segment
                segments = np.concatenate([np.arange(*first[link : link + 2]) for link in links])
                exact = [self._point(leg[0], leg) for leg in legs] + [self._point(links[-1], [])]
                for _ in range(min(for_each_path, count)):
                    location = openlr.LineLocationReference(list(map(self._noisy, exact)), 0, 0)
                    yield Stretch(openlr.binary_encode(location), segments.astype(np.int32))
                count -= for_each_path

    def _legs(self) -> list[list[int]]:
        start, legs = self._random.integers(len(self._junctions)), []
        passed = {start}
        for _ in range(self._random.integers(1, 4)):
            metres, before = dijkstra(
                self._graph, indices=start, limit=1000, return_predecessors=True
            )
            if len(ends := np.flatnonzero((metres >= 150) & (metres < np.inf))) == 0:
                break
            path = [self._random.choice(ends)]
            while path[-1] != start:
                path.append(before[path[-1]])
            if passed & set(path[:-1]):
                break
            nodes, start = self._junctions[path[::-1]].tolist(), path[0]
            legs.append([self._links[pair] for pair in pairwise(nodes)])
            passed |= set(path)
        return legs

    def _point(self, link: int, leg: Sequence[int]) -> openlr.LocationReferencePoint:
        """At the start of a leg, or without one at the end of the link, looking back."""
        roads = self._roads
        heads = roads.segment_head[slice(*roads.link_first_segment[link : link + 2])]
        shape = roads.node_lonlat[[roads.link_tail[link], *heads]][:: 1 if leg else -1]
        ahead = shapely.LineString((shape - shape[0]) * _scale(shape[0, 1])).interpolate(20)
        form = 1 if roads.link_class[link] == RoadClass.MOTORWAY else 3
        form = 4 if roads.link_flags[link] & LinkFlag.ROUNDABOUT else form
        return openlr.LocationReferencePoint(
            *shape[0].tolist(),
            _CLASSES[roads.link_class[link]],
            openlr.FOW(6 if roads.link_flags[link] & LinkFlag.RAMP else form),
            round(math.degrees(math.atan2(ahead.x, ahead.y))) % 360,
            max((_CLASSES[roads.link_class[one]] for one in leg), default=7),
            round(float(roads.link_length_m[list(leg)].sum())),
        )

    def _noisy(self, point: openlr.LocationReferencePoint) -> openlr.LocationReferencePoint:
        angle, metres = self._random.uniform(0, math.tau), self._random.uniform(5, 10)
        east, north = metres * np.array([math.sin(angle), math.cos(angle)]) / _scale(point.lat)
        shift = int(self._random.integers(-1, 2))
        frc, lfrcnp = (openlr.FRC(min(max(one + shift, 0), 7)) for one in (point.frc, point.lfrcnp))
        return point._replace(lon=point.lon + east, lat=point.lat + north, frc=frc, lfrcnp=lfrcnp)


def _scale(lat: float) -> F64:
    return np.array([_METRES_PER_DEGREE * math.cos(math.radians(lat)), _METRES_PER_DEGREE])


def verdicts(
    roads: Roads, stretches: Sequence[Stretch], placings: Sequence[Placing]
) -> Counter[str]:
    """A right placing neither misses nor adds over 30 m, or a tenth if that is more."""
    metres = distances_m(
        roads.node_lonlat[roads.segment_tail], roads.node_lonlat[roads.segment_head]
    )
    counts: Counter[str] = Counter()
    for (_, true), (found, *_) in zip(stretches, placings, strict=True):
        off_m = max(
            metres[np.setdiff1d(true, found)].sum(), metres[np.setdiff1d(found, true)].sum()
        )
        is_right = off_m <= max(SLACK_M, SLACK_SHARE * metres[true].sum())
        counts["reported" if len(found) == 0 else "right" if is_right else "wrong"] += 1
    return counts
