"""A queue that orders labels only by the span of time that they lie in.

Its buckets form a ring, so one may also hold entries of later laps.
"""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import I32, I64, unsigned
from tidepath.compiled.jit import loop, step
from tidepath.search.space import Records

STATES, ARCS = 0, 1  # the two lists of a bucket
RING = 256  # buckets

# An arc waits under a lower bound, with the label at which it is entered.
ENTRY = np.dtype(
    [("key", np.float64), ("label", np.float64), ("item", np.int32), ("next", np.int32)]
)

_HELD, _EVER_USED = 0, 1


class Buckets(NamedTuple):
    first: I32  # per bucket and list: its first entry, or -1
    entries: Records
    free: I32  # from the number held on, the entries that are not
    counts: I64
    per_second: float


def new_buckets(room: int, width_s: float) -> Buckets:
    first, free = np.empty((RING, 2), np.int32), np.empty(room, np.int32)
    return Buckets(first, np.empty(room, ENTRY), free, np.zeros(2, np.int64), 1 / width_s)


@loop
def empty(buckets: Buckets) -> None:
    for bucket in range(RING):
        buckets.first[bucket, STATES] = buckets.first[bucket, ARCS] = -1
    buckets.counts[_HELD] = buckets.counts[_EVER_USED] = 0


@step
def held(buckets: Buckets) -> int:
    return int(buckets.counts[_HELD])


@step
def bucket_of(buckets: Buckets, key: float) -> int:
    """Counts on round the ring."""
    return int(np.floor(key * buckets.per_second))


@step
def put(buckets: Buckets, kind: int, item: int, key: float, label: float) -> None:
    """There must be room. An entry that was just freed is used first, as it is in the cache."""
    count, place = buckets.counts[_HELD], unsigned(bucket_of(buckets, key) & (RING - 1))
    if count == buckets.counts[_EVER_USED]:
        buckets.free[count], buckets.counts[_EVER_USED] = count, count + 1
    at = buckets.free[unsigned(count)]
    entry = buckets.entries[unsigned(at)]
    entry.key, entry.label, entry.item, entry.next = key, label, item, buckets.first[place, kind]
    buckets.first[place, kind], buckets.counts[_HELD] = at, count + 1


@step
def take(buckets: Buckets, bucket: int, kind: int) -> slice:
    """Free the entries of this lap, and say where `free` lists them until the next `put`."""
    place, count = unsigned(bucket & (RING - 1)), buckets.counts[_HELD]
    at, later, end = buckets.first[place, kind], -1, count
    while at >= 0:
        entry = buckets.entries[unsigned(at)]
        following = entry.next
        if bucket_of(buckets, entry.key) > bucket:
            entry.next, later = later, at
        else:
            count -= 1
            buckets.free[unsigned(count)] = at
        at = following
    buckets.first[place, kind], buckets.counts[_HELD] = later, count
    return slice(count, end)


@loop
def first_bucket(buckets: Buckets) -> int:
    """The first that holds an entry, of which there must be one."""
    least = np.inf
    for bucket in range(RING):
        for kind in range(2):
            at = buckets.first[bucket, kind]
            while at >= 0:
                least, at = min(least, buckets.entries[at].key), buckets.entries[at].next
    return bucket_of(buckets, least)
