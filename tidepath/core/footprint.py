"""Forecasts a build's peak of memory from its first cells, and stops one that will not fit."""

import logging
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from tidepath.compiled.memory import SMALLER_MAP, gigabytes, resident_bytes, shortage, spare_bytes
from tidepath.core.limits import Limits
from tidepath.core.shortcuts import Work

# Bytes at the peak. `python -m benchmarks.memory` sets the forecast beside the outcome.
_PER_POINT, _PER_ARC, _PER_STATE = 9, 60, 150
_PER_LANDMARK, _PER_TIMED_LANDMARK = 12, 72  # for each core state
_LEANER: dict[str, Any] = {"expansion": 1.0, "landmarks": 8}

_log = logging.getLogger(__name__)


def _bytes_per_state(cells: Iterable[Work], limits: Limits) -> float:
    """What the rest of a build takes, going by these contracted cells."""
    total = states = 0.0
    for cell in cells:
        per_landmark = _PER_TIMED_LANDMARK if np.any(cell.arcs["size"] > 1) else _PER_LANDMARK
        total += _PER_POINT * len(cell.points) + _PER_ARC * len(cell.arcs)
        total += per_landmark * limits.landmarks * np.count_nonzero(cell.states["rank"] < 0)
        states += len(cell.states)
    return _PER_STATE + total / states


def check_fit(state_count: int, limits: Limits, sample: Callable[[Limits], Iterable[Work]]) -> None:
    """If the peak will be too high, raise an error that names the options that help.

    `sample` gives a few cells, contracted under the given limits.
    """

    def more_bytes(tried: Limits) -> float:
        return state_count * _bytes_per_state(sample(tried), tried)

    held, spare = resident_bytes(), spare_bytes()
    need = more_bytes(limits)
    _log.info("the build will take about %d bytes at its peak", held + need)
    if need > spare:
        advice, flags = SMALLER_MAP, ""
        for name, value in _LEANER.items():
            if value < getattr(limits, name):
                limits, flags = limits._replace(**{name: value}), f"{flags} --{name} {value:g}"
                if (less := more_bytes(limits)) <= spare:
                    advice = f"`tidepath build{flags}` needs about {gigabytes(held + less)}"
                    break
        raise shortage(f"about {gigabytes(held + need)}", held + spare, advice)
