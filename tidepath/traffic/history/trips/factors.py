"""The learned model: each link's time is the estimate, times the exponential of a sum of factors.

A factor belongs to a group of links, such as a class, an area or a street, so a link that no trip
used still shares most of its factors with some that were. Each has a normal prior around 0, so it
stays there without evidence. A *level* is one number; a *curve* changes over the `DayGrid`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.network.grid import cell_of, link_ends_m
from tidepath.network.roads import LinkFlag, RoadClass, Roads
from tidepath.readers.profiles.estimate import full_delays_s
from tidepath.traffic.history.trips.day_grid import DayGrid

USUAL, MORNING, EVENING = range(3)  # the grid's envelopes
FASTEST = 0.7  # of free flow: traffic may break the limit, but not by more

_LINKS_AT_A_TIME = 20_000

Keys = NDArray[Any]


class Factors(NamedTuple):
    """The model as kernels read it. Its gradient has the same form."""

    levels: F64  # by link and envelope
    curves: F64  # by zone and knot


class Links(NamedTuple):
    """What the factors are applied to."""

    floor_s: F64
    delay_s: F64  # of the estimate, at full load
    zone: I32  # links of one zone have all their curves in common
    load: F64
    envelopes: F64


class Model:
    """Weights are in units of their prior's standard deviation: levels first, and then curves."""

    def __init__(self, roads: Roads, grid: DayGrid) -> None:
        self.grid = grid
        floor_s, delay_s = roads.link_floor_s.astype(np.float64), full_delays_s(roads)
        levels, curves = _groups(roads, delay_s / np.maximum(floor_s, 1e-6))
        zone = _numbered(*(keys for keys, _ in curves))
        one_of_zone = np.unique(zone, return_index=True)[1]
        self.links = Links(floor_s, delay_s, zone, grid.load, grid.envelopes)
        rows = 3 * np.arange(roads.link_count)
        self.of_levels = _indicators(
            [(rows + at, keys, prior) for at, keys, prior in levels], 3 * len(rows)
        )
        zones = np.arange(len(one_of_zone))
        self.of_curves = _indicators(
            [(zones, keys[one_of_zone], prior) for keys, prior in curves], len(zones)
        )
        self.level_weights = np.zeros(self.of_levels.shape[1])
        self.curve_weights = np.zeros((self.of_curves.shape[1], len(grid.curves)))

    def factors(self) -> Factors:
        levels = (self.of_levels @ self.level_weights).reshape(-1, 3)
        return Factors(levels, self.of_curves @ self.curve_weights @ self.grid.curves)

    def times_s(self) -> Iterator[F64]:
        """Each link's time at each knot, some links at a time."""
        (levels, curves), links = self.factors(), self.links
        for first in range(0, len(levels), _LINKS_AT_A_TIME):
            some = slice(first, first + _LINKS_AT_A_TIME)
            floor_s = links.floor_s[some, None]
            factor = np.exp(levels[some] @ links.envelopes.T + curves[links.zone[some]])
            seconds = (floor_s + links.delay_s[some, None] * links.load) * factor
            yield np.maximum(seconds, np.maximum(FASTEST * floor_s, 1e-4))


def _groups(
    roads: Roads, congestion: F64
) -> tuple[list[tuple[int, Keys, float]], list[tuple[Keys, float]]]:
    """The levels, each with its envelope, and the curves: a key per link, and the prior."""
    count = roads.link_count
    kind, flags, name, ref, way = (
        column if len(column) else np.zeros(count, np.uint8)
        for column in (
            roads.link_class,
            roads.link_flags,
            roads.link_name,
            roads.link_ref,
            roads.link_way_id,
        )
    )
    tail_m, head_m = link_ends_m(roads)
    middle_m, (east, north) = (tail_m + head_m) / 2, (head_m - tail_m).T
    heading = (np.arctan2(east, north) / (np.pi / 2) + 0.5) // 1 % 4
    inward = np.digitize(
        (np.hypot(*tail_m.T) - np.hypot(*head_m.T)) / (np.hypot(east, north) + 1e-9), (-0.4, 0.4)
    )
    town = np.digitize(congestion, (0.02, 0.3))
    rank = np.digitize(kind, (RoadClass.PRIMARY, RoadClass.TERTIARY, RoadClass.UNCLASSIFIED))
    ways = way if len(roads.link_way_id) else np.arange(count)
    label = np.where(name > 0, name, ref).astype(np.int64)
    street = _numbered(np.where(label > 0, label, -1 - _numbered(ways)), cell_of(middle_m, 10_000))
    stretch = _numbered(street, heading, cell_of(middle_m, 1000))
    side = _numbered(ways, heading)
    speed = np.round(
        2 * np.log2(np.nan_to_num(roads.link_length_m) / (roads.link_floor_s + 1e-6) + 1)
    )
    area = cell_of(middle_m, 2000)

    def cells(size_m: float, prior: float) -> Iterator[tuple[int, Keys, float]]:
        """On two grids, so that no border between cells is sharp."""
        return ((USUAL, cell_of(middle_m, size_m, shift), prior) for shift in (0.0, 0.5))

    levels: list[tuple[int, Keys, float]] = [
        (USUAL, town, 0.15),
        (USUAL, kind, 0.2),
        (USUAL, _numbered(kind, town), 0.1),
        (USUAL, _numbered(rank, speed), 0.1),
        (
            USUAL,
            flags & (LinkFlag.SIGNAL | LinkFlag.RAMP | LinkFlag.ROUNDABOUT | LinkFlag.TUNNEL),
            0.2,
        ),
        (USUAL, np.digitize(roads.link_length_m, (20, 50, 100, 200, 500)), 0.15),
        *cells(4000, 0.07),
        *cells(1000, 0.1),
        *cells(300, 0.12),
        (USUAL, street, 0.2),
        (USUAL, stretch, 0.2),
        (USUAL, side, 0.25),
        *((rush, keys, 0.2) for rush in (MORNING, EVENING) for keys in (stretch, side)),
    ]
    curves: list[tuple[Keys, float]] = [
        (np.zeros(count), 0.1),
        (town, 0.1),
        (rank, 0.12),
        (_numbered(np.minimum(kind, RoadClass.RESIDENTIAL), inward), 0.07),
        (area, 0.07),
        (_numbered(area, rank < 2, heading), 0.07),
    ]
    return levels, curves


def _numbered(*columns: Keys) -> I32:
    """The same number for the same row of keys."""
    number = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys, inverse = np.unique(column, return_inverse=True)
        number = np.unique(number * len(keys) + inverse, return_inverse=True)[1]
    return number.astype(np.int32)


def _indicators(groups: list[tuple[I64, Keys, float]], height: int) -> csr_array:
    """A column for each key of each grouping, with its prior in the rows that have that key."""
    columns, width = [], 0
    for _, keys, _ in groups:
        columns.append(width + _numbered(keys))
        width = int(columns[-1].max()) + 1
    priors = np.concatenate([np.full(len(rows), prior) for rows, _, prior in groups])
    places = (
        np.concatenate([rows for rows, _, _ in groups]).astype(np.int32),
        np.concatenate(columns),
    )
    return csr_array((priors, places), (height, width))
