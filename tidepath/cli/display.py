"""Showing progress and results in a terminal, or as plain lines in a log."""

import sys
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
        self._stage, self._quarter = "", 0

    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        quarter = int(4 * done / total) if total else 0
        if stage != self._stage:
            print(stage, file=sys.stderr, flush=True)
        elif total and self._quarter < quarter < 4:
            print(f"{stage}: {done / total:.0%}", file=sys.stderr, flush=True)
        self._stage, self._quarter = stage, quarter


class _Bars:
    def __init__(self, display: rich.progress.Progress) -> None:
        self._display = display

    def __call__(self, stage: str, done: float = 0, total: float | None = None) -> None:
        if not self._display.tasks or self._display.tasks[-1].description != stage:
            self.finish_stage()
            self._display.add_task(stage, total=total)
        self._display.update(self._display.task_ids[-1], completed=done, total=total)

    def finish_stage(self) -> None:
        for task in self._display.task_ids[-1:]:
            self._display.update(task, completed=1, total=1)
