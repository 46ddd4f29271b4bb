"""How much travel times scatter: link by link, and for a whole trip at once."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from tidepath.compiled.arrays import F64
from tidepath.traffic.history.trips.drives import Drives

_LINK_SPREAD, _LINK_SPREADS = 0.3, (0.05, 0.6)
_USUAL_MISS = 0.2  # the mean size of a miss in a town, where a link's spread is `_LINK_SPREAD`
_PRIOR_DRIVES = 10.0
_MATCHED_PERCENTS = np.arange(70, 95, 4)  # around the arrival times that people plan by


def link_spreads(count: int, misses: Iterable[tuple[int, Drives, F64]]) -> tuple[F64, F64]:
    """Each link's spread, by how far the drives over it miss; and how many those are."""
    use, relative = np.zeros((2, count))
    sizes = [np.full(1, _USUAL_MISS)]
    for kind, drives, miss in misses:
        size = np.abs(miss).clip(0, 1)
        sizes += [size] * (kind == 0)
        of_rows = np.repeat(size / (size.mean() + 1e-9), np.diff(drives.first))
        use += np.bincount(drives.link, drives.share, count)
        relative += np.bincount(drives.link, drives.share * of_rows, count)
    usual = _LINK_SPREAD * min(1.0, float(np.concatenate(sizes).mean()) / _USUAL_MISS)
    spread = usual * (relative + _PRIOR_DRIVES) / (use + _PRIOR_DRIVES)
    return spread.clip(*_LINK_SPREADS), use


def trip_spread(late: F64, explained: F64) -> float:
    """The spread that, beside each trip's `explained` one, gives the upper percentiles of `late`.

    `late` is the logarithm of each trip's time over the predicted one.
    """
    choices = np.linspace(0, 1, 201)
    limits = np.hypot(choices[:, None], explained)
    met = [(late <= ndtri(percent / 100) * limits).mean(axis=1) for percent in _MATCHED_PERCENTS]
    return float(choices[np.abs(np.mean(met, axis=0) - _MATCHED_PERCENTS.mean() / 100).argmin()])
