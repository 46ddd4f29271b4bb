"""The hours of each day type, at which learned profiles have their breakpoints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.network.time.calendar import FIRST_DAY, Calendar
from tidepath.readers.profiles.estimate import loads

HOURS = 24

_SAME_KIND, _OTHER_KIND = 0.8, 0.25  # how alike two working or weekend days are, and one of each
_SHORT_H, _LONG_H = 1.2, 4.0  # how long a departure from the estimate tends to last
_KEPT_VARIANCE = 0.995


@dataclass(frozen=True)
class DayGrid:
    """Knot `24 * d + h` is hour `h` of day type `d`."""

    calendar: Calendar

    @property
    def size(self) -> int:
        return HOURS * len(self.calendar.day_types)

    def positions(self, time_s: F64) -> F64:
        """Where instants lie among the knots."""
        day, time_of_day_s = self.calendar.local(time_s)
        return np.asarray(HOURS * self._type(day) + np.minimum(time_of_day_s / 3600, HOURS - 1e-4))

    def _type(self, day: I64) -> I64:
        return self.calendar.type_of_day[day - FIRST_DAY].astype(np.int64)

    @cached_property
    def load(self) -> F64:
        """The estimate's, at each knot."""
        return np.concatenate([loads(day, np.arange(24.0)) for day in self.calendar.day_types])

    @cached_property
    def envelopes(self) -> F64:
        """At each knot, how much a road's usual slowness counts, and that of each rush hour."""
        hour = np.arange(self.size) % HOURS
        is_working = np.arange(self.size) < self.size - 2 * HOURS
        rushes = (np.exp(-(((hour - peak) / 1.6) ** 2) / 2) * is_working for peak in (8.3, 17.6))
        return np.column_stack([0.4 + 0.6 * self.load, *rushes])

    @cached_property
    def curves(self) -> F64:
        """Rows whose sum, with independent standard normal weights, is a plausible week."""
        day, hour = np.divmod(np.arange(self.size), HOURS)
        is_weekend = day >= day[-1] - 1
        alike = np.where(is_weekend[:, None] == is_weekend, _SAME_KIND, _OTHER_KIND)
        alike[day[:, None] == day] = 1
        apart_h = HOURS / np.pi * np.sin(np.pi * (hour[:, None] - hour) / HOURS)
        near = sum(np.exp(-((apart_h / span) ** 2) / 2) / 2 for span in (_SHORT_H, _LONG_H))
        variance, shapes = (part[..., ::-1] for part in np.linalg.eigh(alike * near))
        kept = np.cumsum(variance) < _KEPT_VARIANCE * variance.sum()
        return np.asarray((shapes[:, kept] * np.sqrt(variance[kept])).T)
