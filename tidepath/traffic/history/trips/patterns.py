"""Writes a learned model as a table of profiles, in which links share a few hundred patterns."""

import warnings
from pathlib import Path

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from tidepath.compiled.arrays import F64
from tidepath.functions.batch import Functions
from tidepath.functions.blend import simplify
from tidepath.network.roads import Roads
from tidepath.readers.profiles.road_keys import link_keys
from tidepath.readers.profiles.table import write_patterns
from tidepath.traffic.history.trips.day_grid import HOURS
from tidepath.traffic.history.trips.factors import Model

_PATTERNS, _SAMPLES = 512, 12_000
_TOLERANCE = 0.03  # every breakpoint that is kept makes the network larger
_FLOOR_MARGIN = 0.95  # a road that beats free flow may be this much faster still, when live


def write_model(
    path: Path, model: Model, roads: Roads, use: F64, spread: F64, trip_spread: float
) -> None:
    """`use` is how often each link was driven: patterns fit the busy ones best."""
    chance = np.sqrt(use * roads.link_floor_s) + 1e-9
    chance = 0.7 * chance / chance.sum() + 0.3 / len(chance)
    chosen = np.zeros(len(use), np.bool_)
    chosen[np.random.default_rng(0).choice(len(use), _SAMPLES, p=chance)] = True
    samples, done = [], 0
    for seconds in model.times_s():
        samples.append(_shapes(seconds[chosen[done : (done := done + len(seconds))]])[1])
    distinct = np.unique(np.concatenate(samples).round(3), axis=0)
    with warnings.catch_warnings(action="ignore"):  # a pattern that no sample takes does no harm
        centres, _ = kmeans2(distinct, min(_PATTERNS, len(distinct)), 6, minit="points", rng=0)

    parts = [(level, vq(shapes, centres)[0]) for level, shapes in map(_shapes, model.times_s())]
    level, nearest = map(np.concatenate, zip(*parts, strict=True))
    used, pattern = np.unique(nearest, return_inverse=True)
    factors, typical_s = np.exp(centres[used].astype(np.float64)), np.exp(level)
    days = factors.size // HOURS
    hourly = Functions(
        HOURS * np.arange(days + 1), np.tile(3600.0 * np.arange(HOURS), days), factors.ravel()
    )
    fastest_s = typical_s * factors.min(axis=1)[pattern]
    floor_s = np.where(
        fastest_s < roads.link_floor_s, _FLOOR_MARGIN * fastest_s, roads.link_floor_s
    )
    columns = link_keys(roads, np.arange(roads.link_count)) | {
        "pattern": pattern,
        "travel_time_s": typical_s.round(4),
        "floor_s": floor_s.round(4),
        "spread": spread.round(2),
        "trip_spread": np.full(len(use), round(trip_spread, 3)),
    }
    thinned, _ = simplify(hourly, np.full(days, _TOLERANCE))
    write_patterns(path, thinned, model.grid.calendar.day_types, columns, "learned")


def _shapes(seconds: F64) -> tuple[F64, F64]:
    """Each link's mean logarithm, and how its knots differ from that."""
    logs = np.log(seconds)
    level = logs.mean(axis=1)
    return level, (logs - level[:, None]).astype(np.float32)
