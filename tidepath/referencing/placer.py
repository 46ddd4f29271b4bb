"""`Placer` finds the segments of places of any kind, and remembers them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tidepath.compiled.arrays import F64, I32, offsets
from tidepath.errors import BadPlaceError, LimitError
from tidepath.network.roads import Roads, distances_m
from tidepath.network.snapping import Snapper
from tidepath.referencing.codes import read_code
from tidepath.referencing.decoding import OFF_THE_MAP, decode
from tidepath.referencing.line_matching import (
    LONGEST_LINE_KM,
    MOST_LINE_KM,
    RIVALLED,
    Lines,
    follow_lines,
    line_lengths_m,
)
from tidepath.referencing.link_graph import LinkGraph
from tidepath.referencing.pieces import Pieces, covered, without_stubs
from tidepath.referencing.places import (
    CARRIAGEWAY,
    MOST_POINTS,
    SLIP_ROAD,
    UNKNOWN,
    Line,
    Place,
    Placing,
    Reference,
    ReferencePoint,
    Spot,
    unplaced,
)
from tidepath.referencing.spots import place_spots

MOST_SEGMENTS = 4_000_000  # over all the places of a feed

_AT_A_TIME = 4096
_MOST_KEPT_BYTES = 256 << 20
_SPARSE_M = 80.0  # a line whose points are this far apart may cut corners
_MARGIN_DEGREES = 1e-3
_TAPER_M = 400.0  # for which a slip road's line may be drawn on the road that it leaves or joins
_FORMS = {None: UNKNOWN, True: SLIP_ROAD, False: CARRIAGEWAY}


@dataclass
class Work:
    """What the new places of one feed have come to so far."""

    segments: int = 0
    line_km: float = 0.0


class Placer:
    """Thread-safe. Feeds repeat their places with each delivery, so placings are kept."""

    def __init__(self, roads: Roads, snapper: Snapper) -> None:
        self.graph = LinkGraph(roads, snapper)
        self._kept: dict[Place, Placing] = {}
        self._kept_bytes = 0

    def place(self, places: Sequence[Place], work: Work | None = None) -> list[Placing]:
        """A reference in doubt has no segments. A line or a spot in doubt has its likeliest."""
        roads = self.graph.roads
        if not (roads.has_coordinates and len(roads.link_length_m)):
            return [unplaced("this network has no coordinates; name links by nodes")] * len(places)
        if self._kept_bytes > _MOST_KEPT_BYTES:
            self._kept, self._kept_bytes = {}, 0
        kept, work = self._kept, work or Work()
        new = list(dict.fromkeys(place for place in places if place not in kept))
        for start in range(0, len(new), _AT_A_TIME):
            some = new[start : start + _AT_A_TIME]
            placings = self._find(some, work)
            kept.update(zip(some, placings, strict=True))
            found = sum(len(one.segments) for one in placings)
            self._kept_bytes += 20 * found + sum(map(_size_bytes, some))
            work.segments += found
            if work.segments > MOST_SEGMENTS:
                raise LimitError(f"the places name over {MOST_SEGMENTS:,} segments; send fewer")
        return [kept[place] for place in places]

    def _find(self, places: Sequence[Place], work: Work) -> list[Placing]:
        found: dict[int, Placing] = {}
        references: dict[int, Reference] = {}
        lines: dict[int, Line] = {}
        spots: dict[int, Spot] = {}
        for at, place in enumerate(places):
            try:
                read = read_code(place) if isinstance(place, str) else place
            except BadPlaceError as error:
                found[at] = unplaced(str(error))
                continue
            if isinstance(read, Spot):
                spots[at] = read
            elif isinstance(read, Line):
                lines[at] = read
            elif 2 <= len(read.points) <= MOST_POINTS:
                references[at] = read
            else:
                found[at] = unplaced(f"a reference must have from 2 to {MOST_POINTS} points")
        decoded = self._decoded(list(references.values()))
        sure = (unplaced(one.problem) if one.problem else one for one in decoded)
        found.update(zip(references, sure, strict=True))
        found.update(zip(spots, place_spots(self.graph, list(spots.values())), strict=True))
        found.update(zip(lines, self._along(list(lines.values()), work), strict=True))
        return [found[at] for at in range(len(places))]

    def _decoded(self, references: Sequence[Reference]) -> list[Placing]:
        return list(self._placings(*decode(self.graph, references))) if references else []

    def _along(self, lines: Sequence[Line], work: Work) -> list[Placing]:
        """Two ends are routed. Any other line is followed, or failing that routed if sparse."""
        if not lines:
            return []
        shapes = [line.lonlat for line in lines]
        first = offsets(np.array([len(shape) for shape in shapes]))
        drawn, (low, high) = Lines(first, np.concatenate(shapes), {}), self.graph.bounds
        length_m = line_lengths_m(drawn)
        is_near = (np.minimum.reduceat(drawn.lonlat, first[:-1]) <= high + _MARGIN_DEGREES) & (
            np.maximum.reduceat(drawn.lonlat, first[:-1]) >= low - _MARGIN_DEGREES
        )
        is_long = length_m > 1000 * LONGEST_LINE_KM
        wanted = np.flatnonzero(is_near.all(axis=1) & ~is_long & (length_m > 0))
        work.line_km += length_m[wanted].sum() / 1000
        if work.line_km > MOST_LINE_KM:
            raise LimitError(f"the lines are over {MOST_LINE_KM:,} km long; send fewer")
        slip = np.array([line.is_slip_road for line in lines], np.float64)
        pieces, doubts = follow_lines(self.graph, drawn, wanted, slip)
        placings = list(self._placings(pieces, length_m, doubts))
        for at in np.flatnonzero(is_long).tolist():
            placings[at] = unplaced(f"the line is over {LONGEST_LINE_KM} km long")
        routed = [
            at for at in wanted.tolist() if _needs_routing(shapes[at], length_m[at], placings[at])
        ]
        for at, placing in zip(
            routed, self._decoded([_through(lines[at]) for at in routed]), strict=True
        ):
            if len(placing.segments) and not (placing.problem and _is_sure(placings[at])):
                placings[at] = self._doubting_detours(placing, length_m[at])
        return list(map(self._on_its_carriageway, lines, placings))

    def _placings(
        self, pieces: Pieces, length_m: F64, problems: dict[int, str]
    ) -> Iterator[Placing]:
        roads = self.graph.roads
        place, segment, share, along = covered(roads, without_stubs(roads, pieces), length_m)
        first = place.searchsorted(np.arange(len(length_m) + 1)).tolist()
        for at in range(len(length_m)):
            part = slice(first[at], first[at + 1])
            problem = problems.get(at, "" if part.start < part.stop else OFF_THE_MAP)
            yield Placing(segment[part], share[part], along[part], problem)

    def _doubting_detours(self, placing: Placing, straight_m: float) -> Placing:
        """Between two ends on different roads there may be many ways."""
        links = np.unique(self.graph.roads.segment_link[placing.segments])
        is_one_road = len(links) == 1 or set.intersection(*self.graph.road_labels(links))
        is_slip_road = self.graph.is_slip_road[links].all()
        is_direct = self._lengths_m(placing.segments).sum() <= 1.15 * straight_m + 30
        if placing.problem or is_one_road or is_slip_road or is_direct:
            return placing
        return placing._replace(problem="no one road joins the place's two ends")

    def _on_its_carriageway(self, line: Line, placing: Placing) -> Placing:
        """Keeps a slip road's place off the main road, onto which its line often runs on."""
        if len(placing.segments) == 0:
            return placing
        links, metres = (
            self.graph.roads.segment_link[placing.segments],
            self._lengths_m(placing.segments),
        )
        is_slip = self.graph.is_slip_road[links]
        slip_m, other_m = metres[is_slip].sum(), metres[~is_slip].sum()
        if line.is_slip_road and not slip_m:
            if (self.graph.arrays.road_class[links] <= 1).any():
                return placing._replace(problem="the place is a slip road, and none is there")
            return placing
        inside = np.flatnonzero(is_slip)
        is_taper = slip_m > other_m and other_m < _TAPER_M and is_slip[inside[0] : inside[-1]].all()
        if line.is_slip_road or (line.is_slip_road is None and is_taper):
            kept = placing.segments[is_slip], placing.share[is_slip], placing.along[is_slip]
            return Placing(*kept, placing.problem)
        return placing

    def _lengths_m(self, segments: I32) -> F64:
        roads = self.graph.roads
        ends = roads.segment_tail[segments], roads.segment_head[segments]
        return distances_m(*(roads.node_lonlat[nodes] for nodes in ends))


def _is_sure(placing: Placing) -> bool:
    return len(placing.segments) > 0 and not placing.problem


def _needs_routing(shape: F64, length_m: float, followed: Placing) -> bool:
    is_sparse = len(shape) <= MOST_POINTS and length_m > _SPARSE_M * (len(shape) - 1)
    return len(shape) == 2 or (is_sparse and followed.problem not in ("", RIVALLED))


def _through(line: Line) -> Reference:
    form = _FORMS[line.is_slip_road]
    return Reference(
        tuple(
            ReferencePoint(lon, lat, UNKNOWN, form, math.nan) for lon, lat in line.lonlat.tolist()
        )
    )


def _size_bytes(place: Place) -> int:
    """About what it takes to keep a place, besides its segments."""
    if isinstance(place, Reference):
        return 600 + 250 * len(place.points)
    return 600 + len(place.packed if isinstance(place, Line) else place)
