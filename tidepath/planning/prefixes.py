"""A search tree whose items are the beginnings of paths: each is its parent and one more arc."""

from typing import NamedTuple

import numpy as np

from tidepath.compiled.arrays import F64, I32, I64
from tidepath.compiled.heap import Heap, new_heap, push
from tidepath.compiled.jit import loop, step
from tidepath.planning.digraph import NONE

ITEM_BYTES = 48


class Prefixes(NamedTuple):
    parent: I32
    arc: I32
    node: I32  # where it ends
    cost: F64
    row: I32  # in a table of the search's own
    queue: Heap
    used: I64  # one number


def new_prefixes(size_bytes: int) -> Prefixes:
    """Only the pages that a search touches take up memory."""
    room = size_bytes // ITEM_BYTES
    parent, arc, node, row = np.empty((4, room), np.int32)
    cost, used = np.empty(room), np.zeros(1, np.int64)
    return Prefixes(parent, arc, node, cost, row, new_heap(room), used)


def arcs_of(prefixes: Prefixes, item: int) -> I32:
    return prefixes.arc[lineage(prefixes, item)[1:]]


def lineage(prefixes: Prefixes, item: int) -> list[int]:
    """The items from the root down to this one."""
    items = []
    while item != NONE:
        items.append(item)
        item = int(prefixes.parent[item])
    return items[::-1]


def least_key(prefixes: Prefixes) -> float:
    return float(prefixes.queue.key[0]) if prefixes.queue.size[0] else np.inf


@step
def has_room(prefixes: Prefixes, items: int) -> bool:
    return bool(prefixes.used[0] + items <= len(prefixes.arc))


@loop
def add(prefixes: Prefixes, parent: int, arc: int, node: int, cost: float, key: float) -> int:
    """Queue a new item, and return it."""
    item: int = prefixes.used[0]
    prefixes.used[0] = item + 1
    prefixes.parent[item], prefixes.arc[item], prefixes.node[item] = parent, arc, node
    prefixes.cost[item], prefixes.row[item] = cost, NONE
    push(prefixes.queue, item, key)
    return item
