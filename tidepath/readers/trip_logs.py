"""Reads logs of driven trips: two ends, a start, and an end or a duration."""

from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64
from tidepath.functions.batch import DAY_S
from tidepath.readers.common.options import KMH_PER_MPH
from tidepath.tables.reader import Header, Rows

# `driven_m` is NaN where the log does not say.
TRIP = np.dtype(
    [("origin", np.float64, 2), ("destination", np.float64, 2)]
    + [(name, np.float64) for name in ("depart_s", "duration_s", "driven_m")]
)
Trips = NDArray[np.void]

ENDS = ("from_lon", "from_lat", "to_lon", "to_lat")
_DURATIONS = {"travel_time_s": 1.0, "duration_min": 60.0}
_DISTANCES = {"length_m": 1.0, "distance_km": 1000.0, "distance_miles": 1000 * KMH_PER_MPH}
COLUMNS = (*ENDS, "depart_at", "arrive_at", *_DURATIONS, *_DISTANCES, "date")


def is_trip_log(table: Header) -> bool:
    return any(map(table.has, ENDS))


def trips_in(rows: Rows, zone: tzinfo) -> Trips:
    """The good rows. A place that is left blank is 0, 0, as many logs write it."""
    table, trips = rows.table, np.zeros(len(rows), TRIP)
    for name in (*ENDS, "depart_at"):
        table.one_of(name)
    limits = zip(ENDS, (180, 90, 180, 90), strict=True)
    ends = np.column_stack([rows.numbers(name, True, -most, most) for name, most in limits])
    trips["origin"], trips["destination"] = np.hsplit(np.nan_to_num(ends), 2)
    trips["depart_s"] = rows.times("depart_at", zone)
    # A log that has both may have rounded its times to hide them, so the duration comes first.
    duration_s = _in_any_unit(rows, _DURATIONS)
    if table.one_of("arrive_at", *_DURATIONS) == "arrive_at":
        between_s = rows.times("arrive_at", zone, True) - trips["depart_s"]
        if table.has("date"):  # that of the start, for a trip across midnight
            between_s %= DAY_S
        duration_s = np.where(np.isnan(duration_s), between_s, duration_s)
    rows.reject(np.isnan(duration_s), "the trip has neither an end nor a duration")
    trips["duration_s"], trips["driven_m"] = duration_s, _in_any_unit(rows, _DISTANCES)
    return np.asarray(trips[rows.good])


def _in_any_unit(rows: Rows, units: dict[str, float]) -> F64:
    for name, factor in units.items():
        if rows.table.has(name):
            return factor * rows.numbers(name, True)
    return np.full(len(rows), np.nan)
