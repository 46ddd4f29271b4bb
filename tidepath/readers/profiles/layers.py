"""Overlays segments' profiles on a network, and sums them into links' profiles."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F32, F64, I32, I64, Bools, indices, offsets, spans
from tidepath.functions.batch import Functions, concatenate, pack
from tidepath.functions.blend import simplify, weighted_sums
from tidepath.network.chains import Chains
from tidepath.network.dataset import Dataset, Fades, Profiles, TrafficOrigin
from tidepath.network.snapping import Snapper
from tidepath.readers.common.options import floors
from tidepath.readers.profiles.day_types import by_weekday, constants
from tidepath.readers.profiles.fade_columns import RoadFades, no_fades
from tidepath.readers.profiles.road_keys import Keys, match_keys
from tidepath.tables.reader import Problem

DENSE_POINTS = 48  # a day with more is fitted to fewer
_SHOWN_PROBLEMS = 5
TRUST: tuple[TrafficOrigin, ...] = ("generated", "estimated", "modelled", "learned", "supplied")


@dataclass(frozen=True, eq=False)
class Layer:
    """Typical traffic for a number of roads."""

    chains: Chains
    functions: Functions  # seconds for the whole road, or for one metre of it
    day_function: I64  # per road and weekday; -1 leaves that day as it was
    per_metre: bool
    floor: F64 = field(default_factory=lambda: np.empty(0))  # as the functions; NaN if unknown
    spread: F64 = field(default_factory=lambda: np.empty(0))
    origin: TrafficOrigin = "supplied"
    scale: F64 = field(default_factory=lambda: np.empty(0))  # per road, of its functions
    trip_spread: float = 0.0
    fades: RoadFades | None = None


class Layers:
    """A later layer replaces an earlier one on the segments and days that it covers."""

    def __init__(self, dataset: Dataset, tolerance: float) -> None:
        self.dataset, self.roads = dataset, dataset.roads
        self.matched = self.unmatched = 0
        self.problems: list[Problem] = []  # the first few
        # Fitting happens twice, to a file's functions and to their sums; errors compound.
        self._tolerance = (1 + tolerance) ** 0.5 - 1
        self._error = 0.0
        self._snapper = Snapper(self.roads)
        below = dataset.profiles
        self._batches = [below.functions if below else pack([]), constants(self.roads.link_floor_s)]
        self._count = sum(len(batch.first) - 1 for batch in self._batches)
        self._origins: set[TrafficOrigin] = set()
        self._function = np.full((self.roads.segment_count, 7), -1, np.int32)
        self._factor = np.zeros((self.roads.segment_count, 7))
        self._floor_s = np.full(self.roads.segment_count, np.nan)
        self._spread = np.full(self.roads.segment_count, np.nan)
        self._trip_spread = below.trip_spread if below else 0.0
        self._fade = np.full(self.roads.segment_count, -1, np.int32)
        self._fades = no_fades(0)  # with segments for neighbours

    @cached_property
    def _share(self) -> F64:
        return self.roads.segment_end.astype(np.float64) - self.roads.segment_start

    def match(self, keys: Keys, lines: I64, row_counts: I64) -> Chains:
        """Find the keys' segments, and count their rows as matched or not."""
        chains = match_keys(self.roads, keys, self._snapper)
        missed = np.flatnonzero(chains.outcome)
        self.unmatched += int(row_counts[missed].sum())
        self.matched += int(row_counts[chains.outcome == 0].sum())
        for key in missed[: _SHOWN_PROBLEMS - len(self.problems)]:
            self.problems.append(Problem(int(lines[key]), chains.reason(key)))
        return chains

    def free_flow_pace(self, chains: Chains) -> F64:
        """Per road, seconds per metre with no traffic."""
        links, share = self.roads.segment_link[chains.segments], self._share[chains.segments]
        seconds, metres = (
            np.bincount(chains.rows, share * of_link[links], len(chains.outcome)) + 1e-9
            for of_link in (self.roads.link_floor_s, self.roads.link_length_m)
        )
        return np.asarray(seconds / metres, np.float64)

    def add(self, layer: Layer) -> None:
        functions, error = self._thinned(layer.functions)
        self._error = max(self._error, error)
        segments, road = layer.chains.segments, layer.chains.rows
        factor = layer.chains.share
        if layer.per_metre:
            length_m = self.roads.link_length_m[self.roads.segment_link[segments]]
            factor = length_m * self._share[segments]
        scaled = factor * layer.scale[road] if len(layer.scale) else factor
        for day in range(7):
            given = layer.day_function[road, day] >= 0
            self._function[segments[given], day] = (
                self._count + layer.day_function[road[given], day]
            )
            self._factor[segments[given], day] = scaled[given]
        if len(layer.floor):
            self._floor_s[segments] = layer.floor[road] * factor
        if len(layer.spread):
            self._spread[segments] = layer.spread[road]
        self._trip_spread = layer.trip_spread or self._trip_spread
        self._fade[segments] = -1
        if layer.fades and len(segments):
            self._add_fades(layer.chains, layer.fades)
        self._batches.append(functions)
        self._count += len(functions.first) - 1
        self._origins.add(layer.origin)

    def finish(self) -> Dataset:
        """The dataset with seven day types."""
        week, pool = by_weekday(self.dataset), concatenate(self._batches)
        below = week.copy()
        batches, error = [self._batches[0]], 0.0
        for day in range(7):
            pending = self._any_segment(self._function[:, day] >= 0)
            for earlier in range(day):
                differs = self._function[:, day] != self._function[:, earlier]
                same = ~self._any_segment(differs) & (below[:, day] == below[:, earlier])
                week[pending & same, day] = week[pending & same, earlier]
                pending &= ~same
            links = np.flatnonzero(pending)
            functions, day_error = self._thinned(self._sums(pool, links, day, below[links, day]))
            week[links, day] = sum(len(batch.first) - 1 for batch in batches) + indices(links)
            batches.append(functions)
            error = max(error, day_error)
        if self.dataset.profiles and not (self._function >= 0).all():
            self._origins.add(self.dataset.profiles.origin)
        origin = min(self._origins, key=TRUST.index)
        report = {
            "profile_rows_matched": self.matched,
            "profile_rows_unmatched": self.unmatched,
            "profile_error_percent": round(100 * ((1 + self._error) * (1 + error) - 1), 3),
        }
        return replace(
            self.dataset,
            roads=replace(self.roads, link_floor_s=self._link_floors()),
            profiles=Profiles(
                concatenate(batches),
                week,
                origin,
                link_spread=self._link_spread(),
                trip_spread=self._trip_spread,
                fades=self._segment_fades(),
            ),
            calendar=replace(self.dataset.calendar, scheme="seven"),
            report=self.dataset.report | report,
        )

    def _add_fades(self, chains: Chains, fades: RoadFades) -> None:
        """A neighbour is watched at its middle segment."""
        starts, ends = chains.first[:-1], chains.first[1:]
        middle = np.append(chains.segments, -1)[np.where(starts < ends, (starts + ends) // 2, -1)]
        has_fade = ~np.isnan(fades.weights[chains.rows, 0, 0])
        self._fade[chains.segments[has_fade]] = len(self._fades.weights) + chains.rows[has_fade]
        self._fades = RoadFades(
            np.concatenate([self._fades.weights, fades.weights]),
            np.concatenate([self._fades.neighbours, np.append(middle, -1)[fades.neighbours]]),
        )

    def _segment_fades(self) -> Fades:
        segments = np.flatnonzero((self._fade >= 0) & (self._floor_s > 0)).astype(np.int32)
        used, road = np.unique(self._fade[segments], return_inverse=True)
        weights, neighbours = (array[used] for array in self._fades)
        floor_s = self._floor_s[segments].astype(np.float32)
        return Fades(
            segments,
            road.astype(np.int32),
            floor_s,
            weights.astype(np.float32),
            neighbours.astype(np.int32),
        )

    def _thinned(self, functions: Functions) -> tuple[Functions, float]:
        dense = np.diff(functions.first) > DENSE_POINTS
        return simplify(functions, np.where(dense, self._tolerance, 0.0))

    def _any_segment(self, marked: Bools) -> Bools:
        return np.logical_or.reduceat(marked, self.roads.link_first_segment[:-1])

    def _over_links(self, values: F64) -> F64:
        return np.add.reduceat(values, self.roads.link_first_segment[:-1])

    def _sums(self, pool: Functions, links: I64, day: int, below: I32) -> Functions:
        """A segment that no layer covers keeps its share of what its link had."""
        starts, ends = (
            self.roads.link_first_segment[links],
            self.roads.link_first_segment[links + 1],
        )
        segments = spans(starts, ends)
        free_flow = len(self._batches[0].first) - 1 + links
        kept = np.repeat(np.where(below < 0, free_flow, below), ends - starts)
        covered = self._function[segments, day] >= 0
        term = np.where(covered, self._function[segments, day], kept)
        factor = np.where(covered, self._factor[segments, day], self._share[segments])
        return weighted_sums(pool, offsets(ends - starts), term, factor)

    def _link_floors(self) -> F32:
        floor_s = self.roads.link_floor_s
        saved = self._share * floor_s[self.roads.segment_link] - self._floor_s
        return floors(np.maximum(floor_s - self._over_links(np.fmax(saved, 0)), 0))

    def _link_spread(self) -> F32:
        below = (
            self.dataset.profiles.link_spread if self.dataset.profiles else np.empty(0, np.float32)
        )
        if not (known := ~np.isnan(self._spread)).any():
            return below
        spread = below.copy() if len(below) else np.full(self.roads.link_count, np.nan, np.float32)
        weight = self._over_links(self._share * known)
        total = self._over_links(self._share * np.nan_to_num(self._spread))
        spread[weight > 0] = total[weight > 0] / weight[weight > 0]
        return spread
