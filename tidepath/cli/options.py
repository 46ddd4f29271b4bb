"""Options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from tidepath.errors import InputError
from tidepath.tables.options import DATE_FORMATS, TableOptions, parse_columns

_PANEL = "Reading tables"


def panel_option(panel: str, metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel)


ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="OURS=THEIRS",
        help="Read a column, by name or number, as one of ours: speed_mph=speed. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
DateFormatOption = Annotated[
    str | None,
    typer.Option(
        "--date-format",
        metavar="|".join(DATE_FORMATS),
        help="How to read a date such as 03/04/2026, or a number that could be either.",
        rich_help_panel=_PANEL,
    ),
]
DecimalOption = Annotated[
    str | None,
    typer.Option(
        "--decimal",
        metavar="point|comma",
        help="The decimal mark, for a number such as 1,234.",
        rich_help_panel=_PANEL,
    ),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The code page of a file that is not Unicode, such as cp1251.",
        rich_help_panel=_PANEL,
    ),
]


def table_options(
    column: list[str] | None, date_format: str | None, decimal: str | None, encoding: str | None
) -> TableOptions:
    return TableOptions(parse_columns(column or ()), date_format, decimal, encoding)


_CALENDAR = "Calendar"

HolidaysOption = Annotated[
    str | None,
    typer.Option(
        "--holidays",
        metavar="REGION",
        help="Treat the public holidays of a country or region, such as IT or DE-BW, as Sundays.",
        rich_help_panel=_CALENDAR,
    ),
]
HolidayOption = Annotated[
    list[str] | None,
    typer.Option(
        "--holiday",
        metavar="DATE|FILE",
        help="Treat a date, or each date in a file, as a Sunday. Repeatable.",
        rich_help_panel=_CALENDAR,
    ),
]


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str | None]) -> None:
    """Refuse an output file that is also an input, or another output."""
    taken = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten")
        taken.add(path.resolve())
