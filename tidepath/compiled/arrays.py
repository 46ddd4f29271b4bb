"""Array types. Kernels take exactly these, contiguous and writable: another type compiles anew."""

import mmap
from collections.abc import Callable, Sequence, Sized
from contextlib import suppress
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
U8 = NDArray[np.uint8]
U16 = NDArray[np.uint16]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
F32 = NDArray[np.float32]
F64 = NDArray[np.float64]

unsigned = np.uint64  # as an index in a kernel, it spares the check for a count from the end

Item = TypeVar("Item", bound=np.generic)
Arrays = tuple[NDArray[Any], ...]
# Gives the arrays that have a name, and calls the function if they are yet to be made.
Keeper = Callable[[str, Callable[[], Arrays]], Arrays]


def map_file(file: BinaryIO) -> memoryview:
    """Copy-on-write gives writable arrays. Nothing writes to them, so processes share the pages."""
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # searches jump about, so large pages help
        mapped.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(mapped)


def offsets(counts: NDArray[np.integer]) -> I64:
    """Where each run starts, and where the last one ends, given the runs' lengths."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=first[1:])
    return first


def group_by(keys: NDArray[np.integer], count: int) -> tuple[I32, I32]:
    """`first` and `items`, where `items[first[k]:first[k + 1]]` are the positions of key `k`."""
    first = offsets(np.bincount(keys, minlength=count)).astype(np.int32)
    return first, np.argsort(keys, kind="stable").astype(np.int32)


def spans(starts: NDArray[np.integer], ends: NDArray[np.integer]) -> I64:
    """All of `range(start, end)` for each pair, concatenated."""
    first = offsets(ends - starts)
    return np.asarray(np.repeat(starts - first[:-1], ends - starts) + np.arange(first[-1]))


def distinct(numbers: NDArray[Item]) -> NDArray[Item]:
    """The different numbers, rising. `np.unique` hashes, which is several times slower."""
    ordered = np.sort(numbers)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def indices(items: Sized) -> I32:
    """0, 1, … for each of the items."""
    return np.arange(len(items), dtype=np.int32)


def as_bytes(records: NDArray[Any]) -> U8:
    """Numpy copies records field by field, and their bytes several times sooner."""
    return np.ascontiguousarray(records).view(np.uint8)


def joined_records(parts: Sequence[NDArray[Item]]) -> NDArray[Item]:
    """As `np.concatenate`, for parts of one type."""
    return np.concatenate([as_bytes(part) for part in parts]).view(parts[0].dtype)


def with_room(array: NDArray[Item], rows: int) -> NDArray[Item]:
    """The array, or a copy with zeros added so that it has at least this many rows."""
    if rows <= len(array):
        return array
    grown = np.zeros((max(rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


def set_length(array: NDArray[Item], length: int) -> None:
    """Grow or cut a flat array in place, which for a large one takes no second copy.

    The array may move, so nothing may hold a view of it.
    """
    array.resize(length, refcheck=False)


def extend(array: NDArray[Item], more: NDArray[Item]) -> None:
    """Append to a flat array in place, as `set_length` does."""
    start = array.nbytes
    set_length(array, len(array) + len(more))
    array.view(np.uint8)[start:] = more.view(np.uint8)
