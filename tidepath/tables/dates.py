"""Reading instants from cells, in the usual spellings of dates."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta, tzinfo

from tidepath.tables.cells import LOST_DIGITS, AmbiguousError, CellError
from tidepath.tables.options import TableOptions
from tidepath.times import MISREAD_ISO

END_S = 4_133_980_800  # 2101
PLAIN_FROM_S = 100_000_000  # a smaller number may be a date, as 46085 and 20260304 are
DAY_OR_YEAR_FIRST = "dmy or ymd"  # the order of a column that leaves this open
_SERIAL_DAYS = (36_526, 55_000)  # 2000 to 2050, as a spreadsheet counts
_SERIAL_START = datetime(1899, 12, 30)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"^(\d\d?)\.(\d\d)(?:\.(\d\d))?\b")
_LAST_CLOCK = re.compile(r"(T|,? |\+)\d\d?:\d\d.*")
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?(Z|[-+][\d:]{2,5})?$")
_HOUR = re.compile(r"(\d\d?)(?:[.,]0)?")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)(\d{4}|\d{6})?")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d+")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY_AND_MONTH = re.compile(rf" *{_WEEKDAY}(\d\d?)[-/](\d\d?)[-/]\d", re.IGNORECASE)
_SHORT_DATE = re.compile(r" *(\d\d)[-/](?:0?\d|1[0-2])[-/]([0-2]\d|3[01])\b")
_DATE_AND_HOUR = re.compile(r"20[0-3]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])")
_DATE = re.compile(
    _WEEKDAY
    + r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d\d?|[a-z]{3,9})[-/., ] ?(\d{1,4})(?:(?:t|,? +)(.*))?"
)
_OFFSET = re.compile(r" ?(?:z|utc|gmt)?(?: ?([-+]\d\d)(?::?(\d\d))?)?")


def needs_order(cell: str) -> bool:
    """Whether a date is written in the manner of 03/04/2026."""
    return _DAY_AND_MONTH.match(cell) is not None


def date_order(cells: Iterable[str]) -> str | None:
    """`dmy` or `mdy`, from the first date that can be read only one way."""
    for cell in cells:
        if found := _DAY_AND_MONTH.match(cell):
            first, second = int(found[1]), int(found[2])
            if (first > 12) != (second > 12):
                return "dmy" if first > 12 else "mdy"
    return None


def may_start_with_year(cells: Iterable[str]) -> bool:
    """Whether dates such as 26/04/13 vary more at their end than at their start."""
    found = [_SHORT_DATE.match(cell) for cell in set(cells) if cell.strip()]
    starts, ends = ({date[part] for date in found if date} for part in (1, 2))
    return all(found) and len(ends) > len(starts) and max(starts) > "12"


def are_dates_with_hours(cells: Iterable[str]) -> bool:
    """Whether all are written as 2026041308, which is also a Unix time in 2034."""
    return all(_DATE_AND_HOUR.fullmatch(cell.strip()) for cell in cells)


def has_lost_digits(cell: str) -> bool:
    """Whether this is a Unix time as a spreadsheet shortens it."""
    return bool(_ROUNDED.fullmatch(cell)) and float(cell.replace(",", ".")) >= PLAIN_FROM_S


def with_minute(time: str, minute: str) -> str:
    """One cell for those of an hour and its minute. Any other time stays as it is."""
    hour, past = _HOUR.fullmatch(time.strip()), _HOUR.fullmatch(minute.strip())
    return f"{hour[1]}:{past[1]:0>2}" if hour and past else time


def date_part(cell: str) -> str:
    return _LAST_CLOCK.sub("", cell.strip())


def on_date(date: str, time: str) -> str:
    """One cell for those of a date and a time. Where either says it all, that one."""
    date, time, offset = date.strip(), time.strip(), ""
    if midnight := _MIDNIGHT.search(date):
        date, offset = date[: midnight.start()], midnight[1] or ""
    if hour := _HOUR.fullmatch(time):
        if ":" in date:
            return date
        time = f"{hour[1]}:00"
    lacks_date = ":" in time[:3] or (len(time) <= len("08.30.00") and time[:1].isdigit())
    return f"{date} {time}{offset}" if lacks_date else time


def on_day(day: date, cell: str) -> str:
    """A time of day alone gets the date. Any other time stays as it is."""
    return f"{day} {cell.strip()}" if _CLOCK.fullmatch(cell.strip()) else cell


def parse_clock(cell: str) -> float:
    """Seconds since midnight."""
    if not (clock := _CLOCK.fullmatch(cell)):
        raise CellError("is not a time of day such as 08:30")
    return _clock_seconds(clock)


def iso_times(cells: Iterable[str], zone: tzinfo) -> dict[str, float] | None:
    """The usual case, quickly: each distinct cell's Unix seconds, if all are sound ISO 8601."""
    distinct = dict.fromkeys(cells)
    if not all(cell[4:5] == "-" for cell in distinct) or any(map(MISREAD_ISO.match, distinct)):
        return None
    try:
        moments = map(datetime.fromisoformat, distinct)
        seconds = [(at if at.tzinfo else at.replace(tzinfo=zone)).timestamp() for at in moments]
    except (ValueError, OverflowError):
        return None
    sound = not seconds or (min(seconds) >= 0 and max(seconds) < END_S)
    return dict(zip(distinct, seconds, strict=True)) if sound else None


