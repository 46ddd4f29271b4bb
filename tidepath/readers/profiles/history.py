"""Streaming past observations: a row per observation, or a row per time and a column per sensor."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.errors import FileError, InputError
from tidepath.readers.common.options import KMH_PER_MPH, MAX_LINK_S, MAX_SPEED_KMH
from tidepath.readers.profiles.road_keys import (
    KEY_ALIASES,
    ROAD_COLUMNS,
    KeyIndex,
    Keys,
    key_column,
    read_keys,
    road_columns,
)
from tidepath.readers.profiles.table import VALUE_COLUMNS
from tidepath.tables.columns import folded
from tidepath.tables.dates import END_S, are_dates_with_hours, date_order, needs_order
from tidepath.tables.reader import NO_ID, Rows, Table, TableOptions, open_table, read_table
from tidepath.tables.streams import plain_name

VERSION = 1  # of the updater's archive
ARCHIVE_FILES = "????-??-??/[0-2][0-9][0-5][0-9]-????????.csv.gz"

UNITS = {"s": "travel_time_s", "kmh": "speed_kmh", "mph": "speed_mph"}
_KEY_COLUMNS = (*ROAD_COLUMNS, "sensor")
_UNITLESS = {"s": ("travel_time", "value"), "kmh": ("speed", "value"), "mph": ("speed", "value")}


@dataclass(frozen=True)
class HistoryOptions:
    unit: str | None = None  # of values whose column does not say
    start_s: float | None = None  # the time of the first row, where rows have no times
    step_s: float = 300
    table: TableOptions = field(default_factory=TableOptions)

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in UNITS:
            raise InputError(f"--unit must be one of {', '.join(UNITS)}, not {self.unit!r}")
        if not 0 < self.step_s <= 86_400:
            raise InputError("--step-s must be above 0 and at most a day")


class Observations(NamedTuple):
    road: I64  # a position in `History.keys()`
    time_s: F64
    value: F64  # seconds, or seconds per metre


class History:
    """Each iteration reads the files anew, and counts what it had to leave out."""

    def __init__(self, paths: Sequence[Path], zone: tzinfo, options: HistoryOptions) -> None:
        self._paths = [file for path in paths for file in _files(path)]
        self._zone, self._options = zone, options
        self.index = KeyIndex(())
        self.per_metre = False
        self.without_data = self.rejected = 0
        self.problems: list[FileError] = []
        self.unread_columns: dict[str, None] = {}

    def __iter__(self) -> Iterator[Observations]:
        self.without_data = self.rejected = 0
        self.problems = []
        for path in self._paths:
            with self._open(path) as table:
                if not table.empty:
                    yield from self._read(table, path)
            self.rejected += table.rejected
            self.unread_columns |= dict.fromkeys(table.first_unused())
            self.problems += [FileError(path, reason, line) for line, reason in table.problems]

    def _open(self, path: Path) -> AbstractContextManager[Table]:
        unit = self._options.unit
        return open_table(
            path,
            optional=("time", "version", *VALUE_COLUMNS, *_KEY_COLUMNS),
            aliases=KEY_ALIASES | ({UNITS[unit]: _UNITLESS[unit]} if unit else {}),
            options=self._options.table,
            collect=True,
            numeric_header=True,
        )

    def _read(self, table: Table, path: Path) -> Iterator[Observations]:
        if not table.has("time") and (table.layout.header or ["?"])[0] == "":
            table.positions["time"] = 0  # a data frame's index
        names = _key_names(table)
        if (
            not any(map(table.has, VALUE_COLUMNS))
            and not names
            and not table.unit_advice(VALUE_COLUMNS)
        ):
            value, columns = self._wide_value(table), table.other_columns()
            sensors = [column.removeprefix("column ") for column in columns]
        else:
            value = table.one_of(*VALUE_COLUMNS)
            columns, sensors = [value], [Path(plain_name(path)).stem]
        self._agree(table, names or ["sensor"], value != "travel_time_s")
        count = 0
        for rows in table.chunks():
            if path.match(ARCHIVE_FILES) and (rows.numbers("version", True) > VERSION).any():
                raise FileError(path, f"its version is newer than {VERSION}; upgrade Tidepath")
            self._find_date_order(rows, path)
            time_s = self._times(rows, count)
            count += len(rows)
            values = self._values(rows, columns, value)
            keys = read_keys(rows, names)
            if table.ambiguity:  # the rows that remain would be no fair sample
                raise FileError(path, table.ambiguity.reason, table.ambiguity.line)
            if names:
                road = self.index.add({name: key[rows.good] for name, key in keys.items()})[:, None]
            else:
                road = self.index.add({"sensor": np.array(sensors, object)})[None, :]
            road, time_s, values = np.broadcast_arrays(
                road, time_s[rows.good, None], values[rows.good]
            )
            given = ~np.isnan(values)
            self.without_data += int((~given).sum())
            yield Observations(road[given], time_s[given], values[given])

    def _wide_value(self, table: Table) -> str:
        if self._options.unit is None:
            raise table.header_error(
                f"no column is named {' or '.join(VALUE_COLUMNS)}; if each column is a sensor, "
                f"give --unit {'|'.join(UNITS)}"
            )
        return UNITS[self._options.unit]

    def _agree(self, table: Table, names: list[str], per_metre: bool) -> None:
        if not self.index.names:
            self.index, self.per_metre = KeyIndex(names), per_metre
        if (names, per_metre) != (self.index.names, self.per_metre):
            raise table.header_error("its columns differ from the first file's; fit it on its own")
        if not table.has("time") and self._options.start_s is None:
            raise table.header_error(
                "there is no column of times; name it with --column time=NAME, or give the first "
                "row's time with --start and the rows' spacing with --step-s"
            )

    def _find_date_order(self, rows: Rows, path: Path) -> None:
        """In a long history, the first date that shows the order may be many chunks away."""
        table = rows.table
        name = "date" if table.has("date") else "time"
        if table.options.date_format or "time" in table.habits:
            return
        if needs_order(rows.cells(name)[0]) and not date_order(rows.cells(name)):
            with self._open(path) as ahead:
                cells = (cell for later in ahead.chunks() for cell in set(later.cells(name)))
                table.habits["time"] = date_order(cells) or ""

    def _times(self, rows: Rows, rows_before: int) -> F64:
        if self._options.start_s is None or rows.table.has("time"):
            cells = rows.cells("time")
            if rows.table.options.date_format != "unix" and are_dates_with_hours(cells):
                cells[:] = [f"{cell.strip()}00" for cell in cells]
            return rows.times("time", self._zone)
        time_s = self._options.start_s + self._options.step_s * (rows_before + np.arange(len(rows)))
        rows.reject((time_s < 0) | (time_s >= END_S), "its time is not between 1970 and 2100")
        return time_s

    def _values(self, rows: Rows, columns: list[str], unit: str) -> F64:
        """Detectors write 0 or -1 for no data."""
        values = rows.matrix(columns, -MAX_LINK_S, MAX_SPEED_KMH if self.per_metre else MAX_LINK_S)
        values = np.where(values >= 0.01, values, np.nan)
        return (
            3.6 / (values * (KMH_PER_MPH if unit == "speed_mph" else 1))
            if self.per_metre
            else values
        )


def _files(path: Path) -> list[Path]:
    """A folder is the updater's archive, or one day of it."""
    if not path.is_dir():
        return [path]
    files = sorted([*path.glob(ARCHIVE_FILES), *path.glob(Path(ARCHIVE_FILES).name)])
    if not files:
        raise FileError(path, "this folder holds no archive of observations; name the tables in it")
    return files


