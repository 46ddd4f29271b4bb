"""Finds the segments that each row of a feed names, and rejects the rows that name none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64, Bools, spans
from tidepath.errors import LimitError
from tidepath.network.chains import Chains, match_pairs, match_ways
from tidepath.referencing.line_matching import (
    LONGEST_LINE_KM,
    MOST_LINE_KM,
    Lines,
    follow_lines,
    line_lengths_m,
)
from tidepath.referencing.pieces import covered
from tidepath.referencing.placer import MOST_SEGMENTS
from tidepath.tables.cells import BLANKS
from tidepath.tables.reader import NO_ID, Rows
from tidepath.traffic.feeds.lines import read_lines
from tidepath.traffic.live.observations import LiveNetwork, link_shares, live_room

KEY_COLUMNS = ("from_node", "to_node", "way_id", "lon", "lat", "bearing", "polyline", "openlr")
POINT_RADIUS_M = 50

_POINTS_AT_A_TIME = 1 << 17
_CLEARLY_NEARER_M = 3.0


class Matches(NamedTuple):
    """An entry for each segment of each row."""

    row: I64
    segment: I32
    share: F64  # of the row's travel time


class Matcher:
    """For the chunks of one feed. A row goes by its nodes, else its code, way, line or point."""

    def __init__(self, live: LiveNetwork) -> None:
        self._live, self._roads = live, live.network.roads
        self._segments, self._line_km = 0, 0.0

    def match(self, rows: Rows) -> Matches:
        """By row, and along each row's road."""
        table, parts = rows.table, []
        left = np.ones(len(rows), np.bool_)
        for is_there, find in (
            (table.has("from_node", "to_node"), self._by_nodes),
            (table.has("openlr"), self._by_code),
            (table.has("way_id"), self._by_way),
            (table.has("polyline"), self._by_line),
            (table.has("lon", "lat"), self._by_point),
        ):
            for part in find(rows, left) if is_there else ():
                self._segments += len(part.row)
                self._check_room(self._segments)
                parts.append(part)
        rows.reject(left, "the row names no road")
        matches = _joined(parts)
        order = np.argsort(matches.row, kind="stable")
        return Matches(matches.row[order], matches.segment[order], matches.share[order])

    def _check_room(self, segments: int) -> None:
        if segments > (most := max(MOST_SEGMENTS, live_room(self._roads))):
            raise LimitError(f"the rows name over {most:,} segments; send fewer")

    def _by_nodes(self, rows: Rows, left: Bools) -> Iterator[Matches]:
        from_id, to_id = rows.ids("from_node", True), rows.ids("to_node", True)
        rows.reject((from_id == NO_ID) & (to_id != NO_ID), "from_node is missing")
        rows.reject((from_id != NO_ID) & (to_id == NO_ID), "to_node is missing")
        ways = rows.ids("way_id", True) if rows.table.has("way_id") else None
        taken = _take(rows, left, from_id != NO_ID)
        ways = None if ways is None else ways[taken]
        yield _chained(rows, taken, match_pairs(self._roads, from_id[taken], to_id[taken], ways))

    def _by_code(self, rows: Rows, left: Bools) -> Iterator[Matches]:
        taken, codes = self._take_placed(rows, left, rows.given("openlr")), rows.cells("openlr")
        placings = self._live.placer.place([codes[row] for row in taken.tolist()])
        found = zip(taken.tolist(), placings, strict=True)
        rows.reject_each({row: one.problem for row, one in found if one.problem})
        counts = np.array([len(one.segments) for one in placings], np.int64)
        self._check_room(int(counts.sum()))
        if placings:
            segments = np.concatenate([one.segments for one in placings])
            shares = np.concatenate([one.share for one in placings])
            yield Matches(np.repeat(taken, counts), segments, shares)

    def _by_way(self, rows: Rows, left: Bools) -> Iterator[Matches]:
        ways = rows.ids("way_id", True)
        # A line or a point says more than a way, which has two directions.
        is_alone = ~rows.given("polyline") & ~rows.given("lon")
        taken = _take(rows, left, (ways != NO_ID) & is_alone)
        yield _chained(rows, taken, match_ways(self._roads, ways[taken]))

    def _by_line(self, rows: Rows, left: Bools) -> Iterator[Matches]:
        texts = [cell.strip() for cell in rows.cells("polyline")]
        is_given = np.array([text.lower() not in BLANKS for text in texts], np.bool_)
        taken = self._take_placed(rows, left, is_given)
        if len(taken) == 0:
            return
        # A city's feed repeats its lines with each time.
        numbers: dict[str, int] = {}
        line_of = np.array([numbers.setdefault(texts[row], len(numbers)) for row in taken.tolist()])
        lines = read_lines(list(numbers), self._live.placer.graph.bounds.mean(axis=0))
        line, segment, share = self._follow(lines)
        starts, ends = line.searchsorted(line_of, "left"), line.searchsorted(line_of, "right")
        rows.reject_each(
            {
                row: f"the polyline {lines.faults.get(number, 'follows no road of the network')}"
                for row, number in zip(
                    taken[starts == ends].tolist(), line_of[starts == ends].tolist(), strict=True
                )
            }
        )
        self._check_room(int((ends - starts).sum()))
        entries = spans(starts, ends)
        yield Matches(np.repeat(taken, ends - starts), segment[entries], share[entries])

    def _follow(self, lines: Lines) -> Matches:
        """The segments of each line, in the place of a row."""
        km = line_lengths_m(lines) / 1000
        too_long = np.flatnonzero(km > LONGEST_LINE_KM).tolist()
        lines.faults.update(dict.fromkeys(too_long, f"is over {LONGEST_LINE_KM} km long"))
        km[too_long] = 0
        self._line_km += km.sum()
        if self._line_km > MOST_LINE_KM:
            raise LimitError(f"the polylines are over {MOST_LINE_KM:,} km long; send fewer")
        pieces, _ = follow_lines(self._live.placer.graph, lines, np.flatnonzero(km > 0))
        return Matches(*covered(self._roads, pieces, 1000 * km)[:3])

    def _by_point(self, rows: Rows, left: Bools) -> Iterator[Matches]:
        lon, lat = rows.numbers("lon", True, -180, 180), rows.numbers("lat", True, -90, 90)
        bearing = rows.numbers("bearing", True, -360, 360) % 360
        placed = self._take_placed(rows, left, ~np.isnan(lon + lat))
        for start in range(0, len(placed), _POINTS_AT_A_TIME):
            taken = placed[start : start + _POINTS_AT_A_TIME]
            lonlat = np.column_stack([lon[taken], lat[taken]])
            near = self._live.snapper.candidates(lonlat, POINT_RADIUS_M, 2, bearing[taken])
            counts, best = np.diff(near.first), near.first[:-1]
            is_unclear = (counts > 1) & np.isnan(bearing[taken])
            pairs = best[is_unclear]
            is_unclear[is_unclear] = (
                near.distance_m[pairs + 1] - near.distance_m[pairs] < _CLEARLY_NEARER_M
            )
            cause = f"no road within {POINT_RADIUS_M} m of lon,lat runs in that direction"
            rows.reject(_marked(rows, taken[counts == 0]), cause)
            cause = "several links pass lon,lat, such as both directions of a road; give a bearing"
            rows.reject(_marked(rows, taken[is_unclear]), cause)
            links = near.link[best[rows.good[taken]]]
            first, end = (self._roads.link_first_segment[links + step] for step in (0, 1))
            segments = spans(first, end).astype(np.int32)
            row = np.repeat(taken[rows.good[taken]], end - first)
            yield Matches(row, segments, link_shares(self._roads, segments))

    def _take_placed(self, rows: Rows, left: Bools, is_given: Bools) -> I64:
        if not self._roads.has_coordinates:
            rows.reject(left & is_given, "this network has no coordinates; name links by nodes")
        return _take(rows, left, is_given)


def _joined(parts: list[Matches]) -> Matches:
    nothing = Matches(np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0))
    return Matches(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _take(rows: Rows, left: Bools, is_given: Bools) -> I64:
    """The rows that are left and named in this way. They are then no longer left."""
    taken = np.flatnonzero(left & is_given & rows.good)
    left[taken] = False
    return taken


def _marked(rows: Rows, some: I64) -> Bools:
    marks = np.zeros(len(rows), np.bool_)
    marks[some] = True
    return marks


def _chained(rows: Rows, taken: I64, chains: Chains) -> Matches:
    missed = _marked(rows, taken[chains.outcome != 0])
    rows.reject(missed, lambda row: chains.reason(int(taken.searchsorted(row))))
    return Matches(taken[chains.rows], chains.segments, chains.share)
