"""`TableOptions`: what a user may set where a file is ambiguous."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from tidepath.errors import InputError

DateFormat = Literal["dmy", "mdy", "ymd", "unix", "serial"]
DATE_FORMATS = get_args(DateFormat)
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True)
class TableOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # ours: the file's name, or number
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    spelling: str = "--{name} {value}"  # how messages write these options
    column_option: str = "column"  # and what they call the one that maps columns

    def __post_init__(self) -> None:
        for name, value, choices in (
            ("date_format", self.date_format, DATE_FORMATS),
            ("decimal", self.decimal, DECIMAL_MARKS),
        ):
            if value is not None and value not in choices:
                raise InputError(f"give {self.spell(name, '|'.join(choices))}, not {value!r}")

    def without(self, names: Container[str]) -> "TableOptions":
        """These options less the mappings that belong to another table."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=kept)

    def unmapped(self) -> "TableOptions":
        """These options for a table whose columns no option maps."""
        return replace(self, columns={}, column_option="")

    def spell(self, name: str, value: str) -> str:
        """The option as its user would write it."""
        if name == "column" and not self.column_option:
            return f"the title {value.partition('=')[0]} to one column"
        name = self.column_option if name == "column" else name
        if self.spelling.startswith("--"):
            name = name.replace("_", "-")
        return self.spelling.format(name=name, value=value)

    def either(self, name: str, *values: str) -> str:
        """The option with each of the values that its user must choose between."""
        return " or ".join(self.spell(name, value) for value in values)


def parse_columns(pairs: Iterable[str]) -> dict[str, str]:
    """A column mapping from items such as `speed_mph=speed` or `from_node=2,to_node=3`."""
    mapping = {}
    for pair in (part for item in pairs for part in item.split(",") if part.strip()):
        ours, _, theirs = (side.strip() for side in pair.partition("="))
        if not ours or not theirs:
            raise InputError(f"a column mapping reads like speed_mph=speed, not {pair!r}")
        mapping[ours] = theirs
    return mapping
