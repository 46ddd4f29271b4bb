"""Makes one entry of each street, and tells each entry its town. Both work in batches."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tidepath.compiled.arrays import F64, I64
from tidepath.gazetteer.items import BATCH, Entry
from tidepath.network.roads import EARTH_RADIUS_M, Roads

TOWN_REACH_M = {"city": 12_000, "town": 5_000, "village": 2_500}

_CELL_M = 400  # pieces of one name in cells that touch, or nearly, are one street
_FOR_CARS = "road"  # the detail of a piece


def road_pieces(roads: Roads) -> Iterator[Entry]:
    """A point of each named road in each cell that it crosses."""
    for first in range(0, roads.segment_count if len(roads.link_name) else 0, 8 * BATCH):
        name = roads.link_name[roads.segment_link[first : first + 8 * BATCH]]
        segments = first + np.flatnonzero(name)
        tail, head = (
            roads.node_lonlat[nodes[segments]] for nodes in (roads.segment_tail, roads.segment_head)
        )
        lonlat = np.where(np.abs(tail - head) < 180, (tail + head) / 2, tail)
        is_placed = np.isfinite(lonlat).all(axis=1)
        name, lonlat = name[name > 0][is_placed], lonlat[is_placed]
        points = _in_space(lonlat)
        for at in _middles(points, _cells(points, name)[1]).tolist():
            lon, lat = lonlat[at].tolist()
            yield Entry(roads.names[name[at]], "street", lon, lat, _FOR_CARS)


def streets(pieces: Iterable[Entry]) -> Iterator[Entry]:
    """At the middle of each, on a road for cars if it has one. The pieces come sorted by name."""
    batch: list[Entry] = []
    for _, alike in groupby(pieces, lambda piece: piece.name):
        batch += alike
        if len(batch) >= BATCH:
            yield from _joined(batch)
            batch = []
    yield from _joined(batch) if batch else ()


def _joined(pieces: list[Entry]) -> Iterator[Entry]:
    numbers: dict[str, int] = {}
    name = np.array([numbers.setdefault(one.name, len(numbers)) for one in pieces])
    points = _in_space(_lonlat(pieces))
    cells, cell = _cells(points, name)
    pairs = KDTree(cells).query_pairs(2.5, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(cells),) * 2)
    street = connected_components(touching, directed=False)[1][cell]
    also = {at: one.also for at, one in zip(street.tolist(), pieces, strict=True) if one.also}
    handicap_m = EARTH_RADIUS_M * np.array([one.detail != _FOR_CARS for one in pieces])
    for at, piece in enumerate(_middles(points, street, handicap_m).tolist()):
        yield pieces[piece]._replace(detail="", also=also.get(at, ""))


def _cells(points: F64, name: np.ndarray) -> tuple[np.ndarray, I64]:
    """The distinct cells, with names far apart on a fourth axis, and the cell of each point."""
    cells = np.column_stack([points // _CELL_M, 10 * name]).astype(np.int32)
    _, one_of, cell = np.unique(cells.view("V16").ravel(), return_index=True, return_inverse=True)
    return cells[one_of], cell


def _middles(points: F64, group: np.ndarray, handicap_m: F64 | float = 0.0) -> I64:
    """Of each group, the point that is nearest to its centre."""
    sizes = np.bincount(group)
    centre = np.column_stack([np.bincount(group, axis) / sizes for axis in points.T])
    off_m = np.linalg.norm(points - centre[group], axis=1) + handicap_m
    return np.asarray(np.lexsort((off_m, group))[np.cumsum(sizes) - sizes])


class Towns:
    """`told` is a sample of the entries that name their own town."""

    def __init__(self, settlements: list[Entry], told: list[Entry]) -> None:
        def indexed(entries: list[Entry], names: list[str]) -> tuple[KDTree, list[str]]:
            return KDTree(_in_space(_lonlat(entries))), names

        self._told = indexed(told, [one.town for one in told])
        self._settlements = {}
        for size, reach_m in TOWN_REACH_M.items():
            alike = [one for one in settlements if one.detail == size]
            self._settlements[reach_m] = indexed(alike, [one.name for one in alike])

    def placed(self, entries: list[Entry]) -> list[Entry]:
        """With its own town, or that of the nearest address, or else a settlement in reach."""
        points = _in_space(_lonlat(entries))
        towns, nearness = np.full(len(entries), "", object), np.ones(len(entries))
        for reach_m, (tree, names) in [*self._settlements.items(), (_CELL_M, self._told)]:
            metres, nearest = tree.query(points, distance_upper_bound=reach_m)
            is_nearer = metres / reach_m < (1 if reach_m == _CELL_M else nearness)
            towns[is_nearer] = [names[at] for at in nearest[is_nearer].tolist()]
            nearness[is_nearer] = metres[is_nearer] / reach_m
        return [
            one if one.town or one.detail in TOWN_REACH_M else one._replace(town=town)
            for one, town in zip(entries, towns.tolist(), strict=True)
        ]


def _lonlat(entries: list[Entry]) -> F64:
    return np.array([(one.lon, one.lat) for one in entries], np.float64).reshape(-1, 2)


def _in_space(lonlat: F64) -> F64:
    """Metres from the middle of the Earth, along three axes."""
    lon, lat = np.radians(lonlat).T
    axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.asarray(EARTH_RADIUS_M * np.column_stack(axes))
