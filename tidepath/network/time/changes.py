"""Changes to live traffic, as query servers take them. Times are Unix seconds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.functions.batch import Functions, pack


@dataclass(frozen=True, eq=False)
class Incident:
    """While it lasts each segment takes at least its time, unless waiting for the end is faster."""

    segments: I32
    travel_time_s: F64  # per segment; infinite for a closure
    start_s: float
    end_s: float  # infinite if it has no end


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
