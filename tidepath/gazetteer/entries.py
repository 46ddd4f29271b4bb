"""Makes one entry of each street, and tells each entry its town."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from tidepath.compiled.arrays import F64, group_by
from tidepath.gazetteer.items import Entry
from tidepath.network.roads import EARTH_RADIUS_M, Roads

_CELL_M = 400  # pieces of one name in cells that touch, or nearly, are one street
_TOWN_REACH_M = {"city": 12_000, "town": 5_000, "village": 2_500}


def streets(roads: Roads, others: list[Entry]) -> Iterator[Entry]:
    """At the middle of each, on a road for cars if it has one. `others` are pieces of streets."""
    numbers = {name: at for at, name in enumerate(roads.names)}
    other_names = [numbers.setdefault(one.name, len(numbers)) for one in others]
    segments = np.flatnonzero(roads.link_name[roads.segment_link]) if len(roads.link_name) else []
    ends = [
        roads.node_lonlat[nodes[segments]] for nodes in (roads.segment_tail, roads.segment_head)
    ]
    lonlat = np.where(np.abs(ends[0] - ends[1]) < 180, (ends[0] + ends[1]) / 2, ends[0])
    lonlat = np.concatenate([lonlat, _lonlat(others)])
    name = np.append(roads.link_name[roads.segment_link[segments]], other_names).astype(np.int64)
    if len(name) == 0:
        return
    points = _in_space(lonlat)
    cells = np.column_stack([points // _CELL_M, 10 * name]).astype(np.int32)
    _, one_of, cell = np.unique(cells.view("V16").ravel(), return_index=True, return_inverse=True)
    pairs = KDTree(cells[one_of]).query_pairs(2.5, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(one_of),) * 2)
    count, street_of_cell = connected_components(touching, directed=False)
    street = street_of_cell[cell]

    middle = np.column_stack([np.bincount(street, axis) for axis in points.T])
    off_m = np.linalg.norm(points - (middle / np.bincount(street)[:, None])[street], axis=1)
    off_m[len(segments) :] += EARTH_RADIUS_M
    chosen = np.lexsort((off_m, street))[group_by(street, count)[0][:-1]]
    also = {
        at: one.also for at, one in zip(street[len(segments) :], others, strict=True) if one.also
    }
    names = list(numbers)
    for at, piece in enumerate(chosen.tolist()):
        lon, lat = lonlat[piece].tolist()
        yield Entry(names[name[piece]], "street", lon, lat, also=also.get(at, ""))


def with_towns(entries: list[Entry]) -> list[Entry]:
    """An entry's own town, or that of the nearest address, or else a settlement in reach."""
    points = _in_space(_lonlat(entries))
    town, nearness = np.full(len(entries), -1), np.ones(len(entries))
    for size, reach_m in _TOWN_REACH_M.items():
        places = np.flatnonzero([(one.kind, one.detail) == ("place", size) for one in entries])
        if len(places):
            metres, nearest = KDTree(points[places]).query(points)
            is_nearer = metres / reach_m < nearness
            town[is_nearer], nearness[is_nearer] = (
                places[nearest[is_nearer]],
                metres[is_nearer] / reach_m,
            )
    names = [entries[at].name if at >= 0 else "" for at in town.tolist()]
    if len(told := np.flatnonzero([bool(one.town) for one in entries])):
        metres, nearest = KDTree(points[told]).query(points, distance_upper_bound=_CELL_M)
        for at in np.flatnonzero(np.isfinite(metres)).tolist():
            names[at] = entries[told[nearest[at]]].town
    return [
        one if one.town or one.detail in _TOWN_REACH_M else one._replace(town=name)
        for one, name in zip(entries, names, strict=True)
    ]


def _lonlat(entries: list[Entry]) -> F64:
    return np.array([(one.lon, one.lat) for one in entries], np.float64).reshape(-1, 2)


def _in_space(lonlat: F64) -> F64:
    """Metres from the middle of the Earth, along three axes."""
    lon, lat = np.radians(lonlat).T
    axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.asarray(EARTH_RADIUS_M * np.column_stack(axes))
