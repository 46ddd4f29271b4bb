import json
import struct
from base64 import b64encode
from dataclasses import replace
from itertools import pairwise

import numpy as np
import openlr
import pytest

from benchmarks.openlr_stretches import Writer, verdicts
from tests.published import code
from tidepath.core.prepare import prepare
from tidepath.errors import BadPlaceError
from tidepath.network.roads import distances_m, straight_roads
from tidepath.network.snapping import Snapper
from tidepath.readers.osm import read_osm
from tidepath.readers.profiles.files import with_profiles
from tidepath.referencing.codes import read_code
from tidepath.referencing.placer import Placer
from tidepath.referencing.places import Spot, drawn
from tidepath.router import Router

MOTORWAY = {"highway": "motorway", "oneway": "yes"}
METRE = 1 / 111_195


def placer_of(roads):
    return Placer(roads, Snapper(roads))


def letters(town, place):
    """The nodes that a place's segments pass, or its problem."""
    roads = town.dataset.roads
    [(segments, _, _, problem)] = placer_of(roads).place([place])
    nodes = [*roads.segment_tail[segments[:1]], *roads.segment_head[segments]]
    return problem or "".join(chr(64 + node) for node in roads.node_id[nodes])


@pytest.fixture(scope="module")
def town(city):
    return city(
        """
        A---B---C---D---H
            |       |
            |       |
            E---F---G
        """
    )


def test_a_code_gives_its_direction_less_its_offsets(town):
    a, d = town.lonlat("A"), town.lonlat("D")
    assert letters(town, code(a, d, (90, 270), 300)) == "ABCD"
    assert letters(town, code(d, a, (270, 90), 300)) == "DCBA"
    assert letters(town, code(a, d, (90, 270), 300, (0.33, 0.33))) == "BC"
    assert letters(town, code(a, d, (90, 90), 300)) == "ABCD"  # HERE's last bearing
    assert "no path" in letters(town, code(a, d, (90, 270), 900))


def test_a_code_or_a_line_that_leaves_the_map_counts_for_its_part(town):
    c, (lon, lat) = town.lonlat("C"), town.lonlat("H")
    beyond = lon + 1000 * METRE / 0.609, lat
    assert letters(town, code(c, beyond, (90, 270), 1200)) == "CDH"
    assert letters(town, code(beyond, c, (270, 90), 1200)) == "HDC"
    assert letters(town, drawn([town.lonlat("B"), c, beyond])) == "BCDH"
    [placing] = placer_of(town.dataset.roads).place([code(beyond, c, (270, 90), 1200)])
    assert placing.share.sum() == pytest.approx(1 / 6, abs=0.01)
    assert placing.along == pytest.approx([1050 / 1200, 1150 / 1200], abs=0.01)


def test_two_ends_are_routed_and_are_in_doubt_round_a_corner(town):
    assert letters(town, drawn([town.lonlat("A"), town.lonlat("D")])) == "ABCD"
    assert "no one road" in letters(town, drawn([town.lonlat("A"), town.lonlat("F")]))


def test_a_point_on_a_two_way_road_needs_a_bearing(town):
    lon, lat = np.mean([town.lonlat("B"), town.lonlat("C")], axis=0)
    assert letters(town, Spot(lon, lat, 270)) == "CB"
    assert "no direction" in letters(town, Spot(lon, lat))


def test_a_slip_road_is_told_from_its_motorway_and_a_carriageway_from_its_opposite(city):
    town = city(
        """
        A   B           C           D

        I                           H
                        E           F
        """,
        ways={"ABCD": MOTORWAY, "HI": MOTORWAY, "BEF": MOTORWAY | {"highway": "motorway_link"}},
    )
    roads = town.dataset.roads
    top = roads.node_lonlat[:, 1].max()
    roads.node_lonlat[:, 1] = top - (top - roads.node_lonlat[:, 1]) / 10  # 10 and 15 m apart
    at = dict(zip((chr(64 + node) for node in roads.node_id), roads.node_lonlat, strict=True))
    between = [at["A"], at["B"], (at["C"] + at["E"]) / 2, (at["D"] + at["F"]) / 2]
    assert letters(town, drawn(between, is_slip_road=True)) == "BEF"
    assert letters(town, drawn(between, is_slip_road=False)) == "ABCD"
    assert "equally well" in letters(town, drawn(between))
    assert letters(town, drawn([at[mark] for mark in "ABEF"])) == "BEF"
    assert letters(town, drawn([at[mark] for mark in "DCA"])) == "HI"


def test_tpeg_with_an_intermediate_point_and_offsets():
    def line(bearing):
        return bytes([0, 9, 5, 4, 2, 3, bearing, 0])

    path = bytes([10, 5, 4, 4, 0x82, 0x2C, 0])  # 300 m
    data = bytes([8, 0, 1, 16, 0, 0, 0]) + (2**20).to_bytes(3) + (-(2**21)).to_bytes(3, signed=True)
    data += line(64) + path + struct.pack(">hh", 10, -20) + line(192) + bytes([0x70, 1])
    data += struct.pack(">hh", 300, 0) + line(128) + path + bytes([12, 0x81, 0])
    reference = read_code(b64encode(data).decode())
    expected = [(22.5, -45, 2, 3, 90), (22.503, -45, 2, 3, 180), (22.5031, -45.0002, 2, 3, 270)]
    assert np.allclose([point[:5] for point in reference.points], expected, 0, 2e-5)
    assert (reference.points[1].distance_m, reference.offsets) == (300, (12, 128))
    with pytest.raises(BadPlaceError, match="cut"):
        read_code(b64encode(data[:-1]).decode())


