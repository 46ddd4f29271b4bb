"""The bytes a link that a map takes stored and at its build's peak, beside the build's forecast.

python -m benchmarks.memory MAP... [--options '--expansion 1'] [--keep DIR]

NAME.osm.pbf is built with the profiles NAME.csv.gz beside it, or else with estimated traffic.
"""

import argparse
import re
import shlex
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import TIDEPATH, run_timed, table
from tidepath.core.storage import open_network

_HEADER = (
    *("Map", "Traffic", "Links", "Core", "Build s", "Peak MB", "Forecast over peak"),
    *("Bytes a link at the peak", "Bytes a link stored"),
)
_LOGGED_COMMAND = """
import logging, sys
from tidepath.cli import main
log = logging.getLogger("tidepath.compiled.memory")
log.setLevel("INFO")
log.addHandler(logging.FileHandler(sys.argv.pop(1), "w"))
main()
"""


def name_of(file: Path) -> str:
    return file.name.partition(".")[0]


def traffic_for(file: Path) -> tuple[object, ...]:
    """The options of `tidepath build` that put traffic on every road of a map."""
    profiles = file.with_name(f"{name_of(file)}.csv.gz")
    return ("--profiles", profiles) if profiles.exists() else ("--estimated-traffic",)


def memory_table(maps: Sequence[Path], options: Sequence[str], scratch: Path) -> str:
    """Leaves each build in `scratch/NAME/tidepath`."""
    log, rows = scratch / "forecast.log", []
    run_timed(*TIDEPATH, "build", "demo", "--out", scratch / "demo")  # compiles
    for file in maps:
        name, traffic = name_of(file), traffic_for(file)
        folder = scratch / name / "tidepath"
        command = ("build", file, *traffic, *options, "--out", folder)
        build = run_timed(sys.executable, "-c", _LOGGED_COMMAND, log, *command)
        network, peak = open_network(folder), 1e6 * build.peak_mb
        links, forecast = network.roads.link_count, re.search(r"\d+", log.read_text())
        rows.append(
            [
                name,
                "profiles" if "--profiles" in traffic else "estimated",
                f"{links:,}",
                f"{network.hierarchy.graph.core_size / network.state_count:.1%}",
                f"{build.seconds:.0f}",
                f"{build.peak_mb:,.0f}",
                f"{int(forecast[0]) / peak:.2f}" if forecast else "none made",
                f"{peak / links:,.0f}",
                f"{sum(one.stat().st_size for one in folder.iterdir()) / links:,.0f}",
            ]
        )
    return table(_HEADER, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", type=Path, nargs="+")
    parser.add_argument("--options", type=shlex.split, default=[], help="of tidepath build")
    parser.add_argument("--keep", type=Path, help="keep the builds here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(memory_table(arguments.maps, arguments.options, arguments.keep or Path(scratch)))


if __name__ == "__main__":
    main()
