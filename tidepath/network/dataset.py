"""`Dataset`: the roads, turns and profiles that a reader hands to the builder."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from tidepath.compiled.arrays import F32, I32
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.roads import Roads
from tidepath.network.time.calendar import Calendar
from tidepath.network.turns import Turns

TrafficOrigin = Literal["free_flow", "supplied", "modelled", "generated"]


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
