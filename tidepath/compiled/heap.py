"""A four-ary heap of the numbers below a fixed count, each held at most once."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32
from tidepath.compiled.jit import step


class Heap(NamedTuple):
    """The least key is `key[0]`, and its item `item[0]`, while `size[0]` is not 0."""

    key: F64
    item: I32
    slot: I32  # per item: its position plus one, or 0 if it is not held
    size: I32


def new_heap(count: int) -> Heap:
    return Heap(
        np.empty(count), np.empty(count, np.int32), np.zeros(count, np.int32), np.zeros(1, np.int32)
    )


@step
def push(heap: Heap, item: int, key: float) -> None:
    """Add the item, or lower its key."""
    at = heap.slot[item] - 1
    if at < 0:
        at = heap.size[0]
        heap.size[0] = at + 1
    while at > 0:
        parent = (at - 1) >> 2
        if heap.key[parent] <= key:
            break
        _put(heap, at, heap.item[parent], heap.key[parent])
        at = parent
    _put(heap, at, item, key)


@step
def pop(heap: Heap) -> int:
    """Remove and return the item with the least key."""
    least: int = heap.item[0]
    size = heap.size[0] - 1
    heap.size[0] = size
    sink(heap, 0, heap.item[size], heap.key[size])
    heap.slot[least] = 0
    return least


@step
def sink(heap: Heap, at: int, item: int, key: float) -> None:
    """Put the item at position `at`, or as far below it as its key demands."""
    size = heap.size[0]
    while 4 * at + 1 < size:
        child = 4 * at + 1
        least = heap.key[child]
        for other in range(child + 1, min(child + 4, size)):
            smaller = heap.key[other] < least
            child = other if smaller else child
            least = heap.key[other] if smaller else least
        if least >= key:
            break
        _put(heap, at, heap.item[child], least)
        at = child
    _put(heap, at, item, key)


@step
def clear(heap: Heap) -> None:
    for at in range(heap.size[0]):
        heap.slot[heap.item[at]] = 0
    heap.size[0] = 0


@step
def _put(heap: Heap, at: int, item: int, key: float) -> None:
    heap.key[at] = key
    heap.item[at] = item
    heap.slot[item] = at + 1
