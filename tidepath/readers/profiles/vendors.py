"""Typical traffic as Mapbox and Uber Movement publish it."""

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools, offsets, with_room
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.time.calendar import FIRST_DAY, Calendar
from tidepath.readers.common.options import KMH_PER_MPH, MAX_SPEED_KMH
from tidepath.readers.profiles.layers import Layer, Layers
from tidepath.readers.profiles.road_keys import KeyIndex, read_keys, road_columns
from tidepath.tables.reader import Rows, Table

MAPBOX_SLOTS = 7 * 288
UBER_COLUMNS = ("hour", "year", "month", "day", "speed_kmh_stddev", "speed_mph_stddev")
UBER_ALIASES = {
    "hour": ("hour_of_day",),
    "speed_kmh_stddev": ("speed_kph_stddev",),
}
_LAST_MINUTE_S = DAY_S - 60  # a day's last value holds until here, and does not tend to its first
_HOLD_S = 3000  # an hour's mean holds this long, then moves to the next hour's
_LONGEST_BRIDGE_HOURS = 2


def add_mapbox(table: Table, layers: Layers) -> None:
    """Two nodes or a code, then a speed for each five minutes from Sunday 00:00. 0 is no data."""
    columns = table.other_columns()
    time_s = np.append(np.arange(288) * 300.0, _LAST_MINUTE_S)
    for rows in table.chunks():
        is_node = np.array([cell.isdecimal() for cell in rows.texts("openlr")])
        rows.reject(is_node, f"{1 + MAPBOX_SLOTS:,} fields are one too few for two nodes")
        keys = read_keys(rows, road_columns(table))
        chains = layers.match(keys, rows.lines, np.ones(len(rows), np.int64))
        speeds = rows.matrix(columns, 0, MAX_SPEED_KMH).reshape(len(rows), 7, 288)
        speeds = np.roll(np.concatenate([speeds, speeds[:, :, -1:]], axis=2), -1, axis=1)
        given = (speeds > 0) & (chains.outcome == 0)[:, None, None]
        pace = 3.6 / np.where(given, np.maximum(speeds, 0.01), np.nan)
        layers.add(Layer(chains, *_week(time_s, pace), per_metre=True))


def add_uber(table: Table, layers: Layers, calendar: Calendar) -> None:
    """Mean speeds per hour of the day, or per hour of each date. `calendar` has seven day types."""
    index, speed = KeyIndex(road_columns(table)), table.one_of("speed_kmh", "speed_mph")
    dated = table.has("year", "month", "day")
    # Per road, day and hour: the rows, and their seconds per metre. Per road: see `_count_rows`.
    hourly, roadwise = np.zeros((0, 7 if dated else 1, 24, 2), np.float32), np.zeros((0, 4))
    for rows in table.chunks():
        key = index.add(read_keys(rows, index.names))
        hourly, roadwise = with_room(hourly, len(index)), with_room(roadwise, len(index))
        mean = rows.numbers(speed, True, 0, MAX_SPEED_KMH)
        day = _weekdays(rows, calendar) if dated else np.zeros(len(rows), np.int64)
        hour, good = _whole(rows, "hour", 0, 23), mean > 0
        kmh = np.maximum(mean[good], 0.01) * (KMH_PER_MPH if speed == "speed_mph" else 1)
        sample = np.column_stack([np.ones(len(kmh)), 3.6 / kmh]).astype(np.float32)
        np.add.at(hourly, (key[good], day[good], hour[good]), sample)
        deviation = rows.numbers(f"{speed}_stddev", True, 0, MAX_SPEED_KMH)
        spread = deviation / np.where(good, np.maximum(mean, 0.01), np.nan)
        _count_rows(roadwise, key, rows.lines, spread)
    if not len(index):
        return
    lines, row_counts, spread_count, spread_sum = roadwise[: len(index)].T
    chains = layers.match(index.keys(), lines.astype(np.int64), row_counts.astype(np.int64))
    matched = np.flatnonzero(chains.outcome == 0)
    pace = _hourly_pace(hourly[matched].astype(np.float64), layers.free_flow_pace(chains)[matched])
    time_s = (3600.0 * np.arange(24)[:, None] + (0, _HOLD_S)).ravel()
    time_s[-1] = _LAST_MINUTE_S
    functions, days = _week(time_s, np.repeat(pace, 2, axis=2))
    day_function = np.full((len(index), 7), -1, np.int64)
    day_function[matched] = days
    spread = spread_sum / np.where(spread_count > 0, spread_count, np.nan)
    layers.add(Layer(chains, functions, day_function, per_metre=True, spread=spread))


