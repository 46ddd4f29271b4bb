"""The columns of a profile table that say how a road's deviations fade."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.tables.reader import NO_ID, Rows

MINUTES = (15, 30, 60)  # ahead
NEIGHBOURS = 4
_NEIGHBOURS = tuple(f"neighbour_{at + 1}" for at in range(NEIGHBOURS))
TERMS = (
    "deviation",
    "trend",
    "constant",
    "congestion",
    "both",
    "change",
    "rise",
    *_NEIGHBOURS,
    "neighbours_trend",
)
_WEIGHTS = tuple(f"fade_{minutes}_{term}" for minutes in MINUTES for term in TERMS)
# A road's neighbours are named by their `fade_id`.
COLUMNS = ("fade_id", *_NEIGHBOURS, *_WEIGHTS)


class RoadFades(NamedTuple):
    weights: F64  # by road, horizon and term; NaN for a road that has none
    neighbours: I64  # by road: other roads, or -1

    def count_fitted(self) -> int:
        return int((~np.isnan(self.weights[:, 0, 0])).sum())

    def cells(self, road: int) -> list[object]:
        others = [None if other < 0 else other for other in self.neighbours[road].tolist()]
        return [road, *others, *self.weights[road].round(4).ravel().tolist()]


class FadeRows:
    """Collects the fades of a table, chunk by chunk."""

    def __init__(self) -> None:
        self._parts: list[tuple[I64, I64, F64]] = []

    def add(self, rows: Rows, road: I64) -> None:
        if rows.table.has("fade_id") and (given := rows.given("fade_id")).any():
            ids = np.column_stack([rows.ids(name, True) for name in ("fade_id", *_NEIGHBOURS)])
            weights = np.nan_to_num(rows.matrix(_WEIGHTS, -100, 100)[given])
            self._parts.append((road[given], ids[given], weights))

    def of_roads(self, count: int) -> RoadFades | None:
        if not self._parts:
            return None
        road, ids, weights = map(np.concatenate, zip(*self._parts, strict=True))
        road_of = dict(zip(ids[:, 0].tolist(), road.tolist(), strict=True)) | {NO_ID: -1}
        fades = no_fades(count)
        fades.weights[road] = weights.reshape(-1, len(MINUTES), len(TERMS))
        fades.neighbours[road] = [
            [road_of.get(one, -1) for one in row] for row in ids[:, 1:].tolist()
        ]
        return fades


def no_fades(count: int) -> RoadFades:
    weights = np.full((count, len(MINUTES), len(TERMS)), np.nan)
    return RoadFades(weights, np.full((count, NEIGHBOURS), -1))
