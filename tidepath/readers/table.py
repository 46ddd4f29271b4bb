"""The one reader of tables: links, profiles, history, feeds, traces, trips and batches.

A caller names the columns that it wants and asks each `Rows` for them by type. A bad row raises
`FileError` with its line, or with `collect` is marked in `Rows.good` and kept in `Table.problems`.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from tidepath.errors import FileError, LimitError
from tidepath.readers.streams import Source, open_text, source_name
from tidepath.readers.table_cells import shown
from tidepath.readers.table_columns import Vocabulary
from tidepath.readers.table_layout import Layout, find_layout, is_filler
from tidepath.readers.table_options import TableOptions, parse_columns
from tidepath.readers.table_records import Lines, next_block
from tidepath.readers.table_rows import NO_ID, Problem, Rows

__all__ = [
    "NO_ID",
    "Problem",
    "Rows",
    "Table",
    "TableOptions",
    "keyed_table",
    "open_table",
    "parse_columns",
    "read_table",
]

MAX_COLUMNS = 50_000
_SHOWN_TITLES = 15


class Table:
    """A table's columns and the problems found so far."""

    def __init__(
        self,
        name: str,
        vocabulary: Vocabulary,
        options: TableOptions,
        collect: bool,
        lines: Lines | None = None,
        max_rows: int | None = None,
    ) -> None:
        self._lines, self._max_rows, self._full_rows = lines, max_rows, False
        self.name, self.options, self.collect = name, options, collect
        self.vocabulary = vocabulary
        self.layout = Layout(",", None, 0, 0)
        self.positions: dict[str, int] = {}
        self.problems: list[Problem] = []
        self.rejected = 0
        self.ambiguity: Problem | None = None  # the first problem that an option would settle
        self.habits: dict[str, str] = {}  # per column, the decimal mark or date order seen so far

    @property
    def empty(self) -> bool:
        """Whether there is neither a header nor a row."""
        return self.layout.width == 0

    @property
    def headerless(self) -> bool:
        return self.layout.header is None

    def has(self, *names: str) -> bool:
        return all(name in self.positions for name in names)

    def title(self, name: str) -> str:
        """What the header calls a column, if anything."""
        header = self.layout.header
        return header[self.positions[name]] if header and name in self.positions else ""

    def one_of(self, *names: str) -> str:
        """The first of these columns that the table has. An empty table has them all."""
        for name in names:
            if self.has(name) or self.empty:
                return name
        raise self.header_error(self.unit_advice(names) or self._missing(names))

    def header_error(self, cause: str) -> FileError:
        return FileError(self.name, cause, self.layout.skipped + self.headerless or None)

    def bind(self, layout: Layout, required: Sequence[str], headerless: Sequence[str]) -> None:
        """Find the columns in the layout."""
        self.layout = layout
        if layout.width > MAX_COLUMNS:
            raise LimitError(f"{self.name} has over {MAX_COLUMNS:,} columns")
        if layout.header is None:
            numbered = self.vocabulary.numbered()
            usual = {name: at for at, name in enumerate(headerless) if at not in numbered.values()}
            self.positions = usual | numbered
        else:
            try:
                self.positions = self.vocabulary.positions(layout.header)
            except ValueError as error:
                raise self.header_error(str(error)) from None
        for name in required:
            self.one_of(name)

    def other_columns(self) -> list[str]:
        """Names for the remaining columns, as of a wide table. Every row must then be full."""
        titles = self.layout.header or [str(at + 1) for at in range(self.layout.width)]
        taken = set(self.positions.values())
        others = {}
        for at, title in enumerate(titles):
            if at not in taken and title:
                if (name := f"column {title}") in others:
                    raise self.header_error(f"two columns are named {shown(title)}")
                others[name] = at
        self.positions |= others
        self._full_rows = True
        return list(others)

    def chunks(self) -> Iterator[Rows]:
        """The rows, about a megabyte of text at a time."""
        if self._lines is None:
            return
        count, positions = 0, list(self.positions.values())
        while block := next_block(self._lines, self.layout, positions, self._full_rows):
            count += len(block.lines)
            # Empty lines cost time too.
            if (
                self._max_rows is not None
                and max(count, self._lines.taken // 4 - 99) > self._max_rows
            ):
                raise LimitError(f"{self.name} has over {self._max_rows:,} rows")
            rows = Rows(self, block.lines, dict(zip(self.positions, block.columns, strict=True)))
            rows.reject_each(block.faults)
            if len(rows):
                yield rows

    def all_rows(self) -> Rows:
        chunks = list(self.chunks())
        lines = np.concatenate([np.empty(0, np.int64), *(rows.lines for rows in chunks)])
        cells = {
            name: list(chain.from_iterable(rows.cells(name) for rows in chunks))
            for name in self.positions
        }
        whole = Rows(self, lines, cells)
        whole.good = np.concatenate([np.empty(0, np.bool_), *(rows.good for rows in chunks)])
        return whole

    def unused(self) -> list[str]:
        """The titles of the columns that are not read."""
        taken = set(self.positions.values())
        return [one for at, one in enumerate(self.layout.header or ()) if one and at not in taken]

    def first_unused(self) -> list[str]:
        """As many of those as are worth showing."""
        return [title[:40] for title in self.unused()[:_SHOWN_TITLES]]

    def unit_advice(self, names: Sequence[str]) -> str | None:
        """What to say if a spare column would be one of these, given a unit."""
        return self.vocabulary.unit_advice(self.unused(), names)

    def unused_note(self) -> str | None:
        """What to tell a user who may think that every column counts."""
        titles = ", ".join(map(shown, self.unused()[:_SHOWN_TITLES]))
        option = self.options.spell("column", "OURS=THEIRS")
        return f"Columns that are not read: {titles} ({option})." if titles else None

    def _missing(self, names: Sequence[str]) -> str:
        wanted = " or ".join(names)
        if self.layout.header is None:
            option = self.options.spell("column", f"{names[0]}=NUMBER")
            return f"there is no header to name the column {wanted}; add one, or give {option}"
        titles = ", ".join(map(shown, self.layout.header[:_SHOWN_TITLES]))
        option = self.options.spell("column", f"{names[0]}=NAME")
        return f"there is no column {wanted} among {titles}; give {option}"


@contextmanager
def open_table(
    source: Source,
    required: Sequence[str] = (),
    optional: Sequence[str] = (),
    *,
    headerless: Sequence[str] = (),
    aliases: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions | None = None,
    collect: bool = False,
    max_bytes: int | None = None,
    max_rows: int | None = None,
    name: str | None = None,
    numeric_header: bool = False,
) -> Iterator[Table]:
    """Open a table, to be read in chunks.

    `headerless` names the columns by position where the file has no header. `numeric_header` says
    that it has one, though it may hold numbers such as sensor ids. The limits apply after
    decompression.
    """
    name, options = source_name(source, name), options or TableOptions()
    vocabulary = Vocabulary([*required, *optional, *headerless], aliases or {}, options)
    with open_text(source, name, max_bytes, options.encoding) as text:
        lines = Lines(text, name)
        first = lines.take()
        if first and first[0].count("\0") > 8 and not first[0].rstrip("\0").isprintable():
            raise FileError(name, "this is not a text table")
        layout = find_layout(first, vocabulary, numeric_header)
        if collect and layout.header is None and layout.width:
            # Without a header, what looks like a title may be a bad row: report it as one.
            above = (at for at, line in enumerate(first) if not is_filler(line))
            layout = replace(layout, skipped=next(above))
        lines.put_back(first[layout.skipped :])
        table = Table(name, vocabulary, options, collect, lines, max_rows)
        table.bind(layout, required, headerless)
        yield table


def read_table(
    source: Source, required: Sequence[str] = (), optional: Sequence[str] = (), **settings: Any
) -> Rows:
    """All rows at once. The arguments are those of `open_table`."""
    with open_table(source, required, optional, **settings) as table:
        return table.all_rows()


def keyed_table(
    keys: list[str],
    columns: Sequence[str],
    *,
    aliases: Mapping[str, Sequence[str]] | None = None,
    options: TableOptions,
    collect: bool = False,
    name: str,
) -> Table:
    """A table for records that are already parsed, as from JSON. Their keys are its header."""
    vocabulary = Vocabulary(columns, aliases or {}, options)
    table = Table(name, vocabulary, replace(options, decimal=options.decimal or "point"), collect)
    table.bind(Layout(",", keys, 0, len(keys)), (), ())
    return table