def parse_time(cell: str, zone: tzinfo, date_format: str | None, options: TableOptions) -> float:
    """Unix seconds. A local time that occurs twice is the first; a skipped one moves forward."""
    try:
        if _NUMBER.fullmatch(cell):
            seconds = _from_number(cell, zone, date_format, options)
        else:
            moment = _from_text(cell, date_format, options)
            seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError("is not a date and time such as 2026-03-04T08:30") from None
    if not 0 <= seconds < END_S:
        raise CellError("is not between 1970 and 2100")
    return seconds


def _from_number(cell: str, zone: tzinfo, date_format: str | None, options: TableOptions) -> float:
    number = float(cell.replace(",", "."))
    if date_format == "serial":
        moment = _SERIAL_START + timedelta(seconds=round(number * 86_400))
        return moment.replace(tzinfo=zone).timestamp()
    if date_format != "unix" and _SERIAL_DAYS[0] <= number < _SERIAL_DAYS[1]:
        choices = options.either("date_format", "serial", "unix")
        raise AmbiguousError(f"may be a spreadsheet's day number or Unix seconds; give {choices}")
    if date_format != "unix" and (compact := _COMPACT.fullmatch(cell)):
        moment = datetime.fromisoformat("T".join(compact.groups("00")))
        return moment.replace(tzinfo=zone).timestamp()
    if has_lost_digits(cell):
        raise CellError(LOST_DIGITS)
    return number / 1000 if number >= 1e11 else number  # milliseconds


def _from_text(cell: str, date_format: str | None, options: TableOptions) -> datetime:
    if not MISREAD_ISO.match(cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    if not (found := _DATE.fullmatch(cell.lower())):
        raise ValueError(cell)
    first, mark, second, third, rest = found.groups("")
    rest = _DOTTED_CLOCK.sub(lambda clock: ":".join(clock.groups("00")), rest)
    year, month, day = _date_parts(first, mark, second, third, date_format, options)
    clock = _CLOCK.match(rest)
    tail = rest[clock.end() :] if clock else rest
    if not (offset := _OFFSET.fullmatch(tail)):
        raise ValueError(tail)
    zone = f"{offset[1] or '+00'}:{offset[2] or '00'}" if tail.strip() else ""
    midnight = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T00:00{zone}")
    return midnight + timedelta(seconds=_clock_seconds(clock) if clock else 0)


def _date_parts(
    first: str, mark: str, second: str, third: str, order: str | None, options: TableOptions
) -> tuple[int, int, int]:
    if len(first) == 4 and first.isdigit():
        return int(first), _month(second), int(third)
    if order == "ymd" and first.isdigit() and len(third) <= 2:
        return 2000 + int(first), _month(second), int(third)
    year = int(third) + (2000 if len(third) == 2 else 0)
    if first.isalpha():
        return year, _month(first), int(second)
    if second.isalpha():
        return year, _month(second), int(first)

    def doubt(cause: str, *orders: str) -> AmbiguousError:
        return AmbiguousError(f"{cause}; give {options.either('date_format', *orders)}")

    if order == DAY_OR_YEAR_FIRST:
        raise doubt("may have the day or the year first", "dmy", "ymd")
    month, day = map(int, (first, second) if order == "mdy" else (second, first))
    if order not in ("dmy", "mdy") and mark != "." and day != month and min(day, month) <= 12:
        raise doubt("may have the day or the month first", "dmy", "mdy")
    if day <= 12 < month and options.date_format is None:
        raise doubt("has its day and month in an unexpected order", "dmy", "mdy")
    return year, month, day


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.index(text[:3]) + 1


def _clock_seconds(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if clock[4] and hour <= 12:
        hour = hour % 12 + (12 if clock[4].lower() == "p" else 0)
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > 86_400:
        raise CellError("has an impossible time of day")
    return seconds
