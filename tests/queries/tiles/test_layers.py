"""Tiles are read back by mapbox-vector-tile, and their geometry is judged by Shapely."""

import math
import time
from dataclasses import replace
from itertools import pairwise

import mapbox_vector_tile
import numpy as np
import pytest
import shapely

from tidepath.core.prepare import prepare
from tidepath.errors import InputError
from tidepath.network.roads import RoadClass
from tidepath.network.time.changes import Changes, Incident
from tidepath.queries.tiles import strokes
from tidepath.readers.demo import demo_city
from tidepath.router import Router

WINDOW = shapely.box(-128, -128, 4224, 4224)
RUSH_HOUR = "2026-10-14T08:00"


@pytest.fixture(scope="module")
def demo():
    return Router(prepare(demo_city()))


def slippy(lonlat, zoom):
    lon, lat = lonlat[0], math.radians(lonlat[1])
    down = (1 - math.log(math.tan(lat) + 1 / math.cos(lat)) / math.pi) / 2
    return (lon + 180) / 360 * 2**zoom, down * 2**zoom


def tile_at(lonlat, zoom):
    return zoom, *map(int, slippy(lonlat, zoom))


def on_grid(lonlat, tile):
    x, y = slippy(lonlat, tile[0])
    return 4096 * (x - tile[1]), 4096 * (y - tile[2])


def decoded(content, layer):
    """Each feature's properties and shape."""
    layers = mapbox_vector_tile.decode(content, default_options={"y_coord_down": True})
    assert set(layers) <= {layer}
    assert all((one["version"], one["extent"]) == (2, 4096) for one in layers.values())
    features = layers.get(layer, {"features": []})["features"]
    return [(one["properties"], shapely.geometry.shape(one["geometry"])) for one in features]


def segment_lines(roads, tile):
    points = np.array([on_grid(lonlat, tile) for lonlat in roads.node_lonlat])
    return shapely.linestrings(
        np.stack([points[roads.segment_tail], points[roads.segment_head]], 1)
    )


def farthest(shapes, others):
    """How far a point of the shapes can be from the others."""
    points = shapely.points(shapely.get_coordinates(shapely.segmentize(shapes, 200)))
    _, distances = shapely.STRtree(shapely.get_parts(others)).query_nearest(points, None, True)
    return distances.max()


@pytest.mark.parametrize("zoom", [11, 12, 14, 16, 18])
def test_a_tile_holds_the_roads_that_cross_it_and_nothing_else(demo, zoom):
    roads = demo.network.roads
    tile = tile_at(roads.node_lonlat[100 * zoom], zoom)
    drawn = [shape for _, shape in decoded(demo.road_tile(*tile), "roads")]
    expected = shapely.intersection(segment_lines(roads, tile), WINDOW)

    assert farthest(drawn, expected) < 7  # under a pixel
    assert farthest(expected, drawn) < 7
    assert WINDOW.covers(shapely.GeometryCollection(drawn))
    lines = shapely.get_parts(drawn)
    assert all(a != b for line in lines for a, b in pairwise(line.coords))


def test_a_real_map_is_drawn_whole(map_router):
    router = map_router("monaco")
    roads = router.network.roads
    tile = tile_at(np.median(roads.node_lonlat, axis=0), 14)
    features = decoded(router.road_tile(*tile), "roads")
    drawn = [shape for _, shape in features]
    expected = shapely.intersection(segment_lines(roads, tile), WINDOW)

    assert max(farthest(drawn, expected), farthest(expected, drawn)) < 7
    assert len({properties["name"] for properties, _ in features}) > 64  # indices of two bytes


def test_a_street_is_one_line_through_its_junctions_however_its_ways_run(city):
    name = "Straße des 17. Juni" * 10
    town = city(
        """
        A---B---C---D
            |   v
            E   F
        """,
        ways={"AB": {"name": name}, "CB": {"name": name}, "CD": {"name": name}},
    )
    tile = tile_at(town.lonlat("B"), 13)
    features = decoded(town.router.road_tile(*tile), "roads")
    shapes = {(one["name"], one["oneway"]): shape for one, shape in features}

    assert set(shapes) == {(name, False), ("", False), ("", True)}
    street = shapes[name, False]
    assert street.geom_type == "LineString"
    length = math.dist(on_grid(town.lonlat("A"), tile), on_grid(town.lonlat("D"), tile))
    assert street.length == pytest.approx(length, abs=2)
    assert shapes["", True].coords[0] == pytest.approx(on_grid(town.lonlat("C"), tile), abs=1)