def _key_names(table: Table) -> list[str]:
    """Beside the columns of a road, a plain `id` numbers the rows and not the sensors."""
    names = [name for name in _KEY_COLUMNS if table.has(name)]
    if len(names) > 1 and "sensor" in names and "sensor" not in table.options.columns:
        return names[:-1] if folded(table.title("sensor")) == "id" else names
    return names


def placed_sensors(keys: Keys, path: Path, options: TableOptions) -> tuple[Keys, int]:
    """The keys with the roads that a table of sensors gives, and how many sensors it lacks."""
    if "sensor" not in keys:
        raise InputError("--sensors does not apply: the history names its roads itself")
    rows = read_table(path, ["sensor"], ROAD_COLUMNS, aliases=KEY_ALIASES, options=options)
    del rows.table.positions["sensor"]
    # A data frame writes the sensor 7 as 7.0.
    row_of = {sensor.removesuffix(".0"): row for row, sensor in enumerate(rows.texts("sensor"))}
    row = np.array([row_of.get(one.removesuffix(".0"), -1) for one in keys["sensor"]], np.int64)
    if (row < 0).all():
        raise FileError(
            path, f"it has none of the history's sensors, such as {keys['sensor'][0]!r}"
        )
    placed = {"sensor": keys["sensor"]}
    for name in road_columns(rows.table):
        column = key_column(rows, name)
        placed[name] = np.append(column, NO_ID if column.dtype == np.int64 else np.nan)[row]
    return placed, int((row < 0).sum())
