"""Changes to live traffic, as query servers take them. Times are Unix seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.functions.batch import Functions, pack
from tidepath.rules.vehicle import KINDS, Kind, Vehicle


@dataclass(frozen=True)
class Scope:
    """The vehicles of these kinds that are above each of these sizes, by the names of `Size`."""

    kinds: Sequence[Kind] = KINDS
    above: Mapping[str, float] = field(default_factory=dict)
    hazmat: bool = False  # only those with dangerous goods

    def includes(self, vehicle: Vehicle) -> bool:
        is_above = all(getattr(vehicle.size, name) > size for name, size in self.above.items())
        return is_above and vehicle.legal_kind in self.kinds and vehicle.hazmat >= self.hazmat

    def __str__(self) -> str:
        sizes = [f"{name[:-2]} over {size:g} {name[-1]}" for name, size in self.above.items()]
        marks = " and ".join(sizes + ["dangerous goods"] * self.hazmat)
        kinds = "vehicles" if set(self.kinds) == set(KINDS) else "s and ".join(self.kinds) + "s"
        return f"{kinds} with {marks}" if marks else kinds


@dataclass(frozen=True, eq=False)
class Incident:
    """While it lasts each segment takes at least its time, unless waiting for the end is faster."""

    segments: I32
    travel_time_s: F64  # per segment; infinite for a closure
    start_s: float
    end_s: float  # infinite if it has no end
    closed_to: Sequence[Scope] = ()  # for these vehicles it is a closure, whatever its times


@dataclass(frozen=True, eq=False)
class Changes:
    """What turns one version of traffic into the next.

    A *curve* gives one segment's travel time between the curve's first and last point, in place of
    the segment's share of its link's typical time. Both ends are moved onto the typical time.
    Values are raised to the segment's floor, and where they fall faster than FIFO allows: by more
    than the segment's share of its link, in seconds per second.
    """

    version: int
    reset: bool = False  # first forget all live traffic
    segments: I32 = field(default_factory=lambda: np.empty(0, np.int32))  # each at most once
    curves: Functions = field(default_factory=lambda: pack([]))  # per segment; empty removes it
    incidents: Mapping[str, Incident | None] = field(default_factory=dict)  # by id; None removes it
