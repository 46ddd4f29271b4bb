"""Showing progress and results in a terminal, or as plain lines in a log."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import rich.progress
from rich.console import Console

from tidepath.progress import Progress


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """A `Progress` that writes to standard error."""
    if not sys.stderr.isatty():
        yield _PlainLines()
        return
    with rich.progress.Progress(
        rich.progress.SpinnerColumn(finished_text="✓"),
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TextColumn("{task.fields[left]}"),
        console=Console(stderr=True),
        redirect_stdout=sys.stdout.isatty(),
    ) as display:
        bars = _Bars(display)
        yield bars
        bars.finish_stage()


def say(text: str) -> None:
    """Print a line at once, so that in a log it keeps its place among those of progress."""
    print(text, flush=True)


def say_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print labels and values in two columns."""
    listed = list(facts)
    width = max(len(label) for label, _ in listed)
    for label, value in listed:
        say(f"  {label:<{width}}  {value}")


def time_left(elapsed_s: float, done: float, total: float | None) -> str:
    """In words, at the pace so far. Empty if that is too soon to tell, or too short to matter."""
    if not total or done < 0.02 * total or (left_s := elapsed_s * (total / done - 1)) < 5:
        return ""
    if left_s < 90:
        return f"about {5 * round(left_s / 5)} s left"
    return f"about {left_s / 60:,.0f} min left"


def print_json(body: object) -> None:
    from tidepath.queries.routes.route import to_json

    print(to_json(body).decode())


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        print(printable("  ".join(map(str.ljust, row, widths))).rstrip())


def printable(text: str) -> str:
    """So that what a name holds cannot steer the terminal."""
    return "".join(mark if mark.isprintable() else " " for mark in text)


class _PlainLines:
    """A line per stage, and one at each further quarter of it."""

    def __init__(self) -> None:
        self._stage, self._quarter, self._started = "", 0, 0.0

    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        quarter = int(4 * done / total) if total else 0
        if stage != self._stage:
            self._started = time.monotonic()
            print(stage, file=sys.stderr, flush=True)
        elif total and self._quarter < quarter < 4:
            left = time_left(time.monotonic() - self._started, done, total)
            print(f"{stage}: {done / total:.0%}{left and ', '}{left}", file=sys.stderr, flush=True)
        self._stage, self._quarter = stage, quarter


class _Bars:
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display

    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        if not self._display.tasks or self._display.tasks[-1].description != stage:
            self.finish_stage()
            self._display.add_task(stage, total=total, left="")
        task = self._display.tasks[-1]
        left = time_left(task.elapsed or 0, done, total)
        self._display.update(task.id, completed=done, total=total, left=left)

    def finish_stage(self) -> None:
        for task in self._display.task_ids[-1:]:
            self._display.update(task, completed=1, total=1, left="")
