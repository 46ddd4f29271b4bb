import math
from itertools import pairwise

import numpy as np
import orjson
import pytest
import shapely
from shapely.geometry import shape

import tidepath
from tests.core.test_live import NOW, changes, line
from tests.live_traffic import MORNING, disturb, random_places, route_or_none
from tidepath.errors import BadPlaceError, BadTimeError, InputError, LimitError
from tidepath.network.roads import distances_m
from tidepath.queries.routes.route import to_json
from tidepath.search.reach.reached import reached_parts
from tidepath.search.reach.sweeps import Sweep

STREET = "A-1-2-3-4-5-6-7-8-9-B"  # a mark every 50 m and 5 s


def polygons_of(isochrones):
    features = orjson.loads(to_json(isochrones.body()))["features"]
    return [shape(feature["geometry"]) for feature in features]


def marks_inside(town, marks, **options):
    (polygon,) = polygons_of(town.router.isochrone(**options))
    assert polygon.is_valid
    return "".join(mark for mark in marks if shapely.contains_xy(polygon, *town.lonlat(mark)))


@pytest.fixture(scope="module")
def heidelberg(map_folder):
    return disturb(tidepath.load(map_folder("heidelberg")))


def is_within(router, centre, inbound, place, seconds, **time):
    route = route_or_none(router, *((place, centre) if inbound else (centre, place)), **time)
    if route and "arrive_by" in time:
        return time["arrive_by"] - route.depart_at.timestamp() <= seconds
    return bool(route and route.duration_s <= seconds)


@pytest.mark.parametrize("inbound", [False, True])
def test_partly_reached_links_end_where_routes_run_out_of_time(heidelberg, inbound):
    router = heidelberg
    centre = router.locate((8.69, 49.41))
    time = {"arrive_by" if inbound else "depart_at": MORNING + 200}
    sweep = Sweep(router.traffic, centre, inbound)
    sweep.run(MORNING + 200, 420)
    parts = reached_parts(sweep, 420)
    ends = parts.start if inbound else parts.end
    partial = np.flatnonzero((ends > 0.01) & (ends < 0.99))
    assert len(partial) > 30
    for at in partial:
        for beyond in (-0.005, 0.005):
            anchor = parts.link[at : at + 1], ends[at : at + 1] + (-beyond if inbound else beyond)
            place = type(centre)(*anchor, *anchor)
            assert is_within(router, centre, inbound, place, 420, **time) == (beyond < 0)


@pytest.mark.parametrize("end", ["origin", "destination"])
@pytest.mark.parametrize("time", ["depart_at", "arrive_by"])
def test_membership_agrees_with_routes_under_live_traffic(heidelberg, end, time):
    router, centre, inbound = heidelberg, (8.69, 49.41), end == "destination"
    found = router.isochrone(**{end: centre, time: MORNING + 200}, minutes=[7, 15, 11])
    polygons = polygons_of(found)
    assert all(polygon.is_valid for polygon in polygons)
    assert all(outer.contains(inner) for outer, inner in pairwise(polygons))
    assert all(part.exterior.is_ccw for part in polygons[0].geoms)
    places = [router.locate(place) for place in random_places(router, 400, seed=3)]
    lonlat = np.array([place.lonlat for place in places])
    for minutes, polygon in zip((15, 11, 7), polygons, strict=True):
        asked = {"seconds": 60 * minutes, time: MORNING + 200}
        within = np.array([is_within(router, centre, inbound, at, **asked) for at in places])
        inside = shapely.contains_xy(polygon, *lonlat.T)
        assert 5 < within.sum() < 395
        assert inside[within].all()
        assert np.mean(inside & ~within) < 0.03


def test_a_series_equals_its_times_one_by_one(heidelberg):
    times = [MORNING, MORNING - 7200, MORNING + 600]
    series = heidelberg.isochrone((8.69, 49.41), minutes=[3, 6], depart_at=times).contours
    assert [(one.time.timestamp(), one.minutes) for one in series] == [
        (time, minutes) for time in times for minutes in (6, 3)
    ]
    for time, contour in zip(times, series[::2], strict=True):
        alone = heidelberg.isochrone((8.69, 49.41), minutes=[3, 6], depart_at=time).contours[0]
        assert contour.polygon == alone.polygon
    assert series[0].area_km2 < 0.9 * series[2].area_km2


def test_the_outline_cuts_a_link_where_time_runs_out(city):
    town = city(STREET)
    assert marks_inside(town, "A123456789B", origin=1, minutes=16 / 60) == "A123"
    assert marks_inside(town, "A123456789B", origin=town.place("5"), minutes=11 / 60) == "34567"


def test_one_ways_tell_from_and_to_apart(city):
    town = city(STREET.replace("-", ">"))
    place = town.place("5")
    assert marks_inside(town, "123456789", origin=place, minutes=11 / 60) == "567"
    assert marks_inside(town, "123456789", destination=place, minutes=11 / 60) == "345"


def test_a_banned_turn_and_a_closure_keep_roads_out(city):
    town = city(
        """
        A---B---C---E
            |
            |
            D
        """,
        no_turn=["ABD"],
    )
    assert marks_inside(town, "ABCDE", origin=1, minutes=0.75, depart_at=NOW) == "ABCE"
    roads = town.router.network.roads
    closed = np.flatnonzero(roads.node_id[roads.segment_head] == town.ids["E"])
    town.router.apply(changes(incidents={"x": (closed, math.inf, NOW, math.inf)}), NOW)
    assert marks_inside(town, "ABCDE", origin=1, minutes=0.75, depart_at=NOW) == "ABC"


@pytest.mark.parametrize("corner", [(13.4, 52.5), (179.997, -16.8)])
def test_the_outline_keeps_near_the_road(city, corner):
    town = city(STREET, corner=corner)
    (contour,) = town.router.isochrone(1, minutes=1440).contours
    assert contour.area_km2 == pytest.approx(0.5 * 0.2 + math.pi * 0.1**2, rel=0.15)
    outline = shapely.get_coordinates(contour.polygon)
    assert distances_m(outline, np.array(town.lonlat("5"))).max() < 375


def test_a_place_with_no_way_out_has_a_small_polygon(city):
    town = city("A>>>>>>>B")
    assert marks_inside(town, "AB", origin=2, minutes=5) == "B"


def test_refusals_name_their_cause(city, monkeypatch):
    router = city(STREET).router
    for options, error, cause in [
        ({"destination": 2}, InputError, "one place"),
        ({"minutes": []}, InputError, "one value of minutes"),
        ({"minutes": [5, math.nan]}, InputError, "above 0"),
        ({"minutes": "soon"}, InputError, "numbers"),
        ({"minutes": 1e300}, LimitError, "up to 1440"),
        ({"minutes": range(1, 12)}, LimitError, "10 values"),
        ({"depart_at": [NOW] * 101}, LimitError, "100 polygons"),
        ({"depart_at": NOW, "arrive_by": NOW}, BadTimeError, "not both"),
    ]:
        with pytest.raises(error, match=cause):
            router.isochrone(1, **{"minutes": 5, **options})
    with pytest.raises(BadPlaceError, match="no coordinates"):
        line().router().isochrone(0, minutes=5)
    monkeypatch.setattr("tidepath.queries.isochrones.MOST_SCANS", 1)
    with pytest.raises(LimitError, match="fewer times"):
        router.isochrone(1, minutes=5, depart_at=[NOW, NOW + 60])
