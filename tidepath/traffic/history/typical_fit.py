"""Typical profiles from history, by periodic least squares, and how well they predict."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64, with_room
from tidepath.errors import InputError
from tidepath.functions import fit
from tidepath.functions.batch import DAY_S, Functions
from tidepath.network.time.calendar import EPOCH, FIRST_DAY, Calendar
from tidepath.readers.profiles.fade_columns import RoadFades
from tidepath.readers.profiles.history import Observations
from tidepath.readers.profiles.road_keys import Keys
from tidepath.readers.profiles.table import write_profiles

MAX_BREAKPOINTS = 288
_TRUSTED_ERROR = 0.1  # a breakpoint with a larger relative standard error leans on its prior
_LEAST_FREEDOM = 5

# Per observation: its road, local day since the epoch, time of day, and value.
Local = tuple[I64, I64, F64, F64]


@dataclass(frozen=True, eq=False)
class Fit:
    """Values are in the history's unit. Arrays have a row per road, with data or not."""

    calendar: Calendar
    values: F64  # by road, day type and evenly spaced breakpoint
    floor: F64  # the fastest observation
    spread: F64  # the residuals' standard deviation over the mean; NaN where data is too thin
    mean: F64
    counts: I64  # of observations
    dates: list[date]  # with observations, in order

    def at(self, road: I64, time_s: F64) -> F64:
        """The roads' typical values at these instants."""
        day, time_of_day_s = self.calendar.local(time_s)
        series = road * self.values.shape[1] + self.calendar.type_of_day[day - FIRST_DAY]
        return fit.fitted_at(self.values, series, time_of_day_s)

    def write(
        self, path: Path, keys: Keys, per_metre: bool, fades: RoadFades | None = None
    ) -> None:
        """Write the roads that have data as a table for `tidepath build --profiles`."""
        seen = np.flatnonzero(self.counts)
        _, types, count = self.values.shape
        road = np.repeat(seen, types)
        time_s = np.tile(np.arange(count) * DAY_S / count, len(road))
        cells = {
            types * at: fades.cells(one)
            for at, one in enumerate(seen.tolist())
            if fades and not np.isnan(fades.weights[one, 0, 0])
        }
        write_profiles(
            path,
            {name: column[road] for name, column in keys.items()},
            Functions(count * np.arange(len(road) + 1), time_s, self.values[seen].ravel()),
            self.calendar.day_types * len(seen),
            self.floor[road],
            self.spread[road],
            per_metre=per_metre,
            fades=cells,
        )


@dataclass(frozen=True)
class HeldOut:
    """Errors on the days from `first_date`, of a fit to the days before."""

    first_date: date
    observations: int
    mean_absolute: float
    root_mean_square: float
    mean_absolute_of_mean: float  # of each road's mean, whatever the time
    mean_absolute_of_floor: float


