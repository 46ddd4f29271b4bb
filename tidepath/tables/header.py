"""A table's columns: where each one is, and what to say of those that are missing or unread."""

from collections.abc import Sequence
from typing import NamedTuple

from tidepath.errors import FileError, LimitError
from tidepath.tables.cells import shown
from tidepath.tables.columns import Vocabulary
from tidepath.tables.layout import Layout
from tidepath.tables.options import TableOptions

MAX_COLUMNS = 50_000
MAX_PROBLEMS = 100
_SHOWN_TITLES = 15


class Problem(NamedTuple):
    line: int
    reason: str


class Header:
    """What all rows of a table share: its columns, its options, and the problems found so far."""

    def __init__(
        self,
        name: str,
        vocabulary: Vocabulary,
        options: TableOptions,
        collect: bool,
    ) -> None:
        self._full_rows = False
        self.name, self.options, self.collect = name, options, collect
        self.vocabulary = vocabulary
        self.layout = Layout(",", None, 0, 0)
        self.positions: dict[str, int] = {}
        self.problems: list[Problem] = []
        self.most_problems = MAX_PROBLEMS  # that are kept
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
