"""The callback by which long tasks report their progress."""

from typing import Protocol


class Progress(Protocol):
    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        """Report work on `stage`. A new stage ends the one before."""


def silent(stage: str, done: float = 0, total: float | None = None) -> None:
    """The `Progress` that reports to no one."""
