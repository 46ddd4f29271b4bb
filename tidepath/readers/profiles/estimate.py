"""Estimates typical traffic from the map alone: road class, junctions, signals and the hour.

A link takes its free-flow time plus `length × class weight × delay per km × load`. The delay grows
with the junctions and signals around the link, and the load follows the clock.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tidepath.compiled.arrays import F64, I64, Bools, distinct, indices
from tidepath.functions.batch import Functions, concatenate
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.grid import density_per_km2, link_ends_m
from tidepath.network.roads import LinkFlag, RoadClass, Roads

# What the config file may scale: all delay, its two causes, and the load at night.
SCALES = {"delay": 1.0, "junctions": 1.0, "signals": 1.0, "night": 1.0}

_CELL_M = 500.0
_RURAL_JUNCTIONS = 20.0  # a km², which delay no one
_PER_JUNCTION_S_KM, _PER_SIGNAL_S_KM = 0.9, 0.8  # at full load, for each one a km²
_MOST_JUNCTIONS, _MOST_SIGNALS = 120.0, 150.0  # beyond these, density adds nothing
_CLASS_WEIGHT = {
    RoadClass.MOTORWAY: 0.3,
    RoadClass.TRUNK: 0.4,
    RoadClass.PRIMARY: 1.0,
    RoadClass.SECONDARY: 1.0,
    RoadClass.FERRY: 0.0,
}
_OTHER_WEIGHT = 1.2
_NIGHT = 0.2
_WORKING_DAY = {0: _NIGHT, 6: _NIGHT, 8.5: 1.05, 14: 0.85, 18: 1.1, 21: 0.4}  # hour: load
_LOADS: Mapping[str, Mapping[float, float]] = {
    "saturday": {2: _NIGHT, 7: _NIGHT, 11: 0.7, 19: 0.7},
    "sunday": {0: _NIGHT, 8: _NIGHT, 12: 0.5, 19: 0.5},
}
_LEAST_DELAY = 0.02  # of free flow; a link with less needs no profile
_MOST_DELAY_S = 1800.0  # clears more slowly than time passes, so FIFO holds
_TRIP_SPREAD = 0.35


def can_estimate(roads: Roads) -> bool:
    return roads.has_coordinates and len(roads.link_length_m) > 0


def with_estimate(dataset: Dataset, scales: Mapping[str, float] = SCALES) -> Dataset:
    """The dataset with estimated traffic, in place of any profiles it had."""
    roads, delay_s = dataset.roads, full_delays_s(dataset.roads, scales)
    links = np.flatnonzero(delay_s)
    floor_s = roads.link_floor_s[links, None].astype(np.float64)
    days = [_LOADS.get(name, _WORKING_DAY) for name in dataset.calendar.day_types]
    shapes = [shape for at, shape in enumerate(days) if shape not in days[:at]]
    batches = []
    for shape in shapes:
        load = [one * scales["night"] if one == _NIGHT else one for one in shape.values()]
        first = len(shape) * np.arange(len(links) + 1)
        time_s = np.tile(3600.0 * np.array(list(shape)), len(links))
        batches.append(Functions(first, time_s, (floor_s + delay_s[links, None] * load).ravel()))
    link_function = np.full((roads.link_count, len(days)), -1, np.int32)
    link_function[links] = indices(links)[:, None] + [
        len(links) * shapes.index(one) for one in days
    ]
    profiles = Profiles(concatenate(batches), link_function, "estimated", trip_spread=_TRIP_SPREAD)
    return replace(dataset, profiles=profiles)


def loads(day_type: str, hours: F64) -> F64:
    """The share of the full delay at these hours."""
    shape = _LOADS.get(day_type, _WORKING_DAY)
    return np.interp(hours, list(shape), list(shape.values()), period=24)


def full_delays_s(roads: Roads, scales: Mapping[str, float] = SCALES) -> F64:
    """Each link's delay at a load of 1."""
    tail_m, head_m = link_ends_m(roads)
    middle_m = (tail_m + head_m) / 2
    classes, flags = (
        column if len(column) else np.zeros(roads.link_count, np.uint8)
        for column in (roads.link_class, roads.link_flags)
    )
    is_street = (classes > RoadClass.TRUNK) & (classes < RoadClass.SERVICE)
    is_street = (is_street | (classes == RoadClass.UNKNOWN)) & (flags & LinkFlag.RESTRICTED == 0)
    junctions = density_per_km2(
        head_m[_one_into_each_junction(roads, is_street)], middle_m, _CELL_M
    )
    signals = density_per_km2(head_m[flags & LinkFlag.SIGNAL != 0], middle_m, _CELL_M)
    junctions = scales["junctions"] * (junctions - _RURAL_JUNCTIONS).clip(0, _MOST_JUNCTIONS)
    signals = scales["signals"] * signals.clip(0, _MOST_SIGNALS)
    per_km_s = scales["delay"] * (_PER_JUNCTION_S_KM * junctions + _PER_SIGNAL_S_KM * signals)
    weight = np.array([_CLASS_WEIGHT.get(kind, _OTHER_WEIGHT) for kind in RoadClass])[classes]
    delay_s = np.minimum(
        np.nan_to_num(roads.link_length_m) / 1000 * weight * per_km_s, _MOST_DELAY_S
    )
    return np.where(delay_s > _LEAST_DELAY * roads.link_floor_s, delay_s, 0.0)


def _one_into_each_junction(roads: Roads, is_street: Bools) -> I64:
    """A junction is where streets lead to or from three or more other nodes."""
    links = np.flatnonzero(is_street)
    tail, head = roads.link_tail[links].astype(np.int64), roads.link_head[links]
    pairs = distinct(np.minimum(tail, head) * roads.node_count + np.maximum(tail, head))
    degree = np.bincount(
        np.concatenate(divmod(pairs, roads.node_count)), minlength=roads.node_count
    )
    nodes, first = np.unique(head, return_index=True)
    return np.asarray(links[first[degree[nodes] >= 3]])
