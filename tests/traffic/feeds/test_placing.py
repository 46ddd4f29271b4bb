import csv
import io
import json
import statistics
from datetime import datetime

import numpy as np
import pytest

from tidepath.errors import LimitError
from tidepath.network.geometry import encode_polyline
from tidepath.tables.reader import TableOptions
from tidepath.traffic.feeds import placing as matching
from tidepath.traffic.feeds.lines import read_lines
from tidepath.traffic.feeds.speeds import read_feed
from tidepath.traffic.live.observations import LiveNetwork

FORMS = {
    "encoded": lambda line: encode_polyline(line, 5),
    "encoded with six digits": lambda line: encode_polyline(line, 6),
    "lon,lat": lambda line: ";".join(f"{lon},{lat}" for lon, lat in line),
    "lat,lon": lambda line: " ".join(f"{lat},{lon}" for lon, lat in line),
    "WKT": lambda line: f"LINESTRING ({', '.join(f'{lon} {lat}' for lon, lat in line)})",
    "list": lambda line: line.tolist(),
    "GeoJSON": lambda line: {"type": "LineString", "coordinates": line.tolist()},
}


def read(network, *rows):
    return read_feed(json.dumps(rows).encode(), LiveNetwork(network), 0.0)


def named(town, **row):
    """The segments that a row names, as pairs of letters; or why it names none."""
    roads = town.router.network.roads
    reading = read(town.router.network, {"speed_kmh": 9} | row)
    if reading.rejected:
        return reading.problems[0].reason
    ends = (
        roads.node_id[n[reading.observations.segment]]
        for n in (roads.segment_tail, roads.segment_head)
    )
    return sorted(chr(64 + tail) + chr(64 + head) for tail, head in zip(*ends, strict=True))


def line(town, letters):
    return np.array([town.lonlat(letter) for letter in letters])


def test_a_way_names_both_directions(town):
    assert named(town, way_id=town.way_id("AB")) == ["AB", "BA", "BC", "CB"]
    assert "way_id is not" in named(town, way_id=5)


def test_a_point_and_a_bearing_name_one_link(town):
    lon, lat = line(town, "AB").mean(axis=0) + 5e-5
    assert named(town, lon=lon, lat=lat, bearing=80) == ["AB", "BC"]
    assert named(town, lon=lon, lat=lat, heading=-90) == ["BA", "CB"]
    assert "give a bearing" in named(town, lon=lon, lat=lat)
    assert "no road within 50 m" in named(town, lon=lat, lat=lon, bearing=80)


def test_a_point_on_a_one_way_needs_no_bearing(town):
    lon, lat = line(town, "FI").mean(axis=0)
    assert named(town, lon=lon, lat=lat) == ["FI"]


@pytest.mark.parametrize("form", FORMS)
def test_a_line_names_the_segments_that_it_follows(town, form):
    drawn = line(town, "BCFE") + 6e-5
    assert named(town, polyline=FORMS[form](drawn)) == ["BC", "CF", "FE"]


def test_a_lines_travel_time_is_spread_along_it(town):
    row = {"polyline": encode_polyline(line(town, "ACF")), "travel_time_s": 70}
    seconds = read(town.router.network, row).observations.travel_time_s
    assert seconds == pytest.approx([20, 20, 30], rel=0.01)


def test_a_line_that_follows_no_road_is_reported(town):
    assert "follows no road" in named(town, polyline=encode_polyline(line(town, "GI")))
    assert "follows no road" in named(town, polyline=encode_polyline(line(town, "IF")))
    assert "follows no road" in named(town, polyline=encode_polyline(line(town, "AA")))


@pytest.mark.parametrize(
    "text",
    ["_p~iF~ps|U_ulL", "_p~iF~ps|U_", "é", "~" * 99, "13.4,52.5 13.4", "1,2 3,4", "nan,1 inf,2"],
)
def test_a_corrupt_line_is_reported(town, text):
    assert "corrupt" in named(town, polyline=text)


