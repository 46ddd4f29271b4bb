"""The calendar: each date's day type, holidays, and the time zone's offsets."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.compiled.arrays import F64, I64, U8
from tidepath.errors import InputError

EPOCH = date(1970, 1, 1)
FIRST_DAY = -31  # days since the epoch; a calendar runs from December 1969
END_DAY = (date(2101, 1, 1) - EPOCH).days
_QUARTER_HOUR_S = 900  # clocks change on a quarter of an hour

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# The day type of each weekday, from Monday. A holiday is of Sunday's type.
SCHEMES = {
    "four": ("weekday",) * 4 + WEEKDAYS[4:],
    "seven": WEEKDAYS,
}


@dataclass(frozen=True, eq=False)
class Calendar:
    timezone: str = "UTC"
    scheme: str = "four"
    holiday_region: str | None = None  # a country code, or country-subdivision: "IT", "DE-BW"
    holiday_dates: tuple[date, ...] = ()

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            raise InputError(f"day types must be one of {', '.join(SCHEMES)}, not {self.scheme!r}")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"unknown time zone {self.timezone!r}; give an IANA name such as Europe/Rome"
            ) from None

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def day_types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(SCHEMES[self.scheme]))

    @cached_property
    def type_of_day(self) -> U8:
        """Positions in `day_types` for each local date from `FIRST_DAY` until `END_DAY`."""
        week = np.array([self.day_types.index(name) for name in SCHEMES[self.scheme]], np.uint8)
        types = week[(np.arange(FIRST_DAY, END_DAY) + EPOCH.weekday()) % 7]
        for holiday in self.holidays():
            if FIRST_DAY <= (day := (holiday - EPOCH).days) < END_DAY:
                types[day - FIRST_DAY] = week[6]
        return types

    def holidays(self) -> list[date]:
        return [*self.holiday_dates, *self._public_holidays()]

    def local(self, time_s: F64) -> tuple[I64, F64]:
        """Each instant's local day since the epoch, and its seconds on that day's clock."""
        quarters, quarter = np.unique(time_s // _QUARTER_HOUR_S, return_inverse=True)
        zone = self.zone
        moments = (datetime.fromtimestamp(at * _QUARTER_HOUR_S, zone) for at in quarters.tolist())
        offset_s = np.array([(at.utcoffset() or timedelta()).total_seconds() for at in moments])
        day, time_of_day_s = np.divmod(time_s + offset_s[quarter], 86_400)
        return np.minimum(day.astype(np.int64), END_DAY - 1), time_of_day_s

    def _public_holidays(self) -> list[date]:
        if self.holiday_region is None:
            return []
        import holidays

        country, _, subdivision = self.holiday_region.upper().partition("-")
        years = range(EPOCH.year, (EPOCH + timedelta(END_DAY)).year)
        try:
            return list(holidays.country_holidays(country, subdivision or None, years))
        except NotImplementedError:
            raise InputError(
                f"no public holidays are known for {self.holiday_region!r}; "
                "give an ISO 3166 code such as IT or DE-BW"
            ) from None
