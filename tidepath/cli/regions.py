"""`tidepath regions`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from tidepath.cli.display import say, say_facts, shown_progress
from tidepath.cli.options import check_outputs
from tidepath.cli.serving import NetworkArgument
from tidepath.cli.trip_options import OptionalFrom, OptionalTo
from tidepath.errors import InputError

_K_HELP = "Routes may take k times the best. By default 3, or for one trip 1."


def regions(
    folder: NetworkArgument,
    k: Annotated[float | None, typer.Option("--k", help=_K_HELP)] = None,
    clusters: Annotated[int, typer.Option(metavar="N", help="More make smaller regions.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="For the choice of centres.")] = 0,
    origin: OptionalFrom = None,
    destination: OptionalTo = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a trip's GeoJSON here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Prepare guarantee regions for `--algorithm regions`, or print one trip's as GeoJSON."""
    if origin and destination:
        _draw(folder, origin, destination, 1 if k is None else k, out)
    elif origin or destination or out:
        raise InputError("for one trip's region, give both --from and --to")
    else:
        _prepare(folder.expanduser(), 3 if k is None else k, clusters, seed, as_json)


def _prepare(folder: Path, k: float, clusters: int, seed: int, as_json: bool) -> None:
    from tidepath.core.storage import open_network
    from tidepath.search.regions.storage import save_regions
    from tidepath.studies.regions.prepare import prepare_regions

    network = open_network(folder)
    with shown_progress() as progress:
        found = prepare_regions(network, k, clusters, seed, progress)
    file, states = save_regions(found, folder), network.state_count
    count, mean = len(found.between_s), round(found.sizes[:-2].mean())
    if as_json:
        facts = {"k": found.k, "clusters": count, "states": states, "mean_region": mean}
        print(json.dumps({**facts, "max_settled": found.max_settled, "file": str(file)}))
        return
    say(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB)")
    say_facts(
        [
            ("regions", f"{count:,} × {count:,}, of {mean:,} states on average"),
            ("a route takes", f"at most {k:g} times the best, in typical traffic"),
            ("a query settles", f"at most {found.max_settled:,} of {states:,} states"),
        ]
    )


def _draw(folder: Path, origin: str, destination: str, k: float, out: Path | None) -> None:
    from tidepath.core.storage import FILE_NAME
    from tidepath.queries.routes.route import to_json
    from tidepath.router import load
    from tidepath.studies.regions.trip import trip_region
    from tidepath.tables.writer import replacing

    check_outputs([out], [folder, folder / FILE_NAME])
    region = trip_region(load(folder), origin, destination, k)
    if out is None:
        print(to_json(region).decode())
        return
    with replacing(out) as text:
        print(to_json(region).decode(), file=text)
    say(f"Wrote {len(region['features']):,} links to {out}")
    say(
        "With no live traffic the trip takes {least_s:.0f} to {greatest_s:.0f} s".format_map(region)
    )
