"""Tables with a row per link and a travel time per hour, or per equal part of an hour."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from tidepath.compiled.arrays import F64, I64, offsets
from tidepath.functions.batch import DAY_S, Functions, concatenate
from tidepath.network.dataset import Dataset, Profiles
from tidepath.readers.common.options import MAX_LINK_S, SECONDS_IN, Note, ReadOptions, floors
from tidepath.readers.profiles.day_names import DAY_GROUPS
from tidepath.tables.reader import Rows, Table, open_table

LINK_ALIASES = {"link_id": ("id", "edge_id", "arc_id", "link", "edge", "way_id")}


def hour_columns(table: Table) -> list[str]:
    """The columns whose names hold a number, in the order of those numbers."""
    numbers = {name: list(map(int, re.findall(r"\d{1,9}", name))) for name in table.other_columns()}
    columns = sorted(filter(numbers.__getitem__, numbers), key=numbers.__getitem__)
    if not table.empty and (not columns or len(columns) % 24):
        raise table.header_error(f"there are {len(columns)} columns of times, not 24 or a multiple")
    return columns


def read_hourly_times(
    links: Rows, own_columns: list[str], link_id: I64, options: ReadOptions, note: Note
) -> dict[str, F64]:
    """Seconds by days, link and hour, from the links' table and from others. 0 is no data."""
    scale = SECONDS_IN.get(options.weight_unit or "s", 1)
    times = {"all": _seconds(links, own_columns) * scale} if own_columns else {}
    for days, path in options.times:
        times[days] = _read(path, link_id, options) * scale
    if options.times:
        files = ", ".join(f"{days}={path.name}" for days, path in options.times)
        note(f"Hourly times are read from {files} (--times).")
    if times:
        start = f"{int(options.first_hour):02}:{round(options.first_hour % 1 * 60):02}"
        note(f"Their first column is {start} (--first-hour), and 0 is no data.")
    return times


def with_hourly_times(dataset: Dataset, times: Mapping[str, F64], first_hour: float) -> Dataset:
    """A line runs through the hours that have data. A day without any borrows another's times."""
    link_function = np.full((dataset.roads.link_count, 7), -1, np.int32)
    borrowed = link_function[:, 0].copy()
    floor_s = dataset.roads.link_floor_s.astype(np.float64)
    batches: list[Functions] = []
    for days in (days for days in DAY_GROUPS if days in times):
        table, count = times[days], times[days].shape[1]
        time_s = (3600 * first_hour + np.arange(count) * DAY_S / count) % DAY_S
        table, time_s = table[:, time_s.argsort()], np.sort(time_s)
        given = table > 0
        links = np.flatnonzero(given.any(axis=1))
        numbers = sum(len(batch.first) - 1 for batch in batches) + np.arange(len(links))
        first = offsets(given[links].sum(axis=1))
        batches.append(Functions(first, np.broadcast_to(time_s, table.shape)[given], table[given]))
        link_function[links[:, None], DAY_GROUPS[days]] = numbers[:, None]
        borrowed[links] = np.where(borrowed[links] < 0, numbers, borrowed[links])
        floor_s = np.minimum(floor_s, table.min(axis=1, where=given, initial=np.inf))
    link_function = np.where(link_function < 0, borrowed[:, None], link_function)
    return replace(
        dataset,
        roads=replace(dataset.roads, link_floor_s=floors(floor_s)),
        profiles=Profiles(concatenate(batches), link_function),
        calendar=replace(dataset.calendar, scheme="seven"),
        report={"hours_without_data": sum(int((table == 0).sum()) for table in times.values())},
    )


def _read(path: Path, link_id: I64, options: ReadOptions) -> F64:
    settings = options.table.unmapped()
    with open_table(path, headerless=["link_id"], aliases=LINK_ALIASES, options=settings) as table:
        table.positions.setdefault("link_id", 0)
        columns = hour_columns(table)
        ids, link = np.unique(link_id, return_inverse=True)
        seconds = np.zeros((len(ids), len(columns) or 24))
        seen = np.zeros(len(ids), np.int64)  # the line of each link's row
        for rows in table.chunks():
            named = rows.ids("link_id")
            at = np.minimum(ids.searchsorted(named), len(ids) - 1)
            rows.reject_cells(ids[at] != named, "link_id", "is not among the links")
            repeated = seen[at] > 0
            seen[at[::-1]] = rows.lines[::-1]
            rows.reject_cells(repeated | (seen[at] != rows.lines), "link_id", "has a row already")
            seconds[at] = _seconds(rows, columns)
    return seconds[link]


def _seconds(rows: Rows, columns: list[str]) -> F64:
    return np.nan_to_num(rows.matrix(columns, 0, MAX_LINK_S))
