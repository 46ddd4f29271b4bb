"""Finds many numbers in a large sorted array."""

import numpy as np

from tidepath.compiled.arrays import I32, I64, unsigned
from tidepath.compiled.jit import loop

_TOGETHER = 32  # bisections, whose waits for memory then overlap


def positions_in(rising: I64, wanted: I64) -> I32:
    """Where each wanted number stands, or -1. Several times sooner than `np.searchsorted`."""
    positions = np.full(np.shape(wanted), -1, np.int32)
    if len(rising) > 0:
        rising, wanted = (np.require(one, np.int64, ["C", "W"]) for one in (rising, wanted))
        _bisect(rising, wanted.reshape(-1), positions.reshape(-1))
    return positions


@loop
def _bisect(rising: I64, wanted: I64, positions: I32) -> None:
    for start in range(0, len(wanted), _TOGETHER):
        some, size = (
            range(unsigned(start), unsigned(min(start + _TOGETHER, len(wanted)))),
            len(rising),
        )
        for at in some:
            positions[at] = 0
        while size > 1:
            half = size >> 1
            for at in some:
                positions[at] += half * (rising[unsigned(positions[at] + half)] <= wanted[at])
            size -= half
        for at in some:
            if rising[positions[at]] != wanted[at]:
                positions[at] = -1
