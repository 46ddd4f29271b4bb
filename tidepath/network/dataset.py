"""`Dataset`: the roads, turns and profiles that a reader hands to the builder."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tidepath.compiled.arrays import F32, I32
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.roads import Roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.turns import Turns
from tidepath.rules.table import Rules

TrafficOrigin = Literal["free_flow", "supplied", "learned", "modelled", "estimated", "generated"]


@dataclass(frozen=True, eq=False)
class Fades:
    """How the deviations of some roads develop. `traffic.live.outlook` has the model."""

    segments: I32 = field(default_factory=lambda: np.empty(0, np.int32))  # ascending
    # Per segment: its road, which is a row of the other two, and the floor that was fitted.
    road: I32 = field(default_factory=lambda: np.empty(0, np.int32))
    floor_s: F32 = field(default_factory=lambda: np.empty(0, np.float32))
    weights: F32 = field(default_factory=lambda: np.empty((0, 0, 0), np.float32))  # horizon, term
    neighbours: I32 = field(default_factory=lambda: np.empty((0, 0), np.int32))  # segments, or -1


@dataclass(frozen=True, eq=False)
class Profiles:
    """Typical travel times of whole links, by the local time at which they are entered.

    Each function is periodic, with times in `[0, period_s)`. It need not be FIFO: the builder
    repairs that, and lowers a link's floor to its fastest typical time.
    """

    functions: Functions
    # A row per link, with one column for all days or one per `Calendar.day_types`. -1 is free flow.
    link_function: I32
    origin: TrafficOrigin = "supplied"
    period_s: float = DAY_S  # another period counts from the Unix epoch and ignores the calendar
    # Per link, the standard deviation of its time over its typical time; NaN or empty if unknown.
    link_spread: F32 = field(default_factory=lambda: np.empty(0, np.float32))
    # The standard deviation of the logarithm of a factor that all links of one trip share.
    trip_spread: float = 0.0
    fades: Fades = field(default_factory=Fades)


@dataclass(frozen=True, eq=False)
class Dataset:
    name: str
    roads: Roads
    turns: Turns | None = None  # None allows every turn
    profiles: Profiles | None = None  # None is free flow
    calendar: Calendar = field(default_factory=Calendar)
    attribution: str = ""  # the credit that the data's licence asks for
    generated: bool = False  # the roads are made up
    report: dict[str, float] = field(default_factory=dict)  # counts of what was dropped or mended
    rules: Rules = field(default_factory=Rules)
