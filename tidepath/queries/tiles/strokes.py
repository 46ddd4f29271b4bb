"""Orders the roads for drawing, and indexes where they lie.

A *stroke* is a chain of links that look alike. Drawn as one line it is long enough to carry its
name. Strokes are listed by importance and then by place, and each *block* of that list has a box.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, U8, Bools, group_by, spans
from tidepath.compiled.jit import loop, step
from tidepath.network.roads import LinkFlag, RoadClass, Roads

BLOCK_SIZE = 32
MOST_BLOCKS = 10_000  # in one tile; past that, the least important roads are left out

_FIRST_ZOOM = {
    RoadClass.PRIMARY: 7,
    RoadClass.FERRY: 8,
    RoadClass.SECONDARY: 9,
    RoadClass.TERTIARY: 10,
    RoadClass.UNCLASSIFIED: 11,
    RoadClass.RESIDENTIAL: 11,
    RoadClass.LIVING_STREET: 11,
    RoadClass.SERVICE: 13,
    RoadClass.TRACK: 13,
}
_MOST_LATITUDE = 85.051129
_CELLS = 1 << 14  # a side of the world, for sorting by place


class _Links(NamedTuple):
    tail: I32
    head: I32
    second: I32  # the node after the tail
    last_but_one: I32
    look: I64
    first_out: I32
    out: I32


class Strokes:
    """The roads must have coordinates."""

    def __init__(self, roads: Roads) -> None:
        self.node_xy = mercator(roads.node_lonlat)
        self.link_class = _or_zeros(roads.link_class, roads)
        self.link_ramp = _or_zeros(roads.link_flags, roads) & LinkFlag.RAMP
        name = _or_zeros(roads.link_name, roads)
        self.link_label = np.where(name > 0, name, _or_zeros(roads.link_ref, roads))
        first_zoom = np.array([_FIRST_ZOOM.get(kind, 0) for kind in RoadClass])[self.link_class]
        first_zoom[first_zoom == first_zoom.min()] = 0

        order, twin = self._chained(roads, first_zoom)
        position = np.argsort(order)
        self.link_one_way: Bools = twin < 0
        # Of a two-way street, the direction that is listed second.
        self.link_repeats: Bools = (twin >= 0) & (position[twin] < position)

        first = roads.link_first_segment
        segments = spans(first[order], first[order + 1])
        ends = self.node_xy[np.stack([roads.segment_tail[segments], roads.segment_head[segments]])]
        drawable = np.abs(ends[0] - ends[1])[:, 0] < 0.5  # not across the antimeridian
        self._segments, ends = segments[drawable].astype(np.int32), ends[:, drawable]
        self._first_zoom: U8 = first_zoom[roads.segment_link[self._segments]].astype(np.uint8)
        starts = np.arange(0, len(self._segments), BLOCK_SIZE)
        self._low = np.minimum.reduceat(ends.min(axis=0), starts).T.copy()
        self._high = np.maximum.reduceat(ends.max(axis=0), starts).T.copy()
        self._rank = self._first_zoom[starts] + np.random.default_rng(0).random(len(starts))

    def near(self, box: tuple[float, float, float, float], zoom: int) -> I32:
        """In order, the segments shown at this zoom that are in the box, and some around it."""
        left, top, right, bottom = box
        across = (self._low[0] <= right) & (self._high[0] >= left)
        down = (self._low[1] <= bottom) & (self._high[1] >= top)
        blocks = np.flatnonzero(across & down & (self._rank < zoom + 1))
        if len(blocks) > MOST_BLOCKS:
            blocks = np.sort(blocks[np.argpartition(self._rank[blocks], MOST_BLOCKS)[:MOST_BLOCKS]])
        starts = blocks * BLOCK_SIZE
        listed = spans(starts, np.minimum(starts + BLOCK_SIZE, len(self._segments)))
        return np.asarray(self._segments[listed[self._first_zoom[listed] <= zoom]])

    def _chained(self, roads: Roads, first_zoom: I64) -> tuple[I32, I32]:
        """The links stroke by stroke, and each link's opposite direction or -1."""
        first = roads.link_first_segment
        links = _Links(
            roads.link_tail,
            roads.link_head,
            roads.segment_head[first[:-1]],
            roads.segment_tail[first[1:] - 1],
            (self.link_label * len(RoadClass) + self.link_class) * 2 + self.link_ramp,
            *group_by(roads.link_tail, roads.node_count),
        )
        twin, continues = np.full(roads.link_count, -1, np.int32), np.zeros(roads.link_count, bool)
        _find_neighbours(links, twin, continues)
        order, stroke_start = np.empty_like(twin), np.full_like(twin, -1)
        _follow_strokes(links, np.argsort(continues, kind="stable"), order, stroke_start)
        start = stroke_start[order]
        column, row = (np.nan_to_num(self.node_xy[links.tail[start]]) * _CELLS).astype(int).T
        return order[np.lexsort((column, row, first_zoom[start]))], twin


def mercator(lonlat: F64) -> F64:
    """Rows of (x, y), from 0 to 1, eastward and southward."""
    lat = np.radians(np.clip(lonlat[:, 1], -_MOST_LATITUDE, _MOST_LATITUDE))
    return np.column_stack([lonlat[:, 0] / 360 + 0.5, 0.5 - np.arcsinh(np.tan(lat)) / (2 * np.pi)])


def _or_zeros(column: U8 | I32, roads: Roads) -> I64:
    return column.astype(np.int64) if len(column) else np.zeros(roads.link_count, np.int64)


@step
def _turns_back(links: _Links, link: int, onward: int) -> bool:
    return bool(links.second[onward] == links.last_but_one[link])


@loop
def _find_neighbours(links: _Links, twin: I32, continues: Bools) -> None:
    """`continues` marks the links that a link of the same look leads into."""
    for link in range(len(links.tail)):
        node = links.head[link]
        for at in range(links.first_out[node], links.first_out[node + 1]):
            onward = links.out[at]
            if not _turns_back(links, link, onward):
                continues[onward] |= links.look[onward] == links.look[link]
            elif links.head[onward] == links.tail[link] and onward != link:
                twin[link] = onward


@loop
def _follow_strokes(links: _Links, starts: I64, order: I32, stroke_start: I32) -> None:
    count = 0
    for start in starts:
        link = start if stroke_start[start] < 0 else -1
        while link >= 0:
            order[count], stroke_start[link] = link, start
            count += 1
            link = _next_link(links, link, stroke_start)


@step
def _next_link(links: _Links, link: int, stroke_start: I32) -> int:
    node = links.head[link]
    for at in range(links.first_out[node], links.first_out[node + 1]):
        onward = links.out[at]
        is_alike = links.look[onward] == links.look[link]
        if stroke_start[onward] < 0 and is_alike and not _turns_back(links, link, onward):
            return int(onward)
    return -1
