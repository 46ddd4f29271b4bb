"""The `tidepath` command. Each subcommand is a module that imports its engine when it runs."""

import io
import logging
import sys
from typing import Annotated

import typer

from tidepath.cli import (
    assign,
    audit,
    backup,
    build,
    departures,
    feed,
    fit,
    isochrone,
    learn,
    match,
    matrix,
    monitor,
    planning,
    query,
    regions,
    route,
    tour,
    up,
    updater,
)
from tidepath.cli.serving import ServiceCommand
from tidepath.errors import FileError, TidepathError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(cls=ServiceCommand)(up.up)
app.command()(build.build)
app.command()(route.route)
app.command()(matrix.matrix)
app.command()(tour.tour)
app.command()(departures.departures)
app.command()(isochrone.isochrone)
app.command()(planning.robust)
app.command()(planning.ranked)
app.command()(planning.scheduled)
app.command()(match.match)
app.command(cls=ServiceCommand)(query.query)
app.command(cls=ServiceCommand)(updater.updater)
app.command(cls=ServiceCommand)(monitor.monitor)
app.command("export", cls=ServiceCommand)(backup.export_traffic)
app.command("import", cls=ServiceCommand)(backup.import_traffic)
app.command()(feed.feed)
app.command()(learn.learn)
app.command()(learn.evaluate)
app.command()(fit.fit)
app.command()(assign.assign)
app.command()(audit.audit)
app.command()(regions.regions)
app.command()(up.warm_up)
app.command(cls=ServiceCommand)(up.nginx_config)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"tidepath {version('tidepath')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Exact time-dependent road routing with live traffic."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # names must not crash a terminal that lacks them
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else None
        sys.stdout.reconfigure(encoding=encoding, errors="replace")
    if sys.stderr.isatty():
        notices = logging.getLogger("tidepath.compiled.cache")
        notices.setLevel(logging.INFO)
        notices.addHandler(logging.StreamHandler())
    try:
        app()
    except TidepathError as error:
        _fail(error)
    except OSError as error:
        if error.filename is None:
            raise
        _fail(FileError(error.filename, str(error.strerror).lower()))


def _fail(error: TidepathError) -> None:
    print(f"error ({error.code}): {error}", file=sys.stderr)
    sys.exit(1)