def _count_rows(roadwise: F64, key: I64, lines: I64, spread: F64) -> None:
    """Keep each road's first line, its rows, how many give a spread, and the sum of those."""
    new = roadwise[key, 0] == 0
    roadwise[key[new][::-1], 0] = lines[new][::-1]
    counters = np.column_stack([np.ones(len(key)), ~np.isnan(spread), np.nan_to_num(spread)])
    np.add.at(roadwise[:, 1:], key, counters)


def _whole(rows: Rows, name: str, low: int, high: int) -> I64:
    values = rows.ids(name)
    rows.reject_cells((values < low) | (values > high), name, f"is not from {low} to {high}")
    return values


def _weekdays(rows: Rows, calendar: Calendar) -> I64:
    months = 12 * (_whole(rows, "year", 1970, 2100) - 1970) + _whole(rows, "month", 1, 12) - 1
    dates = months.astype("M8[M]").astype("M8[D]") + (_whole(rows, "day", 1, 31) - 1)
    rows.reject(dates.astype("M8[M]").astype(np.int64) != months, "the month has no such day")
    return np.asarray(calendar.type_of_day[dates.astype(np.int64) - FIRST_DAY], np.int64)


def _hourly_pace(hourly: F64, free_flow: F64) -> F64:
    """Mean seconds per metre by road, day and hour; NaN where a line should bridge a short gap.

    An hour without data takes the mean of its fellow working or weekend days. Long gaps are free.
    """
    if hourly.shape[1] == 7:
        for days in (hourly[:, :5], hourly[:, 5:]):
            days[:] = np.where(days[..., :1] > 0, days, days.sum(axis=1, keepdims=True))
    given = hourly[..., 0] > 0
    pace = hourly[..., 1] / np.where(given, hourly[..., 0], np.nan)
    gap = _hours_to_data(given, 1) + _hours_to_data(given, -1) - 1
    long_gap = ~given & (gap > _LONGEST_BRIDGE_HOURS) & given.any(axis=2, keepdims=True)
    return np.where(long_gap, free_flow[:, None, None], pace)


def _hours_to_data(given: Bools, direction: int) -> I64:
    hours = np.full(given.shape, 24)
    for distance in range(_LONGEST_BRIDGE_HOURS, 0, -1):
        hours[np.roll(given, direction * distance, axis=2)] = distance
    return hours


def _week(time_s: F64, pace: F64) -> tuple[Functions, I64]:
    """Functions from values by road, day and time, where NaN is no data. Equal days share one."""
    known = np.nan_to_num(pace)
    roads, days, _ = pace.shape
    twin = np.tile(np.arange(days), (roads, 1))
    for day in range(days):
        twin[:, day] = (known[:, : day + 1] == known[:, day, None]).all(axis=2).argmax(axis=1)
    own = (twin == np.arange(days)) & known.any(axis=2)
    number = np.where(own, np.cumsum(own).reshape(own.shape) - 1, -1)
    given = known[own] > 0
    times = np.broadcast_to(time_s, given.shape)[given]
    functions = Functions(offsets(given.sum(axis=1)), times, known[own][given])
    return functions, np.broadcast_to(np.take_along_axis(number, twin, axis=1), (roads, 7))
