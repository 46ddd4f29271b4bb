"""Reads the opening-hours syntax, and lays its schedules over the calendar.

The library is asked about one day of each *class*: days that a text cannot tell apart.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from opening_hours import OpeningHours, State, validate

from tidepath.compiled.arrays import I64, Bools, offsets
from tidepath.rules.schedules import Schedules

_EPOCH, _DAY = datetime(1970, 1, 1), timedelta(1)
_DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SPELT_OUT = (
    "monday tuesday wednesday thursday friday saturday sunday january february march april may "
    "june july august september october november december"
)
_NAMES = {"ph": "PH", "sh": "SH"} | {
    word[:length]: name
    for word, name in zip(_SPELT_OUT.split(), _DAYS + _MONTHS, strict=True)
    for length in (len(name), 3, len(word))
}
_ISO_DATE = re.compile(r"\b(20\d\d)[-/.](0[1-9]|1[0-2])[-/.](\d\d)\b")
_CLOCK = re.compile(r"\b(\d\d?)[:.](\d\d)(?::\d\d)?\b")
_BARE_CLOCKS = re.compile(r"\b(?!20\d\d-20)([0-2]\d)([0-5]\d)-([0-2]\d)([0-5]\d)\b")
_YEAR = re.compile(r"\b(?:19|20|21)\d\d(?!\d)")
_SUN = re.compile("sunrise|sunset|dawn|dusk")
_YEARLY = re.compile("|".join([*_MONTHS, "week", r"\["]))
_LONGEST_TEXT = 255  # of a tag's value


@dataclass(frozen=True, eq=False)
class Days:
    """The calendar of a map."""

    zone: ZoneInfo
    clock_changes: Sequence[tuple[int, int]]  # each instant from which an offset holds, with that
    first_day: int  # since the epoch
    is_holiday: Bools  # per day
    lonlat: tuple[float, float]  # where the sun is watched


@lru_cache(maxsize=4096)
def read_hours(text: str) -> str | None:
    """The text as the library writes it, or None if it names no times. Common slips are mended."""
    text = re.sub("[a-z]+", lambda word: _NAMES.get(word[0], word[0]), text.lower().strip())
    text = _ISO_DATE.sub(lambda on: f"{on[1]} {_MONTHS[int(on[2]) - 1]} {on[3]}", text)
    text = _CLOCK.sub(r"\1:\2", text.replace("–", "-")).rstrip("; ")
    text = _BARE_CLOCKS.sub(r"\1:\2-\3:\4", text)
    if not 0 < len(text) <= _LONGEST_TEXT or '"' in text:  # a comment can mean anything
        return None
    text = text.encode(errors="replace").decode()  # the library refuses stray surrogates
    return str(OpeningHours(text)) if validate(text) else None


def is_dated(hours: str) -> bool:
    return bool(_YEAR.search(hours))


def national_holidays(lon: float, lat: float) -> list[date]:
    """Of the country at this point, as far as the library knows them."""
    holidays = OpeningHours("PH", coords=(lat, lon), auto_timezone=False)
    return [
        start.date() + _DAY * day
        for start, end, state, _ in holidays.intervals(_EPOCH, datetime(2100, 1, 1))
        if state == State.OPEN and end
        for day in range((end - start).days)
    ]


def lay_schedules(texts: Sequence[str], days: Days) -> Schedules:
    """`texts` are as `read_hours` gives them."""
    calendars: dict[tuple[object, ...], int] = {}
    classes: list[tuple[I64, I64]] = []  # per calendar: a day of each class, and each day's class
    patterns: dict[tuple[int, ...], int] = {}
    calendar, pattern = [], []
    for text in texts:
        years = [int(year) for year in _YEAR.findall(text)]
        span = (min(years), max(years)) if years else None
        if "easter" in text:
            span = 0, 9999
        kind = "PH" in text, bool(_YEARLY.search(text)), bool(_SUN.search(text)), span
        if kind not in calendars:
            calendars[kind] = len(classes)
            classes.append(_classes(days, *kind))
        calendar.append(calendars[kind])
        edges = _edges(text, days, classes[calendars[kind]][0])
        pattern.append([patterns.setdefault(one, len(patterns)) for one in edges])
    change_s, offset_s = np.array(days.clock_changes, np.float64).T.copy()
    return Schedules(
        clock_change_s=change_s,
        offset_s=offset_s,
        first_day=days.first_day,
        day_class=np.array([of_day for _, of_day in classes], np.uint16),
        calendar=np.array(calendar, np.int32),
        first_class=offsets(np.array([len(own) for own in pattern])).astype(np.int32),
        pattern=np.concatenate(pattern, dtype=np.int32),
        first_edge=offsets(np.array([len(one) for one in patterns])).astype(np.int32),
        edge_s=np.array([edge for one in patterns for edge in one], np.int32),
    )


def _classes(
    days: Days, by_holiday: bool, by_date: bool, by_sun: bool, years: tuple[int, int] | None
) -> tuple[I64, I64]:
    day = days.first_day + np.arange(len(days.is_holiday))
    dates = day.astype("datetime64[D]")
    year = dates.astype("datetime64[Y]")
    key = day % 7
    if by_holiday:  # a night's rule runs on into the next day
        key = 4 * key + 2 * days.is_holiday + np.roll(days.is_holiday, 1)
    if by_date or by_sun or years:
        is_leap = year.astype(np.int64) % 4 == 2
        key = 1000 * key + 2 * (dates - year).astype(np.int64) + is_leap
    if by_sun:
        change_s, offset_s = np.array(days.clock_changes).T
        at_noon = np.maximum(change_s.searchsorted(86_400 * day + 43_200) - 1, 0)
        key = 1000 * key + offset_s[at_noon] // 900 + 500
    if years:
        key = 10_000 * key + np.clip(year.astype(np.int64) + 1970, years[0] - 1, years[1] + 2)
    _, first, of_day = np.unique(key, return_index=True, return_inverse=True)
    return first, of_day


def _edges(text: str, days: Days, chosen: I64) -> list[tuple[int, ...]]:
    """The pattern of each chosen day. A holiday is put to the library as its day of the week."""

    @cache
    def parsed(holidays: str) -> OpeningHours:
        named = re.sub(r"PH(?! [+-]\d)", holidays or "PH", text)
        if not _SUN.search(text):
            return OpeningHours(named)
        return OpeningHours(named, days.zone, coords=days.lonlat[::-1], auto_country=False)

    found = []
    for day in chosen.tolist():
        midnight = _EPOCH + _DAY * (days.first_day + day)
        ago = [back for back in (1, 0) if days.is_holiday[day - back]]
        hours = parsed(",".join(_DAYS[midnight.weekday() - back] for back in ago))
        edges = [
            ((moment or midnight + _DAY).replace(tzinfo=None) - midnight) // timedelta(seconds=1)
            for start, end, state, _ in hours.intervals(midnight, midnight + _DAY)
            if state != State.CLOSED
            for moment in (start, end)
        ]
        found.append(tuple(edges))
    return found