def test_small_roads_and_names_appear_on_zooming_in(demo):
    def shown(zoom, key):
        features = decoded(demo.road_tile(*tile_at((3, 55), zoom)), "roads")
        return {properties[key] for properties, _ in features}

    assert shown(6, "class") == {"motorway"}
    assert shown(9, "class") == {"motorway", "primary", "secondary"}
    assert "residential" in shown(11, "class")
    assert shown(9, "name") == {""}
    assert "Market Bridge" in shown(10, "name")
    assert len(shown(13, "name")) > 2 * len(shown(12, "name"))


def test_a_crowded_tile_leaves_out_its_least_roads(demo, monkeypatch):
    monkeypatch.setattr(strokes, "MOST_BLOCKS", 40)
    features = decoded(demo.road_tile(*tile_at((3, 55), 11)), "roads")
    classes = {properties["class"] for properties, _ in features}
    assert {"motorway", "primary"} <= classes
    assert "residential" not in classes


def test_roads_without_classes_or_names_are_drawn_at_every_zoom():
    dataset = demo_city()
    columns = ("link_class", "link_flags", "link_name", "link_ref")
    bare = replace(dataset.roads, **{name: getattr(dataset.roads, name)[:0] for name in columns})
    router = Router(prepare(replace(dataset, roads=bare)))
    features = decoded(router.road_tile(*tile_at((3, 55), 5)), "roads")
    assert {properties["class"] for properties, _ in features} == {"unknown"}


def test_a_road_across_the_antimeridian_is_not_drawn_round_the_world(city):
    town = city("A---B---C", corner=(179.998, -16.8))
    assert town.router.road_tile(*tile_at((0, -16.8), 3)) == b""
    assert town.router.road_tile(*tile_at(town.lonlat("A"), 14)) != b""


def test_colours_follow_the_link_reports(demo):
    roads, tile = demo.network.roads, tile_at((3.002, 55.003), 14)
    drawn = {}
    for properties, shape in decoded(demo.traffic_tile(*tile, RUSH_HOUR), "traffic"):
        assert not properties["live"]
        for line in shapely.get_parts(shape):
            drawn |= dict.fromkeys(pairwise(line.coords), properties["congestion"])

    lines, seen = segment_lines(roads, tile), set()
    checked = shapely.within(lines, WINDOW) & (shapely.length(lines) > 20)
    main = roads.link_class[roads.segment_link] <= RoadClass.TERTIARY
    for segment in np.flatnonzero(checked & (main | (np.arange(len(lines)) % 10 == 0))):
        ids = roads.node_id[[roads.segment_tail[segment], roads.segment_head[segment]]].tolist()
        report = demo.link(*ids, RUSH_HOUR)
        share = report.floor_s / report.travel_time_s
        limits = {"jammed": 0.35, "heavy": 0.5, "slow": 0.75, None: math.inf}
        expected = next(level for level, limit in limits.items() if share <= limit)
        ends = tuple(tuple(map(round, point)) for point in lines[segment].coords)
        assert drawn.get(ends) == expected, report
        seen.add(expected)
    assert {None, "slow", "heavy"} <= seen
    assert demo.traffic_tile(*tile, "2026-10-14T03:00") == b""


@pytest.mark.parametrize(("seconds", "level"), [(25, "heavy"), (60, "jammed"), (np.inf, "closed")])
def test_an_incident_marks_its_stretch_in_its_direction_while_it_lasts(city, seconds, level):
    town = city("A---B---C---D", ways={"ABCD": {}})
    router, now = town.router, time.time()
    roads, tile = router.network.roads, tile_at(town.lonlat("B"), 12)
    (segment,) = np.flatnonzero((roads.segment_tail == 2) & (roads.segment_head == 1))
    incident = Incident(np.array([segment], np.int32), np.array([float(seconds)]), now, now + 600)
    router.apply(Changes(1, incidents={"works": incident}))

    ((properties, line),) = decoded(router.traffic_tile(*tile, now + 60), "traffic")
    assert (properties["congestion"], properties["live"]) == (level, True)
    ends = [on_grid(town.lonlat(letter), tile) for letter in "CB"]
    assert np.array(line.coords) == pytest.approx(np.array(ends), abs=1)
    assert router.traffic_tile(*tile, now - 60) == router.traffic_tile(*tile, now + 600) == b""


@pytest.mark.parametrize("tile", [(-1, 0, 0), (23, 0, 0), (2, 4, 0), (2, 0, -1), (10**30, 0, 0)])
def test_a_tile_that_does_not_exist_is_refused(demo, tile):
    with pytest.raises(InputError, match="must be from 0 to"):
        demo.road_tile(*tile)
