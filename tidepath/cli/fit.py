"""`tidepath fit`."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tidepath.cli import options
from tidepath.cli.display import say, say_facts, shown_progress
from tidepath.errors import InputError

if TYPE_CHECKING:
    from tidepath.readers.profiles.history import History
    from tidepath.traffic.history.typical_fit import Fit, HeldOut

_SHOWN_PROBLEMS = 5


def fit(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="HISTORY...",
            help="Tables with a row per observation, or a row per time and a column per sensor; "
            "or the updater's archive.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The table of profiles to write.")
    ] = Path("profiles.csv"),
    breakpoints: Annotated[int, typer.Option(metavar="N", help="Per day, evenly spaced.")] = 24,
    unit: Annotated[
        str | None, typer.Option(metavar="kmh|mph|s", help="Of values whose column does not say.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first row's, if rows have no times.")
    ] = None,
    step_s: Annotated[float, typer.Option(metavar="S", help="The time between such rows.")] = 300,
    sensors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of each sensor's road or place.")
    ] = None,
    test_share: Annotated[
        float, typer.Option(metavar="SHARE", help="The last days to hold out; 0 skips the test.")
    ] = 0.2,
    test_from: Annotated[
        str | None, typer.Option(metavar="DATE", help="Hold out the days from this date instead.")
    ] = None,
    fades: Annotated[
        bool, typer.Option(help="Also fit how each road's deviations fade, for forecasts.")
    ] = True,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="The network's zone.", rich_help_panel="Calendar")
    ] = "UTC",
    day_types: Annotated[
        str,
        typer.Option(
            metavar="four|seven", help="Seven fits each weekday apart.", rich_help_panel="Calendar"
        ),
    ] = "four",
    holidays: options.HolidaysOption = None,
    holiday: options.HolidayOption = None,
    column: options.ColumnOption = None,
    date_format: options.DateFormatOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
) -> None:
    """Fit typical profiles to past observations, for `tidepath build --profiles`."""
    from tidepath.network.time.calendar import Calendar
    from tidepath.readers.profiles.history import History, HistoryOptions, placed_sensors
    from tidepath.readers.profiles.holiday_dates import holiday_dates
    from tidepath.times import parse_time, to_datetime
    from tidepath.traffic.history.fades import fit_fades
    from tidepath.traffic.history.typical_fit import fit_typical, held_out_errors

    if not 0 <= test_share < 1:
        raise InputError("--test-share must be at least 0 and below 1")
    options.check_outputs([out], [*files, sensors])
    table = options.table_options(column, date_format, decimal, encoding)
    calendar = Calendar(timezone, day_types, holidays, holiday_dates(holiday or (), table))
    zone = calendar.zone
    start_s = None if start is None else parse_time(start, zone, "--start")
    first_held = None
    if test_from is not None:
        first_held = to_datetime(parse_time(test_from, zone, "--test-from"), zone).date()
    history = History(files, zone, HistoryOptions(unit, start_s, step_s, table))
    with shown_progress() as progress:
        progress("Fitting")
        fitted = fit_typical(history, calendar, breakpoints)
        if not fitted.dates:
            raise history.problems[0] if history.problems else InputError("the history has no data")
        keys, unplaced = history.index.keys(), 0
        if sensors:
            keys, unplaced = placed_sensors(keys, sensors, table.unmapped())
        held_out = None
        if first_held := first_held or _first_held(fitted.dates, test_share):
            progress("Testing on held-out days")
            held_out = held_out_errors(history, calendar, breakpoints, first_held)
        progress("Fitting how deviations fade")
        learned = fit_fades(history, fitted) if fades else None
        progress(f"Writing {out.name}")
        fitted.write(out, keys, history.per_metre, learned)
    report = _report(history, fitted, held_out, unplaced)
    report["roads_with_fades"] = learned.count_fitted() if learned else 0
    if as_json:
        return say(json.dumps(report, default=str, indent=2))
    say(f"Wrote {out}, for tidepath build --profiles.")
    return say_facts(_facts(report, calendar.timezone))


def _first_held(dates: list[date], share: float) -> date | None:
    count = min(math.ceil(share * len(dates)), len(dates) - 1)
    return dates[-count] if count else None


def _report(
    history: "History", fitted: "Fit", held_out: "HeldOut | None", unplaced: int
) -> dict[str, Any]:
    errors = None
    if held_out:
        scale, unit = (1000, "s/km") if history.per_metre else (1, "s")
        errors = {"unit": unit} | {
            name: round(scale * value, 4) if isinstance(value, float) else value
            for name, value in asdict(held_out).items()
        }
    return {
        "roads": int((fitted.counts > 0).sum()),
        "observations": int(fitted.counts.sum()),
        "first_date": fitted.dates[0],
        "last_date": fitted.dates[-1],
        "values_without_data": history.without_data,
        "sensors_unplaced": unplaced,
        "rejected": history.rejected,
        "problems": [str(problem) for problem in history.problems[:_SHOWN_PROBLEMS]],
        "unread_columns": list(history.unread_columns),
        "held_out": errors,
    }


def _facts(report: dict[str, Any], timezone: str) -> Iterator[tuple[str, str]]:
    yield "dates", f"{report['first_date']} to {report['last_date']}, in {timezone} (--timezone)"
    for name in (
        "roads",
        "roads_with_fades",
        "observations",
        "values_without_data",
        "sensors_unplaced",
        "rejected",
    ):
        if report[name]:
            yield name.replace("_", " "), f"{report[name]:,}"
    for problem in report["problems"]:
        yield "", problem
    if unread := report["unread_columns"]:
        yield "columns not read", f"{', '.join(unread)} (--column OURS=THEIRS)"
    if (errors := report["held_out"]) is None:
        yield "held out", "nothing: the test needs days with data on both sides of a date"
        return
    yield "held out", f"{errors['observations']:,} observations from {errors['first_date']}"
    for label, name in (
        ("mean absolute error", "mean_absolute"),
        ("  of each road's mean", "mean_absolute_of_mean"),
        ("  of its floor", "mean_absolute_of_floor"),
        ("root mean square error", "root_mean_square"),
    ):
        yield label, f"{errors[name]:.2f} {errors['unit']}"
