import pytest


@pytest.fixture(scope="module")
def road(city):
    return city("A-1-B-2-C-3-D-4-E")


@pytest.mark.parametrize(
    ("options", "visited", "metres"),
    [
        ("source=first&roundtrip=false", "2134", 400),
        ("destination=last&roundtrip=false", "1243", 400),
        ("source=first&destination=last&roundtrip=false", "2143", 500),
        ("source=first&destination=last", "2143", 600),
    ],
)
def test_the_fixed_ends_stay_and_the_rest_is_ordered(osrm, road, options, visited, metres):
    body = osrm(road, "trip", "2413", options)
    places = [waypoint["waypoint_index"] for waypoint in body["waypoints"]]
    assert "".join(mark for _, mark in sorted(zip(places, "2413", strict=True))) == visited
    assert body["trips"][0]["distance"] == pytest.approx(metres, abs=1)


def test_a_round_trip_has_a_leg_for_each_point(osrm, road):
    for marks, metres in (("13", 400), ("2413", 600)):
        [trip] = osrm(road, "trip", marks, "steps=true")["trips"]
        assert (len(trip["legs"]), trip["distance"]) == (len(marks), pytest.approx(metres, abs=1))


def test_what_cannot_be_a_trip_has_osrms_codes(osrm, road, city):
    osrm(road, "trip", "12", "roundtrip=false", code="NotImplemented")
    osrm(city("A-1-B" + " " * 60 + "C-2-D"), "trip", "12", code="NoTrips")
