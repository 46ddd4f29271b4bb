"""Work on all the cores that this process may use."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_all_cores(
    function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[Iterator[Result]]:
    """The tasks' results, in order. Leaving early drops the tasks that have not begun."""
    pool = ThreadPoolExecutor(core_count())
    try:
        yield pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