def fit_typical(
    history: Iterable[Observations],
    calendar: Calendar,
    breakpoints: int = 24,
    before: date | None = None,
) -> Fit:
    """Fit each road and day type, to the observations before a date or to all.

    Where a day type has too little data for its noise, it follows its fellow working or weekend
    days, and failing those all days. Values are kept within the range of the road's observations.
    """
    if not 2 <= breakpoints <= MAX_BREAKPOINTS:
        raise InputError(f"--breakpoints must be from 2 to {MAX_BREAKPOINTS}")
    types = len(calendar.day_types)
    sums, days, roads = fit.empty_sums(0, types, breakpoints), set(), 0
    squares, highest, inverse_lowest = np.zeros((3, 0))
    for road, day, time_s, value in _local(history, calendar, None, before):
        roads = max(roads, int(road.max()) + 1)
        sums = fit.DaySums(*(with_room(array, roads) for array in sums))
        squares, highest, inverse_lowest = (
            with_room(array, roads) for array in (squares, highest, inverse_lowest)
        )
        fit.add_observations(
            sums, road * types + calendar.type_of_day[day - FIRST_DAY], time_s, value
        )
        np.add.at(squares, road, value * value)
        np.maximum.at(highest, road, value)
        np.maximum.at(inverse_lowest, road, 1 / value)
        days.update(np.unique(day).tolist())

    sums = fit.DaySums(*(array[:roads] for array in sums))
    counts = fit.observation_counts(sums).sum(axis=1)
    mean = sums.moment.sum(axis=(1, 2)) / np.maximum(counts, 1)
    floor = 1 / np.where(counts > 0, inverse_lowest[:roads], np.inf)
    noise = _spread(sums, _solve(sums, mean, 0), squares[:roads], mean)
    support = np.nan_to_num(noise / _TRUSTED_ERROR)[:, None, None] ** 2
    values = _solve(sums, mean, support).clip(floor[:, None, None], highest[:roads, None, None])
    spread = _spread(sums, values, squares[:roads], mean)
    dates = [EPOCH + timedelta(day) for day in sorted(days)]
    return Fit(calendar, values, floor, spread, mean, counts.astype(np.int64), dates)


def held_out_errors(
    history: Iterable[Observations], calendar: Calendar, breakpoints: int, first_date: date
) -> HeldOut | None:
    """None if no road has observations on both sides of the date."""
    trained = fit_typical(history, calendar, breakpoints, first_date)
    count, totals = 0, np.zeros(4)
    for road, day, time_s, value in _local(history, calendar, first_date, None):
        known = np.append(trained.counts, 0)[np.minimum(road, len(trained.counts))] > 0
        road, day, time_s, value = road[known], day[known], time_s[known], value[known]
        series = road * len(calendar.day_types) + calendar.type_of_day[day - FIRST_DAY]
        miss = np.abs(fit.fitted_at(trained.values, series, time_s) - value)
        baselines = (np.abs(guess[road] - value).sum() for guess in (trained.mean, trained.floor))
        totals += (miss.sum(), miss @ miss, *baselines)
        count += len(value)
    if not count:
        return None
    absolute, square, of_mean, of_floor = (totals / count).tolist()
    return HeldOut(first_date, count, absolute, math.sqrt(square), of_mean, of_floor)


def _solve(sums: fit.DaySums, mean: F64, support: F64 | float) -> F64:
    def pooled(days: slice) -> fit.DaySums:
        return fit.DaySums(*(array[:, days].sum(axis=1, keepdims=True) for array in sums))

    overall = fit.fit_periodic(pooled(slice(None)), mean[:, None, None], support)
    prior = np.empty_like(sums.moment)
    for days in (slice(None, -2), slice(-2, None)):  # the last two types are the weekend
        prior[:, days] = fit.fit_periodic(pooled(days), overall, support)
    return fit.fit_periodic(sums, prior, support)


def _spread(sums: fit.DaySums, values: F64, squares: F64, mean: F64) -> F64:
    residual = np.maximum(squares - fit.explained_squares(sums, values).sum(axis=1), 0)
    # Each breakpoint uses up one of the observations around it.
    freedom = np.maximum(sums.diagonal + 2 * sums.coupling - 1, 0).sum(axis=(1, 2))
    deviation = np.sqrt(residual / np.where(freedom >= _LEAST_FREEDOM, freedom, np.nan))
    return np.asarray(deviation / np.maximum(mean, 1e-12))


def _local(
    history: Iterable[Observations], calendar: Calendar, start: date | None, end: date | None
) -> Iterator[Local]:
    """The observations from the date `start` until the date `end`, by the local clock."""
    first_day, end_day = ((start or date.min) - EPOCH).days, ((end or date.max) - EPOCH).days
    for road, time_s, value in history:
        day, time_of_day = calendar.local(time_s)
        if (kept := (day >= first_day) & (day < end_day)).any():
            yield road[kept], day[kept], time_of_day[kept], value[kept]
