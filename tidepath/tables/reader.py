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
from tidepath.tables.columns import Vocabulary
from tidepath.tables.header import Header, Problem
from tidepath.tables.layout import Layout, find_layout, is_filler
from tidepath.tables.options import TableOptions, parse_columns
from tidepath.tables.records import Lines, next_block
from tidepath.tables.rows import NO_ID, Rows
from tidepath.tables.streams import Source, Watch, source_name
from tidepath.tables.typed import open_as_text

__all__ = [
    "NO_ID",
    "Header",
    "Problem",
    "Rows",
    "Table",
    "TableOptions",
    "keyed_table",
    "open_table",
    "parse_columns",
    "read_table",
]


class Table(Header):
    """A header, and the rows below it that are still to be read."""

    def __init__(
        self,
        name: str,
        vocabulary: Vocabulary,
        options: TableOptions,
        collect: bool,
        lines: Lines | None = None,
        max_rows: int | None = None,
    ) -> None:
        super().__init__(name, vocabulary, options, collect)
        self._lines, self._max_rows = lines, max_rows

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
    watch: Watch | None = None,
) -> Iterator[Table]:
    """Open a table, to be read in chunks.

    `headerless` names the columns by position where the file has no header. `numeric_header` says
    that it has one, though it may hold numbers such as sensor ids. The limits apply after
    decompression.
    """
    name, options = source_name(source, name), options or TableOptions()
    vocabulary = Vocabulary([*required, *optional, *headerless], aliases or {}, options)
    with open_as_text(
        source, name, max_bytes, options.encoding, vocabulary.recognised, watch
    ) as text:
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
