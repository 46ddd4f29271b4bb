"""Finding a table's separator and header from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tidepath.tables.cells import as_western
from tidepath.tables.columns import Vocabulary

SPACES = " "  # as a separator, any run of blanks
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 1 << 18
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?")
_DATE = re.compile(
    r"(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|(\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?,?) \d{4})"
    r"([ t]\d[^,;|\t]*)?",
    re.IGNORECASE,
)
_FILLER_STARTS = ("# ", "##", "```", "sep=")


@dataclass(frozen=True)
class Layout:
    separator: str
    header: list[str] | None
    skipped: int  # the lines before the first row
    width: int  # the fields of the header, or of most rows


def is_filler(line: str) -> bool:
    """Whether the line is empty, bare separators, a comment, a code fence or `sep=;`."""
    return not line.strip(',;|" \t\0\x1a\xa0') or line.startswith(_FILLER_STARTS) or line == "#"


def split(line: str, separator: str) -> list[str]:
    """The cells of a line that is a whole record."""
    if separator == SPACES:
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def find_layout(lines: Sequence[str], vocabulary: Vocabulary, numeric_header: bool) -> Layout:
    """The header is the line that names most columns, else a full line of words above the rows.

    With `numeric_header` the first full line is a header whatever it holds.
    """
    sample = _sample(lines)
    readings = [
        (separator, {at: _cells(line, separator) for at, line in sample.items()})
        for separator in _SEPARATORS
    ]
    kept = [at for at, line in sample.items() if not is_filler(line)]
    named = [
        (vocabulary.recognised(cells), -at, -order)
        for order, (_, rows) in enumerate(readings)
        for at, cells in rows.items()
        if cells and not _NUMBER.fullmatch(cells[0])
        if _may_be_header(sample[at], cells, order, (sample[row] for row in kept if row > at))
        if at in kept or _heads(cells, [rows[below] for below in kept if below > at])
    ]
    count, at, order = max(named, default=(0, 0, 0))
    if count >= 2:
        separator, rows = readings[-order]
        return Layout(separator, rows[-at], 1 - at, len(rows[-at]))
    readings = [(separator, {at: rows[at] for at in kept}) for separator, rows in readings]
    separator, rows = max(readings, key=lambda reading: _evidence(list(reading[1].values())))
    is_plain = separator != SPACES and _evidence(list(rows.values()))
    for reading in [(separator, rows)] if is_plain else readings:
        if layout := _by_one_name(*reading, vocabulary):
            return layout
    return _by_shape(separator, rows, numeric_header)


def _sample(lines: Sequence[str]) -> dict[int, str]:
    sample: dict[int, str] = {}
    size = 0
    for at, line in enumerate(lines):
        if line.strip():
            sample[at] = line
            size += len(line)
        if len(sample) == _SAMPLE_LINES or size > _SAMPLE_CHARACTERS:
            break
    return sample


def _may_be_header(line: str, cells: list[str], order: int, below: Iterator[str]) -> bool:
    """Blanks do not separate the words of prose, nor titles that tabs or bars keep apart."""
    if _SEPARATORS[order] != SPACES:
        return len(cells) > 1
    if is_filler(line) or any(mark in line for mark in ",;:"):
        return False
    row = next(below, line)
    return not any(1 < len(_cells(row, mark)) <= line.count(mark) + 1 for mark in "\t|")


def _heads(comment: list[str], below: list[list[str]]) -> bool:
    """A comment is the header only if the first row is one of values, and fits it."""
    return all(1 < len(row) <= len(comment) and _evidence([row]) for row in below[:1])


def _cells(line: str, separator: str) -> list[str]:
    try:
        cells = [cell.strip() for cell in split(as_western(line), separator)]
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _evidence(rows: list[list[str]]) -> int:
    """How many values these cells hold. A date outweighs the numbers that it could be cut into."""
    return sum(
        1 if _NUMBER.fullmatch(cell) else 2 * bool(_DATE.fullmatch(cell))
        for cells in rows
        for cell in cells[:50]
    )


def _by_one_name(
    separator: str, rows: dict[int, list[str]], vocabulary: Vocabulary
) -> Layout | None:
    """A line of words above the values, one of them a column's name, that no row outgrows."""
    for at, cells in rows.items():
        if _evidence([cells[:1]]):
            break
        if vocabulary.recognised(cells) and not _evidence([cells]):
            fits = all(len(row) <= len(cells) for below, row in rows.items() if below > at)
            return Layout(separator, cells, at + 1, len(cells)) if fits else None
    return None


def _by_shape(separator: str, rows: dict[int, list[str]], numeric_header: bool) -> Layout:
    data = {at: cells for at, cells in rows.items() if _evidence([cells[:1]])}
    widths = Counter(len(cells) for cells in (data or rows).values())
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    for at, cells in rows.items():
        words = at not in data and (not _evidence([cells]) or _counts_up(cells[1:]))
        if len(cells) >= width and (words or numeric_header):
            return Layout(separator, cells, at + 1, len(cells))
        if at in data or len(cells) >= width:
            return Layout(separator, None, at, width)
    return Layout(separator, None, 0, 0)


def _counts_up(cells: list[str]) -> bool:
    """Whether these are column numbers, as in `id,0,1,2,…`."""
    return len(cells) > 3 and any(
        [cell.lstrip("0") for cell in cells] == [str(n or "") for n in range(at, at + len(cells))]
        for at in (0, 1)
    )
