"""Travel times as the input gives them, unrepaired, from one departure on."""

import math
from bisect import bisect_right
from collections.abc import Callable
from datetime import datetime
from itertools import pairwise

import numpy as np

from tidepath.compiled.arrays import F64
from tidepath.errors import LimitError
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.time.calendar import EPOCH, FIRST_DAY
from tidepath.network.time.timeline import RAMP_S

MAX_HORIZON_S = 7 * DAY_S
_MAX_POINTS = 100_000  # of one link over the horizon
_CLOCK_STEP_S = 900  # dates and clocks change only at whole quarters of an hour


def profiles_of(dataset: Dataset) -> Profiles:
    """The dataset's profiles, which may say that every link is at free flow."""
    return dataset.profiles or Profiles(
        pack([]), np.full((dataset.roads.link_count, 1), -1, np.int32)
    )


def points_of(dataset: Dataset, link: int, column: int) -> tuple[F64, F64]:
    """The times and values of one link's periodic profile on one day type."""
    profiles = dataset.profiles
    if profiles is None or (function := profiles.link_function[link, column]) < 0:
        return np.zeros(1), np.array([dataset.roads.link_floor_s[link]], np.float64)
    first, times, values = profiles.functions
    points = slice(first[function], first[function + 1])
    return times[points], values[points]


class InputTimes:
    """A `Curve` over a dataset.

    As in the engine, a link's time moves to its next profile over the `RAMP_S` before a *seam*: a
    change of day type or of the clock.
    """

    def __init__(self, dataset: Dataset, depart_s: float) -> None:
        self._dataset, self._depart_s = dataset, depart_s
        profiles = profiles_of(dataset)
        self._period_s = profiles.period_s
        columns = [column.tobytes() for column in profiles.link_function.T]
        same_as = [columns.index(column) for column in columns]
        self._column_of_type = np.resize(same_as, len(dataset.calendar.day_types))
        self._horizon_s = -math.inf
        self._stretches: list[tuple[float, float, int, float]] = []
        self._curves: dict[int, tuple[F64, F64]] = {}

    def __call__(self, link: int, start: float, end: float) -> tuple[F64, F64]:
        times, values = self._points(link, end)
        inner = times[times.searchsorted(start, "right") : times.searchsorted(end)]
        cut = np.concatenate([[start], inner, [end]])
        return cut, np.interp(cut, times, values)

    def at(self, link: int, time: float) -> float:
        return float(np.interp(time, *self._points(link, time)))

    def on_clock(self, profile: Callable[[float], float], time: float) -> float:
        """What a function of the time within the period gives at a time of the trip."""
        if time > self._horizon_s:
            self._extend(time)
        after = bisect_right(self._stretches, time, key=lambda stretch: stretch[0])
        start, stop, _, local = self._stretches[after - 1]
        value = profile(local + min(time, stop) - start)
        if time > stop:
            value += (profile(self._stretches[after][3]) - value) * (time - stop) / RAMP_S
        return value

    def _points(self, link: int, end: float) -> tuple[F64, F64]:
        if end > self._horizon_s:
            self._extend(end)
        if link not in self._curves:
            self._curves[link] = self._unroll(link)
        return self._curves[link]

    def _extend(self, end: float) -> None:
        """Cut the time until well past `end` at its seams."""
        if end > MAX_HORIZON_S:
            raise LimitError(f"an audited trip may last {MAX_HORIZON_S // DAY_S} days at most")
        self._horizon_s, self._curves = 2 * end + _CLOCK_STEP_S, {}
        steps = np.arange(0, self._horizon_s + 3 * _CLOCK_STEP_S, _CLOCK_STEP_S)
        steps = (steps - self._depart_s % _CLOCK_STEP_S).tolist()
        seams = [(steps[0], *self._clock(steps[0]))]
        for step in steps[1:-1]:
            (start, column, local), now = seams[-1], self._clock(step)
            if self._period_s == DAY_S and now != (column, round(local + step - start) % DAY_S):
                seams.append((step, *now))
        self._stretches = [
            (start, stop - RAMP_S, column, local)
            for (start, column, local), (stop, _, _) in pairwise([*seams, (steps[-1], 0, 0)])
        ]

    def _clock(self, step: float) -> tuple[int, float]:
        """The profile column in force, and the time within its period."""
        instant, calendar = round(self._depart_s + step), self._dataset.calendar
        if self._period_s != DAY_S:
            return 0, instant % self._period_s
        local = datetime.fromtimestamp(instant, calendar.zone)
        day = min((local.date() - EPOCH).days - FIRST_DAY, len(calendar.type_of_day) - 1)
        column = int(self._column_of_type[calendar.type_of_day[day]])
        return column, local.hour * 3600 + local.minute * 60 + local.second

    def _unroll(self, link: int) -> tuple[F64, F64]:
        period_s, all_times, all_values = self._period_s, [], []
        for start, stop, column, local in self._stretches:
            times, values = points_of(self._dataset, link, column)
            periods = math.ceil((local + stop - start) / period_s) if len(times) > 1 else 0
            if periods * len(times) > _MAX_POINTS:
                raise LimitError(f"a link has over {_MAX_POINTS:,} breakpoints during the trip")
            inner = (np.arange(periods)[:, None] * period_s + times).ravel() + start - local
            cut = np.concatenate([[start], inner[(inner > start) & (inner < stop)], [stop]])
            all_times.append(cut)
            all_values.append(np.interp(cut - start + local, times, values, period=period_s))
        return np.concatenate(all_times), np.concatenate(all_values)
