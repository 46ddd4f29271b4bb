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


class Strokes(NamedTuple):
    node_xy: F64
    link_class: U8
    link_ramp: U8
    link_label: I32  # its name or else its number, in `Roads.names`
    link_one_way: Bools
    link_repeats: Bools  # of a two-way street, the direction that is listed second
    segments: I32  # stroke by stroke
    first_zoom: U8  # of each of those
    low: F64  # two rows, x and y, of the blocks' boxes
    high: F64
    rank: F64  # a block's first zoom, and a fraction that orders equals

    def near(self, box: tuple[float, float, float, float], zoom: int) -> I32:
        """In order, the segments shown at this zoom that are in the box, and some around it."""
        left, top, right, bottom = box
        across = (self.low[0] <= right) & (self.high[0] >= left)
        down = (self.low[1] <= bottom) & (self.high[1] >= top)
        blocks = np.flatnonzero(across & down & (self.rank < zoom + 1))
        if len(blocks) > MOST_BLOCKS:
            blocks = np.sort(blocks[np.argpartition(self.rank[blocks], MOST_BLOCKS)[:MOST_BLOCKS]])
        starts = blocks * BLOCK_SIZE
        listed = spans(starts, np.minimum(starts + BLOCK_SIZE, len(self.segments)))
        return np.asarray(self.segments[listed[self.first_zoom[listed] <= zoom]])


def open_strokes(roads: Roads) -> Strokes:
    """The roads must have coordinates."""
    return Strokes._make(roads.index("strokes", lambda: _build(roads)))


def _build(roads: Roads) -> Strokes:
    node_xy = mercator(roads.node_lonlat)
    link_class = _or_zeros(roads.link_class, roads)
    ramp = _or_zeros(roads.link_flags, roads) & LinkFlag.RAMP
    name = _or_zeros(roads.link_name, roads)
    label = np.where(name > 0, name, _or_zeros(roads.link_ref, roads))
    link_zoom = np.array([_FIRST_ZOOM.get(kind, 0) for kind in RoadClass])[link_class]
    link_zoom[link_zoom == link_zoom.min()] = 0

    look = (label * len(RoadClass) + link_class) * 2 + ramp
    order, twin = _chained(roads, node_xy, look, link_zoom)
    position = np.argsort(order)

    first = roads.link_first_segment
    segments = spans(first[order], first[order + 1])
    ends = node_xy[np.stack([roads.segment_tail[segments], roads.segment_head[segments]])]
    drawable = np.abs(ends[0] - ends[1])[:, 0] < 0.5  # not across the antimeridian
    segments, ends = segments[drawable], ends[:, drawable]
    first_zoom = link_zoom[roads.segment_link[segments]].astype(np.uint8)
    starts = np.arange(0, len(segments), BLOCK_SIZE)
    return Strokes(
        node_xy,
        link_class.astype(np.uint8),
        ramp.astype(np.uint8),
        label.astype(np.int32),
        link_one_way=twin < 0,
        link_repeats=(twin >= 0) & (position[twin] < position),
        segments=segments.astype(np.int32),
        first_zoom=first_zoom,
        low=np.minimum.reduceat(ends.min(axis=0), starts).T.copy(),
        high=np.maximum.reduceat(ends.max(axis=0), starts).T.copy(),
        rank=first_zoom[starts] + np.random.default_rng(0).random(len(starts)),
    )


def _chained(roads: Roads, node_xy: F64, look: I64, first_zoom: I64) -> tuple[I32, I32]:
    """The links stroke by stroke, and each link's opposite direction or -1."""
    first = roads.link_first_segment
    links = _Links(
        roads.link_tail,
        roads.link_head,
        roads.segment_head[first[:-1]],
        roads.segment_tail[first[1:] - 1],
        look,
        *group_by(roads.link_tail, roads.node_count),
    )
    twin, continues = np.full(roads.link_count, -1, np.int32), np.zeros(roads.link_count, bool)
    _find_neighbours(links, twin, continues)
    order, stroke_start = np.empty_like(twin), np.full_like(twin, -1)
    _follow_strokes(links, np.argsort(continues, kind="stable"), order, stroke_start)
    start = stroke_start[order]
    column, row = (np.nan_to_num(node_xy[links.tail[start]]) * _CELLS).astype(int).T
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