def test_tables_of_observations_and_of_profiles_take_a_code(town, rig, tmp_path):
    west = code(town.lonlat("B"), town.lonlat("A"), (270, 90), 100)
    live = rig(town.router.network)
    receipt = live.post(f"way_id,openlr,speed_kmh\n999,{west},9\n,Cw==,9\n")
    assert [one.reason for one in receipt.problems] == ["the OpenLR code is cut or corrupt"]
    assert [live.seconds(2, 1), live.seconds(1, 2)] == pytest.approx([40, 10], rel=0.03)
    (file := tmp_path / "profiles.csv").write_text(f"openlr,hour,speed_kmh\n{west},8,9\nCw==,8,9\n")
    router = Router(prepare(with_profiles(town.dataset, [file])))
    seconds = [router.link(*pair, "2026-09-22T08:00").travel_time_s for pair in ((2, 1), (1, 2))]
    assert seconds == pytest.approx([40, 10], rel=0.03)


def test_mapboxs_typical_speeds_may_be_keyed_by_a_code(town, tmp_path):
    west = code(town.lonlat("B"), town.lonlat("A"), (270, 90), 100)
    (file := tmp_path / "typical.csv").write_text(west + ",9" * 2016 + "\n")
    router = Router(prepare(with_profiles(town.dataset, [file])))
    seconds = [router.link(*pair, "2026-09-22T08:00").travel_time_s for pair in ((2, 1), (1, 2))]
    assert seconds == pytest.approx([40, 10], rel=0.03)


def test_a_stale_way_id_does_not_reject_a_row_whose_nodes_match(town, rig):
    body = f"from_node,to_node,way_id,speed_kmh\n2,3,{town.way_id('AB')},9\n3,4,999,9\n"
    assert rig(town.router.network).post(body).accepted == 2


def test_the_berlin_codes_give_their_known_paths(shared):
    features = json.loads((shared / "data/feeds/openlr/berlin-graph.geojson").read_text())[
        "features"
    ]
    nodes, links = {}, []
    for feature in features:
        if feature["geometry"]["type"] == "LineString":
            told, shape = (
                feature["properties"],
                list(map(tuple, feature["geometry"]["coordinates"])),
            )
            chain = [nodes.setdefault(point, len(nodes)) for point in shape]
            ways = {1: [chain, chain[::-1]], 2: [chain], 3: [chain[::-1]]}[told["direction"]]
            links += [(*pair, told["id"]) for way in ways for pair in pairwise(way)]
    (tail, head, edge), lonlat = np.array(links).T, np.array(list(nodes))
    metres = distances_m(lonlat[tail], lonlat[head]).astype(np.float32)
    roads = straight_roads(np.arange(len(nodes)), tail, head, metres)
    placer = placer_of(replace(roads, node_lonlat=lonlat, link_length_m=metres))
    placings = placer.place(["CwmShiVYczPJBgCs/y0zAQ==", "CwmTaSVYpTPZCP4a/5UjYQUH"])
    assert [list(dict.fromkeys(edge[one.segments].tolist())) for one in placings] == [
        [8717174, 8717175, 109783],
        [1653344, 4997411, 5359424, 5359425],
    ]


def test_the_swiss_codes_read_as_the_openlr_package_reads_them(shared):
    for text in (shared / "data/feeds/openlr/swiss-lines.txt").read_text().split()[::10]:
        ours, theirs = read_code(text), openlr.binary_decode(text)
        assert ours.offsets == pytest.approx((theirs.poffs, theirs.noffs))
        for one, other in zip(ours.points, theirs.points, strict=True):
            assert one[:4] == pytest.approx(other[:4])
            assert abs(one.bearing - other.bear) <= 0.5
            assert not abs(one.distance_m - other.dnp) > 0.51


def test_noisy_codes_of_milan_come_back_on_their_roads(map_file):
    roads = read_osm(map_file("milan")).roads
    stretches = list(Writer(roads, seed=7).stretches(1000))
    counts = verdicts(roads, stretches, placer_of(roads).place([one.code for one in stretches]))
    assert counts["right"] >= 970, counts
    assert counts["wrong"] < 5, counts


def test_a_line_that_twitches_at_a_junction_does_not_take_the_side_road(town):
    lon, lat = town.lonlat("B")
    twitch = [(lon, lat), (lon, lat - 12 * METRE), (lon + METRE, lat)]
    line = drawn([town.lonlat("A"), *twitch, town.lonlat("C")])
    roads = town.dataset.roads
    [placing] = placer_of(roads).place([line])
    assert set(roads.node_id[roads.segment_head[placing.segments]]) <= {2, 3}
