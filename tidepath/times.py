"""Parses and formats the times that users write and read."""

import re
from datetime import date, datetime, time
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from tidepath.errors import BadTimeError, InputError

Time = datetime | float | str

LATEST_S = 4_102_444_800  # 2100-01-01
_EARLIEST_S = -86_400  # so that 1970-01-01 is whole in every zone
_LONGEST_REMEMBERED = 40  # characters
_NUMBER = re.compile(r"[+-]?\d+(\.\d*)?(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?", re.ASCII)
_DECODED_PLUS = re.compile(r"(\d:\d\d(?::\d\d(?:[.,]\d+)?)?) (\d\d(?::?\d\d)?)$", re.ASCII)
_SHORT_HOUR = re.compile(r"(?<=\d[T ])(?=\d:)", re.ASCII)
# `fromisoformat` takes 08.30 for a moment after eight, and a bare date's offset for its time.
MISREAD_ISO = re.compile(r"\d{4}-\d\d-\d\d([-+]|.\d\d(:\d\d)?[.,])")
_FORMS = "2026-05-04T08:00:00+02:00, the same without the offset, Unix seconds, HH:MM or now"


def parse_time(
    value: Time | None, zone: ZoneInfo, name: str = "time", day: date | None = None
) -> float:
    """Unix seconds. `None` is now, a time without an offset is in `zone`, and `HH:MM` is on `day`.

    A local time that occurs twice is the first of the two. One that the clocks skip is read with
    the offset from before the change, so 02:30 is 03:30 where they jump from 02:00 to 03:00.
    """
    try:
        seconds = _seconds("now" if value is None else value, zone, day)
    except (ValueError, OverflowError, TypeError) as error:
        known = " must be in " in str(error) or "out of range" in str(error)
        cause = str(error) if known else f"write it as {_FORMS}"
        raise BadTimeError(f"{name} {str(value)[:60]!r} is not a time: {cause}") from None
    if not _EARLIEST_S <= seconds < LATEST_S:
        hint = "; Unix time is in seconds, not milliseconds" if 1e11 < seconds < 1e14 else ""
        raise BadTimeError(f"{name} {str(value)[:60]!r} is not between 1970 and 2099{hint}")
    return seconds


def parse_trip_time(
    depart_at: Time | None, arrive_by: Time | None, zone: ZoneInfo
) -> tuple[float, bool]:
    """The one time that is given, or now, and whether it is the arrival."""
    if arrive_by is None:
        return parse_time(depart_at, zone, "depart_at"), False
    if depart_at is not None:
        raise BadTimeError("give depart_at or arrive_by, not both")
    return parse_time(arrive_by, zone, "arrive_by"), True


def _seconds(value: Time, zone: ZoneInfo, day: date | None) -> float:
    if isinstance(value, bool):
        raise TypeError
    if isinstance(value, str | date | time | np.datetime64) and not isinstance(value, datetime):
        value = _read(str(value).strip(), zone, day)
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=zone)).timestamp()
    return float(value)


def _read(text: str, zone: ZoneInfo, day: date | None) -> datetime | float:
    if _NUMBER.fullmatch(text):
        return float(text)
    if text.lower() == "now":
        return round(datetime.now(zone).timestamp(), 3)
    if clock := _CLOCK.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in clock.groups())
        return datetime.combine(day or datetime.now(zone), time(hour, minute, second))
    return _read_iso(text) if len(text) > _LONGEST_REMEMBERED else _remembered_iso(text)


def _read_iso(text: str) -> datetime:
    text = _SHORT_HOUR.sub("0", _DECODED_PLUS.sub(r"\1+\2", text).upper(), 1)
    if MISREAD_ISO.match(text):
        raise ValueError(text)
    return datetime.fromisoformat(text)


_remembered_iso = lru_cache(256)(_read_iso)  # many requests are for the same time


def to_datetime(seconds: float, zone: ZoneInfo) -> datetime:
    """The time in `zone`, to the millisecond."""
    try:
        return datetime.fromtimestamp(round(seconds, 3), zone)
    except (ValueError, OverflowError, OSError):
        raise InputError("the trip lies outside the years 1 to 9999; check the units") from None


def format_time(seconds: float, zone: ZoneInfo) -> str:
    return format_datetime(to_datetime(seconds, zone))


def format_datetime(moment: datetime) -> str:
    """RFC 3339 with the zone's offset, and with milliseconds if there are any."""
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
