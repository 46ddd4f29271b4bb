"""Cutting text into lines, and lines into the cells of chosen columns."""

import csv
from collections.abc import Sequence
from itertools import islice, repeat
from typing import IO, NamedTuple

import numpy as np

from tidepath.compiled.arrays import I64
from tidepath.errors import FileError
from tidepath.tables.layout import SPACES, Layout, is_filler, split

MAX_LINE_CHARACTERS = 1 << 20
_BLOCK_CHARACTERS = 1 << 20
_MAX_RECORD_LINES = 20  # a quoted cell may hold line breaks


class Lines:
    """The lines of a text, a block at a time."""

    def __init__(self, text: IO[str], name: str) -> None:
        self._text, self._name = text, name
        self._held: list[str] = []
        self.taken = 0

    def take(self) -> list[str]:
        """The next lines; none at the end."""
        lines, self._held = self._held or self._read(), []
        self.taken += len(lines)
        return lines

    def put_back(self, lines: list[str]) -> None:
        self._held = lines + self._held
        self.taken -= len(lines)

    def _read(self) -> list[str]:
        block = self._text.read(_BLOCK_CHARACTERS)
        rest = self._text.readline(MAX_LINE_CHARACTERS)
        lines = (block + rest).removesuffix("\n").split("\n") if block else []
        if len(rest) == MAX_LINE_CHARACTERS:
            cause = f"the line has over {MAX_LINE_CHARACTERS:,} characters"
            raise FileError(self._name, cause, self.taken + len(lines))
        return lines


class Block(NamedTuple):
    lines: I64  # where each row starts
    columns: list[list[str]]
    faults: dict[int, str]  # by row


def next_block(
    source: Lines, layout: Layout, positions: Sequence[int], full_rows: bool
) -> Block | None:
    """The next rows, or None at the end. A short row is padded unless `full_rows`."""
    first = source.taken + 1
    if not (lines := source.take()):
        return None
    if columns := _regular_columns(lines, layout, positions):
        return Block(np.arange(first, first + len(lines)), columns, {})
    starts, records, faults = _records(source, lines, layout)
    for row, cells in enumerate(records):
        if len(cells) > layout.width and (full_rows or layout.header):
            misfit = any(cell.strip() for cell in cells[layout.width :])
        else:
            misfit = full_rows and len(cells) < layout.width
        if misfit:
            faults.setdefault(row, f"the row has {len(cells)} fields, not {layout.width}")
            records[row] = []
    columns = [[cells[at] if at < len(cells) else "" for cells in records] for at in positions]
    return Block(np.array(starts, np.int64) + first, columns, faults)


def _regular_columns(
    lines: list[str], layout: Layout, positions: Sequence[int]
) -> list[list[str]] | None:
    """The usual case, all at once: no comments, and every line a full row."""
    separator, width = layout.separator, layout.width
    if separator == SPACES or width < 2 or not (cells := _regular_cells(lines, separator, width)):
        return None
    starts = cells[::width]
    if not all(map(str.strip, starts)) or any(mark in "".join(starts) for mark in "#`"):
        return None
    return [cells[at::width] if at < width else [""] * len(lines) for at in positions]


def _regular_cells(lines: list[str], separator: str, width: int) -> list[str] | None:
    text = separator.join(lines)
    if '"' not in text:
        regular = set(map(str.count, lines, repeat(separator))) == {width - 1}
        return text.split(separator) if regular else None
    cells: list[str] = []
    # A quote left open runs on into the next line, for which the last has an empty one.
    reader = csv.reader([*lines, ""], delimiter=separator, skipinitialspace=True)
    try:
        for number, record in enumerate(islice(reader, len(lines)), 1):
            if len(record) != width or reader.line_num != number:
                return None
            cells += record
    except csv.Error:
        return None
    return cells


def _records(
    source: Lines, lines: list[str], layout: Layout
) -> tuple[list[int], list[list[str]], dict[int, str]]:
    starts: list[int] = []
    records: list[list[str]] = []
    faults: dict[int, str] = {}
    count, at = len(lines), 0
    lines = lines + source.take()  # the last record may run on into these
    while at < count:
        line, used = lines[at], 1
        if not is_filler(line):
            if '"' in line and layout.separator != SPACES:
                cells, used = _quoted_record(lines, at, layout)
            else:
                cells = split(line, layout.separator)
            if not cells:
                faults[len(records)] = "a quote is not closed, or a cell is too long"
            starts.append(at)
            records.append(cells)
        at += used
    source.put_back(lines[at:])
    return starts, records, faults


def _quoted_record(lines: list[str], at: int, layout: Layout) -> tuple[list[str], int]:
    """The cells and the number of lines used. A stray quote costs its own line only."""
    window = lines[at : at + _MAX_RECORD_LINES]
    reader = csv.reader(
        (line + "\n" for line in (*window, "")), delimiter=layout.separator, skipinitialspace=True
    )
    try:
        cells = next(reader)
    except csv.Error:
        return [], 1
    used = reader.line_num
    if used > len(window) or (used > 1 and len(cells) < layout.width):
        return [], 1
    return cells, used
