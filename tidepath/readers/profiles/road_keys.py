"""The columns by which a row of profiles or history names its road."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, I64, offsets, spans
from tidepath.network.chains import Chains, Outcome, match_pairs, match_ways
from tidepath.network.roads import Roads
from tidepath.network.snapping import Snapper
from tidepath.referencing.placer import Placer
from tidepath.tables.reader import NO_ID, Header, Rows

Keys = Mapping[str, NDArray[Any]]

ROAD_COLUMNS = ("from_node", "to_node", "way_id", "link_number", "lon", "lat", "bearing", "openlr")
KEY_ALIASES = {
    "way_id": ("link_id", "edge_id"),
    "sensor": ("sensor_id", "detector", "detector_id", "station", "station_id", "id"),
}
POINT_RADIUS_M = 50
_TEXTS = ("sensor", "openlr")
_CODES_AT_A_TIME = 20_000
_RANGES = {"lon": (-180, 180), "lat": (-90, 90), "bearing": (-360, 360)}


def link_keys(roads: Roads, links: I32 | I64) -> dict[str, I64]:
    """Keys that name exactly these links on this network, and their roads on another."""
    keys = {
        "from_node": roads.node_id[roads.link_tail[links]],
        "to_node": roads.node_id[roads.link_head[links]],
    }
    if len(roads.link_way_id):
        keys["way_id"] = roads.link_way_id[links]
    return keys | {"link_number": links.astype(np.int64)}


def road_columns(table: Header) -> list[str]:
    """The table's columns that name roads. Raises `FileError` if they are not enough."""
    choices = ("way_id",), ("lon", "lat"), ("from_node", "to_node"), ("openlr",)
    if not any(table.has(*names) for names in choices):
        if table.has("sensor"):
            raise table.header_error(
                "its rows name sensors, not roads; place them with `tidepath fit --sensors FILE`, "
                f"or give {table.options.spell('column', 'way_id=sensor')}"
            )
        table.one_of("from_node", "way_id", "lon")
        table.one_of("to_node" if table.has("from_node") else "lat")
    return [name for name in ROAD_COLUMNS if table.has(name)]


def key_column(rows: Rows, name: str) -> NDArray[Any]:
    """A blank is `NO_ID` in a column of ids, and NaN in one of numbers."""
    if name in _RANGES:
        return rows.numbers(name, True, *_RANGES[name])
    return np.array(rows.texts(name), object) if name in _TEXTS else rows.ids(name, True)


def read_keys(rows: Rows, names: Sequence[str]) -> Keys:
    """Where ids name the road, a point counts for nothing, and must not tell rows apart."""
    keys = {name: key_column(rows, name) for name in names}
    for ids in keys.keys() & ROAD_COLUMNS[:3]:
        for name in keys.keys() & _RANGES.keys():
            keys[name][keys[ids] != NO_ID] = np.nan
    return keys


class KeyIndex:
    """Numbers the distinct keys of a stream of rows."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._numbers: dict[tuple[object, ...], int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def add(self, keys: Keys) -> I64:
        # NaN equals nothing, so it cannot be part of a dictionary's key.
        columns = [
            np.nan_to_num(keys[name], nan=math.inf) if name in _RANGES else keys[name]
            for name in self.names
        ]
        numbers, starts_run = self._numbers, np.ones(len(columns[0]), np.bool_)
        starts_run[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
        runs = zip(*(column[starts_run].tolist() for column in columns), strict=True)
        found = np.array([numbers.setdefault(key, len(numbers)) for key in runs], np.int64)
        return found.take(np.cumsum(starts_run) - 1)

    def keys(self) -> Keys:
        keys = {}
        for at, name in enumerate(self.names):
            kind = float if name in _RANGES else object if name in _TEXTS else np.int64
            column: NDArray[Any] = np.array([key[at] for key in self._numbers], kind)
            keys[name] = np.where(column == math.inf, np.nan, column) if name in _RANGES else column
        return keys


def match_keys(roads: Roads, keys: Keys, snapper: Snapper) -> Chains:
    """Each key's segments: by its link number, else its nodes, OpenLR code, way or point."""
    count = len(next(iter(keys.values())))
    start, end, way, link = (keys.get(name, np.full(count, NO_ID)) for name in ROAD_COLUMNS[:4])
    lon, lat, bearing = (keys.get(name, np.full(count, np.nan)) for name in _RANGES)
    known = np.clip(link, 0, roads.link_count - 1)
    ends = link_keys(roads, known)
    by_link = (known == link) & (ends["from_node"] == start) & (ends["to_node"] == end)
    by_pair = ~by_link & ((start != NO_ID) | (end != NO_ID))
    codes = keys.get("openlr", np.full(count, ""))
    has_code = np.array([isinstance(code, str) and code != "" for code in codes.tolist()], np.bool_)
    by_code = ~by_link & ~by_pair & has_code
    by_point = ~by_link & ~by_pair & ~by_code & (way == NO_ID) & ~np.isnan(lon + lat)
    by_way = ~by_link & ~by_pair & ~by_code & ~by_point
    parts = [
        (by_link, _whole_links(roads, np.ones(by_link.sum(), np.int64), link[by_link])),
        (by_pair, match_pairs(roads, start[by_pair], end[by_pair], way[by_pair])),
        (by_way, match_ways(roads, way[by_way])),
    ]
    if by_code.any():
        parts.append((by_code, _coded(Placer(roads, snapper), codes[by_code].tolist())))
    if by_point.any():
        points = np.column_stack([lon, lat])[by_point]
        near = snapper.candidates(points, POINT_RADIUS_M, 2, bearing[by_point])
        point = np.repeat(np.arange(len(points)), np.diff(near.first))
        level = near.distance_m <= near.distance_m[near.first[point]] + 0.01  # both directions
        counts = np.bincount(point[level], minlength=len(points))
        parts.append((by_point, _whole_links(roads, counts, near.link[level])))
    rows = np.concatenate([np.flatnonzero(chosen)[chains.rows] for chosen, chains in parts])
    outcome = np.zeros(count, np.uint8)
    for chosen, chains in parts:
        outcome[chosen] = chains.outcome
    order = np.argsort(rows, kind="stable")
    return Chains(
        offsets(np.bincount(rows, minlength=count)),
        np.concatenate([chains.segments for _, chains in parts])[order],
        outcome,
        np.concatenate([chains.share for _, chains in parts])[order],
    )


def _coded(placer: Placer, codes: list[str]) -> Chains:
    placings = [
        placing
        for start in range(0, len(codes), _CODES_AT_A_TIME)
        for placing in placer.place(codes[start : start + _CODES_AT_A_TIME])
    ]
    counts = np.array([len(one.segments) for one in placings])
    return Chains(
        offsets(counts),
        np.concatenate([one.segments for one in placings]),
        np.where(counts > 0, Outcome.MATCHED, Outcome.CODE_NOT_PLACED).astype(np.uint8),
        np.concatenate([one.share for one in placings]),
    )


def _whole_links(roads: Roads, counts: I64, links: I32 | I64) -> Chains:
    """Row `r` names the next `counts[r]` of the links."""
    starts, ends = roads.link_first_segment[links], roads.link_first_segment[links + 1]
    segments = spans(starts, ends).astype(np.int32)
    share = roads.segment_end[segments].astype(np.float64) - roads.segment_start[segments]
    outcome = np.where(counts > 0, Outcome.MATCHED, Outcome.NO_ROAD_NEAR).astype(np.uint8)
    return Chains(offsets(ends - starts)[offsets(counts)], segments, outcome, share)
