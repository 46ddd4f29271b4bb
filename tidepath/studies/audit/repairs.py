"""Where the input is not FIFO, and what allowing a wait changes there."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I64
from tidepath.functions.polyline import NOISE_S
from tidepath.network.dataset import Dataset, Profiles
from tidepath.studies.audit.input_times import points_of, profiles_of


class Repair(NamedTuple):
    """The moment at which the repair changes one profile of a link the most."""

    link: int
    day_types: tuple[str, ...]  # that have this profile; none stands for all
    enter_s: float  # within the profile's period
    wait_s: float
    input_s: float
    repaired_s: float  # the wait included

    @property
    def saving_s(self) -> float:
        return self.input_s - self.repaired_s


def find_repairs(dataset: Dataset) -> list[Repair]:
    """One for each profile that is not FIFO, the largest saving first."""
    profiles, repairs = profiles_of(dataset), []
    broken = np.isin(profiles.link_function, _overtaking_functions(profiles))
    for link in np.flatnonzero(broken.any(axis=1)).tolist():
        functions = profiles.link_function[link]
        for function in np.unique(functions[broken[link]]):
            columns = np.flatnonzero(functions == function).tolist()
            names = [dataset.calendar.day_types[column] for column in columns]
            worst = _worst_moment(*points_of(dataset, link, columns[0]), profiles.period_s)
            repairs.append(
                Repair(link, tuple(names if len(names) < len(functions) else ()), *worst)
            )
    return sorted(repairs, key=lambda repair: -repair.saving_s)


def _overtaking_functions(profiles: Profiles) -> I64:
    """The functions on which leaving at one point arrives later than leaving at the next."""
    first, times, values = profiles.functions
    arrival = times + values
    following = np.roll(arrival, -1)
    following[first[1:] - 1] = arrival[first[:-1]] + profiles.period_s
    return np.unique(first.searchsorted(np.flatnonzero(arrival > following + NOISE_S), "right") - 1)


def _worst_moment(times: F64, values: F64, period_s: float) -> tuple[float, float, float, float]:
    starts = np.concatenate([times, times + period_s])
    arrival = starts + np.tile(values, 2)
    soonest = np.minimum.accumulate(arrival[::-1])[::-1]
    at = int(np.argmax((arrival - soonest)[: len(times)]))
    leave = at + int(np.argmin(arrival[at:]))
    enter_s = float(times[at])
    return enter_s, float(starts[leave]) - enter_s, float(values[at]), float(soonest[at]) - enter_s
