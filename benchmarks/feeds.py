"""Published feeds: reading a national DATEX II file, and placing OpenLR codes.

python -m benchmarks.feeds NETWORK MEASURED_DATA.xml.gz

Times are CPU seconds of one run.
"""

import argparse
import gzip
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

import tidepath
from benchmarks.measure import TIDEPATH, run_timed, table
from benchmarks.openlr_stretches import Writer, verdicts
from tidepath.errors import NoRouteError
from tidepath.router import Router
from tidepath.tables.reader import TableOptions
from tidepath.traffic.feeds.dry_run import dry_run
from tidepath.traffic.feeds.published import context_for, read_site_table
from tidepath.traffic.formats.detect import Page
from tidepath.traffic.live.observations import LiveNetwork

_SITE = """<measurementSiteRecord id="{}"><measurementSiteLocation><pointByCoordinates>
<bearing>{:.0f}</bearing><pointCoordinates><latitude>{}</latitude><longitude>{}</longitude>
</pointCoordinates></pointByCoordinates></measurementSiteLocation></measurementSiteRecord>"""

Row = tuple[str, str, str]


def cpu_s(work: Callable[[], object], runs: int = 1) -> float:
    times = []
    for _ in range(runs):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def bare_parse(file: Path) -> list[str]:
    """The ids of the sites, by the standard library's streaming parser."""
    ids = []
    with gzip.open(file) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag.endswith("}siteMeasurements"):
                ids.append(element[0].attrib["id"])
                element.clear()
    return ids


def tokenize(file: Path) -> None:
    with gzip.open(file) as stream:
        expat.ParserCreate(namespace_separator=" ").ParseFile(stream)


def made_up_sites(live: LiveNetwork, ids: list[str]) -> str:
    """A table that puts each site on some road of the network, with all its values counting."""
    roads = live.network.roads
    middles = live.placer.graph.point_at(
        np.random.default_rng(0).integers(roads.link_count, size=len(ids), dtype=np.int32),
        np.full(len(ids), 0.5),
    )
    near = live.snapper.candidates(middles, 50, 1)
    sites = zip(ids, near.bearing, middles[:, 1], middles[:, 0], strict=True)
    records = "".join(_SITE.format(*site) for site in sites)
    return f'<payload type="MeasurementSiteTablePublication">{records}</payload>'


def reading(folder: Path, live: LiveNetwork, file: Path) -> list[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        sites_file = Path(scratch, "sites.xml")
        sites_file.write_text(made_up_sites(live, bare_parse(file)))
        sites = read_site_table(Page(sites_file), live)
        peak_mb = run_timed(*TIDEPATH, "feed", folder, file, "--sites", sites_file).peak_mb
    options = TableOptions()
    dry_run(Page(file), live, options, sites, False)  # which places the sites
    bare_s, tokens_s = cpu_s(lambda: bare_parse(file), 2), cpu_s(lambda: tokenize(file), 2)
    read_s = cpu_s(lambda: list(Page(file).items(context_for(live, options, sites)) or ()), 2)
    placed_s = cpu_s(lambda: dry_run(Page(file), live, options, sites, False), 2)
    return [
        ("`ElementTree.iterparse`", f"{bare_s:.2f} s", "1"),
        ("expat, with no handlers", f"{tokens_s:.2f} s", f"{tokens_s / bare_s:.2f}"),
        ("Read into items", f"{read_s:.2f} s", f"{read_s / bare_s:.2f}"),
        ("Read and placed", f"{placed_s:.2f} s", f"{placed_s / bare_s:.2f}"),
        ("Peak memory of `tidepath feed`", f"{peak_mb:.0f} MB", ""),
    ]


def placing(router: Router, live: LiveNetwork, count: int) -> list[Row]:
    """The routes join the ends of the same stretches, so they are short ones."""
    roads = router.network.roads
    stretches = list(Writer(roads, 0).stretches(count, for_each_path=10))
    codes = [one.code for one in stretches]
    ends = [
        (roads.segment_tail[one.segments[0]], roads.segment_head[one.segments[-1]])
        for one in stretches
    ]
    trips = roads.node_id[np.array(ends)].tolist()

    def route(some: list[list[int]]) -> None:
        for origin, destination in some:
            with suppress(NoRouteError):
                router.route(origin, destination, depart_at=0)

    route(trips[:10])
    checked = list(Writer(roads, 1).stretches(5000))
    counts = verdicts(roads, checked, live.placer.place([one.code for one in checked]))
    routes_s = cpu_s(lambda: route(trips))
    first_s, again_s = (cpu_s(lambda: live.placer.place(codes)) for _ in range(2))
    return [
        (f"{count:,} routes", f"{routes_s:.2f} s", "1"),
        (f"{len(set(codes)):,} different codes", f"{first_s:.2f} s", f"{first_s / routes_s:.2f}"),
        ("The same codes again", f"{again_s:.3f} s", f"{again_s / routes_s:.4f}"),
        *(
            (f"Of 5,000 stretches: {name}", f"{counts[name] / 50:.2f}%", "")
            for name in ("right", "wrong", "reported")
        ),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path)
    parser.add_argument("measured_data", type=Path)
    parser.add_argument("--codes", type=int, default=50_000)
    asked = parser.parse_args()
    router = tidepath.load(asked.network)
    live = LiveNetwork(router.network)
    rows = reading(asked.network, live, asked.measured_data) + placing(router, live, asked.codes)
    print(table(("Work", "Result", "Ratio"), rows))


if __name__ == "__main__":
    main()
