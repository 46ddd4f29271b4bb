"""The options that say how a map and its traffic are read, for `build` and `audit` alike."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tidepath.cli import options
from tidepath.cli.options import panel_option
from tidepath.errors import InputError

if TYPE_CHECKING:
    from tidepath.build import BuildOptions

InputArgument = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="OpenStreetMap, TPGR, DIMACS or CSV: a file, a folder, a URL, or `demo`.",
    ),
]


def with_input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `_settings`, whose result becomes its first argument."""
    _, *own = inspect.signature(command).parameters.values()
    shared = inspect.signature(_settings).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        command(_settings(**{name: given.pop(name) for name in shared}), **given)

    # Typer reads a command's options from these two.
    parameters = [*own, *shared.values()]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _settings(
    profiles: Annotated[
        list[str] | None,
        panel_option(
            "Traffic", "FILE", "Typical traffic: our table, Mapbox's or Uber's. Repeatable."
        ),
    ] = None,
    profile_column: Annotated[
        list[str] | None, panel_option("Traffic", "OURS=THEIRS", "As --column, for the profiles.")
    ] = None,
    profile_tolerance: Annotated[
        float,
        panel_option("Traffic", "PERCENT", "How far a dense profile may move as it is thinned."),
    ] = 2,
    estimated_traffic: Annotated[
        bool,
        panel_option(
            "Traffic",
            "",
            "Add likely speeds by the hour, from the map alone.",
            "--estimated-traffic",
        ),
    ] = False,
    generated_traffic: Annotated[
        bool,
        panel_option(
            "Traffic", "", "Add made-up rush hours, to try things.", "--generated-traffic"
        ),
    ] = False,
    seed: Annotated[
        int, panel_option("Traffic", "N", "Of generated rush hours, and of RECIPE.")
    ] = 0,
    timezone: Annotated[
        str | None,
        panel_option(
            "Calendar", "ZONE", "Such as Europe/Rome. By default OpenStreetMap's, else UTC."
        ),
    ] = None,
    day_types: Annotated[
        str | None,
        panel_option(
            "Calendar", "four|seven", "By default four, or seven if the profiles need them."
        ),
    ] = None,
    holidays: options.HolidaysOption = None,
    holiday: options.HolidayOption = None,
    input_format: Annotated[
        str | None,
        panel_option("Input", "osm|tpgr|dimacs|csv", "By default found from the file.", "--format"),
    ] = None,
    config: Annotated[
        Path | None,
        panel_option("Input", "FILE", "OpenStreetMap: speeds, delays and the estimate, in TOML."),
    ] = None,
    nodes: Annotated[
        Path | None,
        panel_option("Input", "FILE", "Coordinates: a table of nodes, or a DIMACS .co."),
    ] = None,
    times: Annotated[
        list[str] | None,
        panel_option(
            "Input", "[DAYS=]FILE", "CSV: hourly times, such as saturday=sat.csv. Repeatable."
        ),
    ] = None,
    first_hour: Annotated[
        float, panel_option("Input", "HOUR", "The hour of the first of those times.")
    ] = 0,
    weight_unit: Annotated[
        str | None,
        panel_option("Input", "UNIT", "Of weights: s, ds, ms, min or h; or m, dm, km or mi."),
    ] = None,
    speed_kmh: Annotated[
        float, panel_option("Input", "KMH", "On links that have only a length.")
    ] = 50,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
) -> "BuildOptions":
    from tidepath.build import BuildOptions
    from tidepath.readers.common.options import ReadOptions
    from tidepath.readers.profiles.holiday_dates import holiday_dates

    table = options.table_options(column, date_format, decimal, encoding)
    profile_table = options.table_options(profile_column, date_format, decimal, encoding)
    hourly = tuple(map(_days_and_file, times or ()))
    return BuildOptions(
        ReadOptions(input_format, config, nodes, hourly, first_hour, weight_unit, speed_kmh, table),
        profiles=tuple(profiles or ()),
        profile_table=replace(profile_table, column_option="profile_column"),
        profile_tolerance=profile_tolerance / 100,
        generated_traffic=generated_traffic,
        estimated_traffic=estimated_traffic,
        seed=seed,
        timezone=timezone,
        day_types=day_types,
        holiday_region=holidays,
        holiday_dates=holiday_dates(holiday or (), table),
    )


def _days_and_file(item: str) -> tuple[str, Path]:
    from tidepath.readers.profiles.day_names import day_group

    days, named, file = item.partition("=")
    if not named or Path(item).exists():
        return "all", Path(item)
    if (group := day_group(days)) is None:
        raise InputError(f"--times: {days!r} is not all, weekday, weekend or a day of the week")
    return group, Path(file).expanduser()