def test_googles_example_decodes():
    lines = read_lines(["_p~iF~ps|U_ulLnnqC_mqNvxq`@", "_p~iF~ps|UgEgE"], np.array([-120.0, 40.0]))
    assert "jumps" in lines.faults[0]
    assert lines.lonlat == pytest.approx(np.array([[-120.2, 38.5], [-120.199, 38.501]]))


def test_rows_of_one_feed_may_name_roads_in_different_ways(town):
    lon, lat = line(town, "FI").mean(axis=0)
    keys = [
        {"lon": lon, "lat": lat},
        {"from": 1, "to": 2},
        {},
        {"polyline": line(town, "DE").tolist()},
    ]
    reading = read(town.router.network, *(key | {"speed_kmh": 9} for key in keys))
    assert reading.observations.row.tolist() == [0, 1, 3]
    assert reading.problems == [(3, "the row names no road")]


def test_the_work_for_one_feed_is_bounded(town, monkeypatch):
    monkeypatch.setattr(matching, "MOST_SEGMENTS", 7)
    with pytest.raises(LimitError, match="segments"):
        read(town.router.network, *[{"way_id": town.way_id("AB"), "speed_kmh": 9}] * 2)
    monkeypatch.setattr(matching, "MOST_LINE_KM", 0.1)
    with pytest.raises(LimitError, match="km long"):
        named(town, polyline=encode_polyline(line(town, "AC")))


def test_noisy_lines_of_real_routes_find_those_routes(map_router):
    router, rng = map_router("manhattan"), np.random.default_rng(0)
    roads, found, wanted = router.network.roads, set(), set()
    places = roads.node_lonlat[rng.choice(roads.link_tail, (30, 2))].tolist()
    routes = [router.route(tuple(start), tuple(end)) for start, end in places]
    drawn = [route.coordinates + rng.normal(0, 3e-5, 2) for route in routes]
    seen = read(
        router.network, *({"polyline": encode_polyline(one, 5), "speed_kmh": 9} for one in drawn)
    )
    for row, route in enumerate(routes):
        segments = seen.observations.segment[seen.observations.row == row]
        ends = (
            roads.node_id[roads.segment_tail[segments]],
            roads.node_id[roads.segment_head[segments]],
        )
        found |= {(row, *pair) for pair in zip(*ends, strict=True)}
        wanted |= {(row, *pair) for pair in zip(route.nodes, route.nodes[1:], strict=False)}
    assert len(found & wanted) > 0.97 * len(found | wanted)


def is_in_new_york(points):
    try:
        pairs = [tuple(map(float, pair.split(","))) for pair in points.split()]
        return all(40.45 < lat < 41 and -74.3 < lon < -73.6 for lat, lon in pairs)
    except ValueError:
        return False


def test_the_new_york_feed_is_read_through_a_mapping(shared, map_router):
    network = map_router("manhattan").network
    lines = (shared / "data/traffic/nyc-dot/speeds.csv").read_text().splitlines(keepends=True)
    text = "".join(lines[:1] + [one for one in lines if "2019-03-21T11:1" in one][:100])
    rows = list(csv.DictReader(io.StringIO(text)))
    now = datetime(2019, 3, 21, 11, 20, tzinfo=network.calendar.zone).timestamp()

    def read_with(**columns):
        options = TableOptions({"speed_mph": "speed", **columns})
        return read_feed(text.encode(), LiveNetwork(network), now, options)

    seen = read_with(polyline="encoded_poly_line").observations
    streets = {}
    for row, link in zip(seen.row, network.roads.segment_link[seen.segment], strict=True):
        streets.setdefault(rows[row]["link_name"], []).append(network.roads.name(link))
    assert "FDR" in statistics.mode(streets["FDR S 63rd - 25th St"])
    assert "11th Avenue" in streets["11th ave n ganservoort - 12th ave @ 40th st"]
    assert {rows[row]["borough"] for row in seen.row} == {"Manhattan"}

    problems = read_with(polyline="link_points").problems
    reported = {line for line, reason in problems if "corrupt" in reason}
    corrupt = {at for at, row in enumerate(rows, 2) if not is_in_new_york(row["link_points"])}
    assert len(corrupt) > 20
    assert reported >= corrupt
    assert len(reported - corrupt) <= 2
