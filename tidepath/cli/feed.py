"""`tidepath feed`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tidepath.cli.options import (
    ColumnOption,
    DateFormatOption,
    DecimalOption,
    EncodingOption,
    check_outputs,
    table_options,
)
from tidepath.cli.serving import NetworkArgument

_SHOWN_PROBLEMS = 10


def feed(
    folder: NetworkArgument,
    file: Annotated[Path, typer.Argument(help="A feed in any format that is read; - is stdin.")],
    sites: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The site table of DATEX II measured data.")
    ] = None,
    geojson: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the matched and unmatched items here."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    column: ColumnOption = None,
    date_format: DateFormatOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Show what a traffic feed would do, whatever its age. Nothing is changed."""
    import orjson

    from tidepath.core.storage import open_network
    from tidepath.traffic.feeds.dry_run import dry_run
    from tidepath.traffic.feeds.published import read_site_table
    from tidepath.traffic.formats.detect import Page
    from tidepath.traffic.live.observations import LiveNetwork

    check_outputs([geojson], [file, sites])
    live = LiveNetwork(open_network(folder))
    options = table_options(column, date_format, decimal, encoding)
    table = read_site_table(Page(sites, str(sites), encoding), live) if sites else None
    source = (
        sys.stdin.buffer.read()
        if str(file) == "-"
        else file
        if file.is_file()
        else file.read_bytes()
    )
    run = dry_run(Page(source, str(file), encoding), live, options, table, geojson is not None)
    if geojson:
        geojson.write_bytes(orjson.dumps({"type": "FeatureCollection", "features": run.features}))
    if as_json:
        counts = {name: getattr(run, name) for name in ("format", "items", "matched", "effects")}
        print(orjson.dumps(counts | {"problems": [one._asdict() for one in run.problems]}).decode())
        return
    print(f"{file.name} ({run.format}): {run.matched:,} of {run.items:,} items matched.")
    for effect, count in run.effects.most_common():
        print(f"  {effect.replace('_', ' ').replace('none', 'no effect'):12} {count:,}")
    for number, reason in run.problems[:_SHOWN_PROBLEMS]:
        print(f"{'line' if run.format == 'table' else 'item'} {number}: {reason}")
