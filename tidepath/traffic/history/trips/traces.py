"""Cuts GPS traces into trips, at gaps and wherever the vehicle parks."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64, I64, Bools
from tidepath.network.roads import distances_m
from tidepath.readers.traces import FixTable
from tidepath.readers.trip_logs import TRIP, Trips

GAP_S = 300.0  # without a fix, or within `_PARKED_M` of one place, which ends a trip
FASTEST_M_S = 60.0

_PARKED_M = 50.0
_JUMP_M = 100.0  # fixes that are seconds apart may lie this much further than any speed explains
_PARTITIONS = 64
_FIX = np.dtype(
    [("vehicle", np.int64), ("time_s", np.float64), ("lonlat", np.float64, 2), ("accuracy_m", "f8")]
)

Fixes = NDArray[np.void]


class Traces(NamedTuple):
    """Trips, with their fixes in order."""

    trips: Trips
    fixes: Fixes
    trip_of_fix: I64


def by_vehicle(chunks: Iterable[FixTable]) -> Iterator[Fixes]:
    """Some whole vehicles at a time, in order of time. The rest wait in nameless files."""
    with ExitStack() as stack:
        files = [stack.enter_context(TemporaryFile()) for _ in range(_PARTITIONS)]
        for chunk in chunks:
            fixes = np.empty(len(chunk.vehicle), _FIX)
            for name in _FIX.names or ():
                fixes[name] = getattr(chunk, name)
            partition = chunk.vehicle % _PARTITIONS
            for at in np.unique(partition).tolist():
                files[at].write(fixes[partition == at].tobytes())
        for file in files:
            file.seek(0)
            if len(fixes := np.frombuffer(file.read(), _FIX)):
                yield fixes[np.lexsort((fixes["time_s"], fixes["vehicle"]))]


def cut_into_trips(fixes: Fixes, set_aside: Counter[str], dropped: Counter[str]) -> Traces:
    """`set_aside` counts trips, and `dropped` single fixes, by reason."""
    for reason, find in (("zeros", _zeros), ("repeated", _repeats), ("gps_jumps", _spikes)):
        wrong = find(fixes)
        dropped[reason] += int(wrong.sum())
        fixes = fixes[~wrong]
    starts, parked = _starts(fixes), _parked(fixes)
    dropped["parked"] += int(parked.sum())
    starts[1:] |= parked[:-1]
    fixes, starts = fixes[~parked], starts[~parked]
    trip, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
    last = np.append(first, len(fixes))[1:] - 1

    trips = np.zeros(len(first), TRIP)
    trips["origin"], trips["destination"] = fixes["lonlat"][first], fixes["lonlat"][last]
    trips["depart_s"] = fixes["time_s"][first]
    trips["duration_s"] = fixes["time_s"][last] - trips["depart_s"]
    trips["driven_m"] = np.bincount(trip, np.where(starts, 0, _apart_m(fixes, 1)), len(first))
    jumps = np.bincount(trip, _is_too_far(fixes, 1) & ~starts, len(first)) > 0
    set_aside["gps_jumps"] += int(jumps.sum())
    kept = ~jumps[trip]
    return Traces(trips[~jumps], fixes[kept], (np.cumsum(~jumps) - 1)[trip[kept]])


def _starts(fixes: Fixes) -> Bools:
    is_new = np.diff(fixes["vehicle"], prepend=-1) != 0
    return np.asarray(is_new | (np.diff(fixes["time_s"], prepend=0) > GAP_S))


def _apart_m(fixes: Fixes, back: int) -> F64:
    return distances_m(np.roll(fixes["lonlat"], back, axis=0), fixes["lonlat"])


def _is_too_far(fixes: Fixes, back: int) -> Bools:
    elapsed_s = np.abs(fixes["time_s"] - np.roll(fixes["time_s"], back))
    return np.asarray(_apart_m(fixes, back) > _JUMP_M + FASTEST_M_S * elapsed_s)


def _zeros(fixes: Fixes) -> Bools:
    return np.asarray((fixes["lonlat"] == 0).all(axis=1))


def _repeats(fixes: Fixes) -> Bools:
    return np.asarray(~_starts(fixes) & (np.diff(fixes["time_s"], prepend=0) == 0))


def _spikes(fixes: Fixes) -> Bools:
    """Fixes that no vehicle could have got to and back from."""
    jumps = _is_too_far(fixes, 1) & ~_starts(fixes)
    return jumps & np.roll(jumps, -1) & np.roll(~_is_too_far(fixes, 2), -1)


def _parked(fixes: Fixes) -> Bools:
    """The fixes inside a long stand. Its first ends a trip, and its last starts the next."""
    starts, count = _starts(fixes), len(fixes)
    run = np.cumsum(starts)
    clock_s = np.cumsum(np.where(starts, 0, np.diff(fixes["time_s"], prepend=0)))
    later = clock_s.searchsorted(clock_s + GAP_S)
    first = np.flatnonzero(later < count)
    first = first[run[later[first]] == run[first]]
    for share in (1, 0.5, 0.25):  # a drive round the block also ends where it began
        probe = np.ceil(first + share * (later[first] - first)).astype(np.int64)
        first = first[distances_m(fixes["lonlat"][first], fixes["lonlat"][probe]) < _PARKED_M]
    edges = np.bincount(first + 1, minlength=count + 1)
    edges -= np.bincount(later[first], minlength=count + 1)
    return np.asarray(np.cumsum(edges)[:count] > 0)
