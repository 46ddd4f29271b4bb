"""The kinds of tile: `roads` and `scenery`, which never change, and `traffic` at a time."""

import operator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import I32, I64
from tidepath.core.live import Traffic
from tidepath.errors import InputError
from tidepath.gazetteer.store import Gazetteer
from tidepath.network.roads import RoadClass, Roads
from tidepath.queries.tiles.congestion import LEVELS, congestion
from tidepath.queries.tiles.encoding import Properties, encode_layer
from tidepath.queries.tiles.lines import Points, Tile, trace
from tidepath.queries.tiles.strokes import Strokes, open_strokes

MOST_ZOOM = 22

_MAIN = (RoadClass.MOTORWAY, RoadClass.TRUNK, RoadClass.PRIMARY, RoadClass.SECONDARY)
_NAMED_FROM_ZOOM = np.array([10 if kind in _MAIN else 13 for kind in RoadClass])
# Features are drawn in the order of their kinds, so the important roads come last.
_CLASSES = [kind.name.lower() for kind in reversed(RoadClass)]


class Tiles:
    """Thread-safe. The index is built when the first tile is drawn."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads

    def roads(self, zoom: int, column: int, row: int) -> bytes:
        """Each street once, with `class`, `ramp`, `oneway` and `name`."""
        tile, strokes = _checked(zoom, column, row), self._strokes
        segments = strokes.near(tile.box, zoom)
        segments = segments[~strokes.link_repeats[self._roads.segment_link[segments]]]
        link = self._roads.segment_link[segments]
        label = strokes.link_label[link] * (zoom >= _NAMED_FROM_ZOOM[strokes.link_class[link]])
        shape = (len(_CLASSES), 2, 2, len(self._roads.names))
        looks = (self._class(link), strokes.link_ramp[link], strokes.link_one_way[link], label)

        def describe(kinds: I64) -> Properties:
            road_class, ramp, one_way, name = np.unravel_index(kinds, shape)
            return {
                "class": [_CLASSES[at] for at in road_class.tolist()],
                "ramp": ramp.astype(bool).tolist(),
                "oneway": one_way.astype(bool).tolist(),
                "name": [self._roads.names[at] for at in name.tolist()],
            }

        return encode_layer("roads", self._lines(tile, segments, looks, shape), describe)

    def traffic(self, zoom: int, column: int, row: int, traffic: Traffic, time: float) -> bytes:
        """What is slower than free flow, drawn in the direction of travel."""
        tile, strokes = _checked(zoom, column, row), self._strokes
        segments = strokes.near(tile.box, zoom)
        level, live = congestion(traffic, segments, time)
        segments, level, live = segments[level > 0], level[level > 0], live[level > 0]
        link = self._roads.segment_link[segments]
        shape = (len(LEVELS), len(_CLASSES), 2, 2, 2)
        looks = (
            level,
            self._class(link),
            strokes.link_ramp[link],
            strokes.link_one_way[link],
            live,
        )

        def describe(kinds: I64) -> Properties:
            levels, road_class, *flags = np.unravel_index(kinds, shape)
            ramp, one_way, is_live = (flag.astype(bool).tolist() for flag in flags)
            return {
                "congestion": [LEVELS[at] for at in levels.tolist()],
                "class": [_CLASSES[at] for at in road_class.tolist()],
                "ramp": ramp,
                "oneway": one_way,
                "live": is_live,
            }

        return encode_layer("traffic", self._lines(tile, segments, looks, shape), describe)

    def scenery(self, zoom: int, column: int, row: int, gazetteer: Gazetteer | None) -> bytes:
        """Water, parks and place names, with `kind` and `name`."""
        from tidepath.queries.tiles.scenery import scenery_tile  # shapely is slow to import

        tile = _checked(zoom, column, row)
        return scenery_tile(gazetteer, tile) if gazetteer else b""

    @cached_property
    def _strokes(self) -> Strokes:
        if not self._roads.has_coordinates:
            raise InputError("this network has no coordinates, so it has no tiles")
        return open_strokes(self._roads)

    def _class(self, link: I32) -> I64:
        return len(_CLASSES) - 1 - self._strokes.link_class[link].astype(np.int64)

    def _lines(
        self, tile: Tile, segments: I32, looks: tuple[NDArray[Any], ...], shape: tuple[int, ...]
    ) -> Points:
        """A segment's kind is all its looks in one number; `shape` has the count of each."""
        tail, head = self._roads.segment_tail[segments], self._roads.segment_head[segments]
        return trace(tile, self._strokes.node_xy, tail, head, np.ravel_multi_index(looks, shape))


def _checked(zoom: int, column: int, row: int) -> Tile:
    zoom, column, row = map(operator.index, (zoom, column, row))
    if not 0 <= zoom <= MOST_ZOOM:
        raise InputError(f"a tile's zoom must be from 0 to {MOST_ZOOM}")
    if not (0 <= column < 1 << zoom and 0 <= row < 1 << zoom):
        raise InputError(f"at zoom {zoom}, a tile's x and y must be from 0 to {(1 << zoom) - 1}")
    return Tile(zoom, column, row)
