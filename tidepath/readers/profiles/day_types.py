"""Moving typical traffic between the four day types and the seven."""

from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import F32, I32, distinct, indices
from tidepath.functions.batch import Functions, concatenate, select
from tidepath.functions.blend import weighted_sums
from tidepath.network.dataset import Dataset
from tidepath.network.time.calendar import SCHEMES


def by_weekday(dataset: Dataset) -> I32:
    """Each link's function on each day from Monday, or -1."""
    if dataset.profiles is None:
        return np.full((dataset.roads.link_count, 7), -1, np.int32)
    table, calendar = dataset.profiles.link_function, dataset.calendar
    columns = [calendar.day_types.index(name) for name in SCHEMES[calendar.scheme]]
    return np.ascontiguousarray(table[:, columns if table.shape[1] > 1 else [0] * 7])


def constants(values: F32) -> Functions:
    """A constant function for each value."""
    count = len(values)
    return Functions(
        np.arange(count + 1, dtype=np.int64), np.zeros(count), values.astype(np.float64)
    )


def with_day_types(dataset: Dataset, scheme: str | None) -> Dataset:
    """The dataset on that scheme; with None, on four day types unless that would lose something.

    Where Monday to Thursday differ and must become one type, their times are averaged.
    """
    week, profiles = by_weekday(dataset), dataset.profiles
    differing = np.flatnonzero((week[:, :4] != week[:, :1]).any(axis=1))
    scheme = scheme or ("seven" if len(differing) else "four")
    dataset = replace(dataset, calendar=replace(dataset.calendar, scheme=scheme))
    if profiles is None:
        return dataset
    functions = profiles.functions
    if scheme == "four" and len(differing):
        known, count = len(functions.first) - 1, len(differing)
        functions = concatenate([functions, constants(dataset.roads.link_floor_s[differing])])
        days = week[differing, :4].astype(np.int64)
        terms = np.where(days < 0, known + np.arange(count)[:, None], days).ravel()
        means = weighted_sums(functions, 4 * np.arange(count + 1), terms, np.full(4 * count, 0.25))
        functions = concatenate([profiles.functions, means])
        week[differing, :4] = known + indices(differing)[:, None]
        report = dataset.report | {"links_with_weekdays_averaged": count}
        dataset = replace(dataset, report=report)
    if (week == week[:, :1]).all():
        week = week[:, :1]
    elif scheme == "four":
        week = week[:, 3:]
    used = distinct(week[week >= 0])
    if len(used) < len(functions.first) - 1:
        functions = select(functions, used)
        week = np.where(week < 0, -1, used.searchsorted(week))
    table = np.ascontiguousarray(week, np.int32)
    return replace(dataset, profiles=replace(profiles, functions=functions, link_function=table))
