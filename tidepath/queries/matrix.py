"""`Matrix`: travel times and distances between many places."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.compiled.threads import core_count
from tidepath.core.live import Traffic
from tidepath.core.network import Network
from tidepath.errors import InputError, LimitError, TidepathError
from tidepath.network.location import Location
from tidepath.network.places import Place, far_places, place_key
from tidepath.network.snapping import Role
from tidepath.queries.routes.route import place_body
from tidepath.search.matrix.table import fastest_table
from tidepath.search.space import Spaces
from tidepath.times import format_time

MOST_CELLS = 1_000_000
MOST_PLACES = 10_000  # on one side
MOST_STEPS = 1e9

_BLOCK_CELLS = 100_000

Locate = Callable[[Place, Role], Location]


@dataclass(frozen=True, eq=False, repr=False)
class Matrix:
    """A row per source and a column per target. A cell with no route is NaN."""

    network: Network
    sources: tuple[Location, ...]
    targets: tuple[Location, ...]
    time_s: float  # of all departures or, `by_arrival`, the deadline of all arrivals
    by_arrival: bool
    durations_s: F64
    distances_m: F64 | None  # None if not asked for; all NaN if the network has no lengths
    traffic_version: int

    def __repr__(self) -> str:
        told = "".join(f"; {warning}" for warning in self.warnings[:3])
        return f"Matrix({len(self.sources)} sources, {len(self.targets)} targets{told})"

    @property
    def warnings(self) -> list[str]:
        """Of places that lie far from any road."""
        return far_places("sources", self.sources) + far_places("targets", self.targets)

    def body(self) -> dict[str, Any]:
        """The body of `/v1/matrix`. Its cells are numpy arrays, which `to_json` takes."""
        time = format_time(self.time_s, self.network.calendar.zone)
        return {
            "durations_s": self.durations_s.round(3),
            "distances_m": None if self.distances_m is None else self.distances_m.round(2),
            "sources": [place_body(place, self.network) for place in self.sources],
            "targets": [place_body(place, self.network) for place in self.targets],
            "arrive_by" if self.by_arrival else "depart_at": time,
            "traffic_version": self.traffic_version,
            "warnings": self.warnings,
        }


@dataclass(frozen=True, eq=False)
class Stops:
    """One side of a matrix. Places that were given alike, on either side, have the same key."""

    locations: tuple[Location, ...]
    keys: I64

    def __getitem__(self, part: slice) -> "Stops":
        return Stops(self.locations[part], self.keys[part])

    def __len__(self) -> int:
        return len(self.locations)

    @property
    def nodes(self) -> I64:
        return np.array([location.node for location in self.locations], np.int64)


def check_size(sources: Sequence[Place], targets: Sequence[Place]) -> None:
    if max(len(sources), len(targets)) > MOST_PLACES or len(sources) * len(targets) > MOST_CELLS:
        raise LimitError(
            f"a matrix has {MOST_CELLS:,} cells and {MOST_PLACES:,} places a side at most, not "
            f"{len(sources):,} x {len(targets):,}; `tidepath matrix --out` writes any size"
        )


def locate_stops(
    locate: Locate, sources: Sequence[Place], targets: Sequence[Place]
) -> tuple[Stops, Stops]:
    keys: dict[object, int] = {}

    def side(places: Sequence[Place], name: str, role: Role) -> Stops:
        if isinstance(places, str) or len(places) == 0:
            raise InputError(f"{name} must be a list of one place or more")
        locations, numbers = [], []
        for at, place in enumerate(places):
            try:
                locations.append(locate(place, role))
            except TidepathError as error:
                raise type(error)(f"{name}[{at}]: {error}") from None
            numbers.append(keys.setdefault(place_key(place), len(keys)))
        return Stops(tuple(locations), np.array(numbers, np.int64))

    return side(sources, "sources", "origin"), side(targets, "targets", "destination")


@dataclass(frozen=True, eq=False)
class MatrixQuery:
    """A matrix of any size, not yet worked out."""

    traffic: Traffic
    spaces: Spaces
    sources: Stops
    targets: Stops
    time_s: float
    by_arrival: bool
    distances: bool = True

    def answer(self, most_steps: float = MOST_STEPS) -> Matrix:
        network, sources, targets = self.traffic.network, self.sources, self.targets
        durations_s, distances_m = fastest_table(
            self.traffic,
            self.spaces,
            sources.locations,
            targets.locations,
            self.time_s,
            backward=self.by_arrival,
            distances=self.distances,
            most_steps=most_steps,
        )
        same = sources.keys[:, None] == targets.keys
        same |= (sources.nodes[:, None] == targets.nodes) & (targets.nodes >= 0)
        durations_s[same] = 0
        distances_m[same] = 0 if len(network.roads.link_length_m) else np.nan
        return Matrix(
            network,
            sources.locations,
            targets.locations,
            self.time_s,
            self.by_arrival,
            durations_s,
            distances_m if self.distances else None,
            self.traffic.version,
        )

    def blocks(self) -> Iterator[tuple[slice, slice, Matrix]]:
        """In little memory: its rows, or by arrival its columns, in blocks."""
        sides = self.sources, self.targets
        split, whole = reversed(sides) if self.by_arrival else sides
        size = max(_BLOCK_CELLS // len(whole), 4 * core_count())
        for first in range(0, len(split), size):
            parts = slice(first, first + size), slice(None)
            rows, columns = reversed(parts) if self.by_arrival else parts
            block = replace(self, sources=self.sources[rows], targets=self.targets[columns])
            yield rows, columns, block.answer(math.inf)
