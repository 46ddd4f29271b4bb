"""Parses the names of days and of groups of days."""

from tidepath.network.time.calendar import WEEKDAYS
from tidepath.tables.cells import CellError
from tidepath.tables.columns import folded

# Weekdays from Monday. Where groups overlap, the later one wins.
DAY_GROUPS: dict[str, tuple[int, ...]] = {
    "all": tuple(range(7)),
    "weekday": tuple(range(5)),
    "weekend": (5, 6),
    **{name: (day,) for day, name in enumerate(WEEKDAYS)},
}
_SPELLINGS = {
    **{name + ending: name for name in DAY_GROUPS for ending in ("", "s")},
    **{name[:3]: name for name in WEEKDAYS},
    **dict.fromkeys(("week", "workday", "workdays", "workingday", "monfri"), "weekday"),
    "satsun": "weekend",
    "tues": "tuesday",
    **dict.fromkeys(("thur", "thurs"), "thursday"),
}


def day_group(text: str) -> str | None:
    """The key of `DAY_GROUPS` that the text spells, if any."""
    return _SPELLINGS.get(folded(text))


def parse_day_group(cell: str) -> int:
    """A position in `DAY_GROUPS`."""
    if (name := day_group(cell)) is None:
        raise CellError("is not all, weekday, weekend or a day of the week")
    return list(DAY_GROUPS).index(name)
