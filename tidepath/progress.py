"""The callback by which long tasks report their progress."""

from collections.abc import Iterator, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")

_STRIDE = 10_000  # items between two reports


class Progress(Protocol):
    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        """Report work on `stage`. A new stage ends the one before."""


def silent(stage: str, done: float = 0, total: float | None = None) -> None:
    """The `Progress` that reports to no one."""


def tracked(items: Sequence[Item], stage: str, progress: Progress) -> Iterator[Item]:
    """The items, with a report now and then."""
    for start in range(0, len(items), _STRIDE):
        progress(stage, start, len(items))
        yield from items[start : start + _STRIDE]
