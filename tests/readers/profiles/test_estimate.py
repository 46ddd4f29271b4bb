import numpy as np
import pytest

import tidepath
from tidepath.readers.profiles.estimate import with_estimate

ROWS = ["---".join(row) for row in ("ABCDE", "FGHIJ", "KLMNO", "PQRST", "UVWXY")]
GRID = ("\n" + "   ".join("|" * 5) + "\n").join(ROWS)
SIGNALS = {letter: {"highway": "traffic_signals"} for letter in "ABCDEFGHIJKLMNOPQRSTUVWXY"}
TUESDAY, SUNDAY = "2027-03-02T", "2027-03-07T"


@pytest.fixture
def build(cli, tmp_path):
    def build(source, *options):
        done = cli("build", source, "--out", tmp_path / "net", *options)
        return tidepath.load(tmp_path / "net"), done.out

    return build


def delay_s(router, time):
    route = router.route(1, 25, depart_at=time)
    return route.duration_s - route.free_flow_s


def test_a_town_is_slow_and_peaked_and_says_that_it_is_an_estimate(city, build):
    router, said = build(city(GRID, nodes=SIGNALS).file, "--estimated-traffic")
    times = TUESDAY + "03:00", SUNDAY + "13:00", TUESDAY + "14:00", TUESDAY + "08:30"
    delays = [delay_s(router, time) for time in times]
    assert delays == sorted(set(delays))
    assert delays[-1] > 15
    assert delays[0] < delays[-1] / 4
    assert router.info.typical_traffic == "estimated"
    assert "not a measurement" in router.info.typical_traffic_note
    assert "not a measurement" in said


def test_a_country_road_stays_at_free_flow(city):
    profiles = with_estimate(city("A-------B-------C").dataset).profiles
    assert (profiles.link_function == -1).all()


def test_the_config_file_scales_it(city, build, tmp_path):
    file, config = city(GRID, nodes=SIGNALS).file, tmp_path / "config.toml"
    config.write_text("[estimate]\ndelay = 2\nnight = 0\n")
    usual = build(file, "--estimated-traffic")[0].link(7, 8, TUESDAY + "08:30").travel_time_s
    router, _ = build(file, "--estimated-traffic", "--config", config)
    assert router.link(7, 8, TUESDAY + "08:30").travel_time_s - 10 == pytest.approx(
        2 * (usual - 10), rel=0.02
    )
    assert delay_s(router, TUESDAY + "03:00") == pytest.approx(0, abs=0.01)


def test_profiles_lie_over_it(city, build, tmp_path):
    (profiles := tmp_path / "p.csv").write_text("from_node,to_node,travel_time_s\n7,8,77\n")
    router, _ = build(city(GRID, nodes=SIGNALS).file, "--estimated-traffic", "--profiles", profiles)
    assert router.link(7, 8, TUESDAY + "08:30").travel_time_s == pytest.approx(77)
    assert router.link(8, 7, TUESDAY + "08:30").travel_time_s > 11
    assert router.info.typical_traffic == "estimated"


def test_a_plain_build_says_that_its_roads_are_empty(city, build):
    router, said = build(city(GRID).file)
    assert "empty roads" in said
    assert "--estimated-traffic" in said
    assert delay_s(router, TUESDAY + "08:30") == pytest.approx(0, abs=0.01)


def test_a_graph_without_coordinates_still_builds(build, tmp_path):
    (graph := tmp_path / "links.csv").write_text("from_node,to_node,travel_time_s\n1,2,5\n")
    router, said = build(graph, "--estimated-traffic")
    assert "cannot be estimated" in said
    assert router.info.typical_traffic == "free_flow"


def test_a_rural_country_stays_near_free_flow(map_file, map_router, build):
    router, _ = build(map_file("liechtenstein"), "--estimated-traffic")
    roads = router.network.roads
    places = [
        *map(
            tuple, roads.node_lonlat[np.random.default_rng(0).choice(roads.link_tail, 40)].tolist()
        )
    ]
    empty_s = map_router("liechtenstein", False).matrix(places).durations_s
    is_trip = (empty_s > 60) & (empty_s < np.inf)
    for time, usual, most in (("03:00", 1.05, 1.15), ("08:30", 1.25, 1.7)):
        ratios = (
            router.matrix(places, depart_at=TUESDAY + time).durations_s[is_trip] / empty_s[is_trip]
        )
        assert np.median(ratios) < usual
        assert max(ratios) < most
