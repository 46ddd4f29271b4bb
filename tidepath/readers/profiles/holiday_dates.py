"""Holidays that the user lists."""

from collections.abc import Iterable
from datetime import UTC, date, datetime
from pathlib import Path

from tidepath.errors import InputError
from tidepath.tables.reader import TableOptions, read_table

_YEAR_S = 365 * 86_400


def holiday_dates(items: Iterable[str], options: TableOptions) -> tuple[date, ...]:
    """Each item is an ISO date, or a file with a date on each line or in a column `date`."""
    dates = set()
    for item in items:
        if Path(item).is_file():
            settings, aliases = options.unmapped(), {"date": ("day", "holiday", "holidays")}
            rows = read_table(
                Path(item), ["date"], headerless=["date"], aliases=aliases, options=settings
            )
            seconds = rows.times("date", UTC)
            rows.reject_cells(seconds < _YEAR_S, "date", "is not a date such as 2026-12-25")
            dates |= {datetime.fromtimestamp(second, UTC).date() for second in seconds.tolist()}
            continue
        try:
            dates.add(date.fromisoformat(item))
        except ValueError:
            raise InputError(
                f"--holiday {item!r} is neither a file nor a date such as 2026-12-25"
            ) from None
    return tuple(sorted(dates))
