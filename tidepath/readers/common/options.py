"""The options that readers take, and the units and floors that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F32, F64
from tidepath.errors import InputError
from tidepath.network.roads import Roads, distances_m
from tidepath.tables.options import TableOptions

Note = Callable[[str], None]  # tells the user what a reader assumed

FORMATS = ("osm", "tpgr", "dimacs", "csv")
SECONDS_IN = {"s": 1.0, "ds": 0.1, "ms": 0.001, "min": 60.0, "h": 3600.0}
METRES_IN = {"m": 1.0, "dm": 0.1, "km": 1000.0, "mi": 1609.344}
KMH_PER_MPH = 1.609344
MAX_LINK_S = 1e9
MAX_SPEED_KMH = 1000


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None  # found from the file if None
    config: Path | None = None  # OpenStreetMap: speeds and delays
    nodes: Path | None = None  # coordinates: a DIMACS .co file, or a table
    times: tuple[tuple[str, Path], ...] = ()  # tables of hourly times, each with its days
    first_hour: float = 0  # of those tables' first column
    weight_unit: str | None = None
    speed_kmh: float = 50  # on links that have only a length
    table: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        for option, value, choices in (
            ("--format", self.format, FORMATS),
            ("--weight-unit", self.weight_unit, (*SECONDS_IN, *METRES_IN)),
        ):
            if value is not None and value not in choices:
                raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
        if not 1 <= self.speed_kmh <= MAX_SPEED_KMH:
            raise InputError(f"--speed-kmh must be from 1 to {MAX_SPEED_KMH}")
        if not 0 <= self.first_hour < 24:
            raise InputError("--first-hour must be at least 0 and below 24")


def unheard(note: str) -> None:
    """The `Note` that tells no one."""


def floors(seconds: F64) -> F32:
    """Times as floors, which are rounded down so that no time is below its floor."""
    rounded = seconds.astype(np.float32)
    return np.where(rounded > seconds, np.nextafter(rounded, np.float32(0)), rounded)


def with_coordinates(roads: Roads, lonlat: F64) -> Roads:
    """Straight roads with their nodes placed, and measured if they have no lengths."""
    length_m = roads.link_length_m
    if not len(length_m):
        length_m = distances_m(lonlat[roads.link_tail], lonlat[roads.link_head]).astype(np.float32)
    return replace(roads, node_lonlat=np.ascontiguousarray(lonlat), link_length_m=length_m)


def oddities(roads: Roads) -> dict[str, float]:
    """Counts of the links that are kept, though a user may not expect them."""
    pairs = np.sort(roads.link_tail.astype(np.int64) * roads.node_count + roads.link_head)
    counts = {
        "loops_kept": int((roads.link_tail == roads.link_head).sum()),
        "parallel_links_kept": int((np.diff(pairs) == 0).sum()),
        "links_of_zero_time_kept": int((roads.link_floor_s == 0).sum()),
    }
    return {name: count for name, count in counts.items() if count}


def node_limit(link_count: int) -> int:
    """The most nodes that a header may announce, so that a slip in it cannot fill the memory."""
    return min(2 * link_count + 1_000_000, 2**31 - 2)
