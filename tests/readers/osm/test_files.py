"""Maps as servers, tools and editors save them."""

import bz2
import gzip
import lzma
import re
from dataclasses import asdict

import numpy as np
import osmium
import pytest

from tidepath.errors import FileError
from tidepath.network.roads import LinkFlag, RoadClass
from tidepath.readers.osm import read_osm, way_list
from tidepath.readers.osm.stream import opl

BLOCK = """
    A---B---C
        |   |
        D---E
        |
        F
    """
NAME = 'Straße, "Мира" = 100% & <東>'


@pytest.fixture
def town(city):
    return city(BLOCK, no_turn=["EDF"], ways={"BCE": {"name": NAME, "ref": "B 1"}})


def as_pbf(town):
    target = town.file.with_suffix(".pbf")
    with osmium.SimpleWriter(target) as writer:
        osmium.apply(town.file, writer)
    return target.read_bytes()


def with_located_ways(town):
    """As from `osmium add-locations-to-ways`, or Overpass's `out geom`."""
    target = town.file.with_suffix(".located")
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    with osmium.SimpleWriter(osmium.io.File(target, "pbf,locations_on_ways=true")) as writer:
        osmium.apply(town.file, locations, osmium.filter.EmptyTagFilter(), writer)
    return target.read_bytes()


def edit(town, change):
    town.file.write_text(change(town.file.read_text("utf-8")), "utf-8")


def in_reverse(town):
    lines = town.file.read_bytes().splitlines()
    return b"\n".join(lines[:2] + lines[-2:1:-1] + lines[-1:])


def twice(town):
    lines = town.file.read_bytes().splitlines()
    return b"\n".join(lines[:-1] + lines[2:])


FORMS = {
    "pbf": as_pbf,
    "gzip": lambda town: gzip.compress(town.file.read_bytes()),
    "bzip2": lambda town: bz2.compress(town.file.read_bytes()),
    "xz": lambda town: lzma.compress(town.file.read_bytes()),
    "gzipped pbf": lambda town: gzip.compress(as_pbf(town)),
    "byte-order mark": lambda town: town.file.read_text("utf-8").encode("utf-8-sig"),
    "utf-16": lambda town: town.file.read_text("utf-8").encode("utf-16"),
    "unsorted": in_reverse,
    "merged": twice,
    "located ways": with_located_ways,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network_whatever_its_name(town, tmp_path, form):
    (tmp_path / "download").write_bytes(FORMS[form](town))
    dataset = read_osm(tmp_path / "download")
    for part in ("roads", "turns"):
        found, expected = getattr(dataset, part), getattr(town.dataset, part)
        np.testing.assert_equal(asdict(found), asdict(expected))
    assert dataset.report == town.dataset.report


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.97])
def test_a_cut_file_is_refused_by_name(town, tmp_path, form, share):
    whole = FORMS[form](town)
    (tmp_path / "cut.osm").write_bytes(whole[: int(len(whole) * share)])
    with pytest.raises(FileError, match=r"cut\.osm: .*cut"):
        read_osm(tmp_path / "cut.osm")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        ("", "is empty"),
        ("from,to\n1,2\n", "neither OpenStreetMap PBF nor XML"),
        ("<html><body>Not found</body></html>", "not OpenStreetMap"),
        ('<osmChange version="0.6"></osmChange>', "change or history file"),
        ('<osm version="0.6"><node id="1" lon="1" lat="1"/></osm>', "no road that cars may use"),
        (
            '<osm version="0.6"><way id="1"><nd ref="1"/><nd ref="2"/>'
            '<tag k="highway" v="primary"/></way></osm>',
            "none of the nodes",
        ),
    ],
)
def test_what_is_not_a_map_is_refused_with_its_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "map.osm").write_text(content)
    with pytest.raises(FileError, match=cause):
        read_osm(tmp_path / "map.osm")


def test_shape_nodes_are_compressed_and_their_way_is_remembered(town):
    roads = town.dataset.roads
    links = np.flatnonzero(roads.link_way_id == town.way_id("BC"))
    assert np.diff(roads.link_first_segment)[links].tolist() == [2, 2]
    assert roads.link_length_m[links] == pytest.approx([200, 200], abs=0.05)
    assert roads.segment_end[roads.link_first_segment[links]] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert [roads.names[at] for at in (roads.link_name[links[0]], roads.link_ref[links[0]])] == [
        NAME,
        "B 1",
    ]
    assert town.path("A", "C") == "ABC"


def test_class_flags_and_lanes_are_kept(city):
    tags = {"highway": "trunk_link", "toll": "yes", "bridge": "viaduct", "tunnel": "no"}
    roads = city("A---B", ways={"AB": tags | {"lanes": "3", "lanes:forward": "2"}}).dataset.roads
    assert set(roads.link_class) == {RoadClass.TRUNK}
    assert set(roads.link_flags) == {LinkFlag.RAMP | LinkFlag.TOLL | LinkFlag.BRIDGE}
    assert roads.link_lanes.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("corner", "zone"), [((13.4, 52.5), "Europe/Berlin"), ((-74, 40.75), "America/New_York")]
)
def test_the_zone_comes_from_the_map_and_the_credit_with_it(city, corner, zone):
    dataset = city("A---B", corner=corner).dataset
    assert dataset.calendar.timezone == zone
    assert "OpenStreetMap contributors" in dataset.attribution


def test_large_ids_stay_exact(city):
    ids = {"A": 11860651861, "B": 2**53 + 1, "C": 2**53 + 2, "D": 2**62 + 1}
    town = city("A---B---C---D", ids=ids, ways={"ABC": {}})
    assert list(town.route("A", "D").nodes) == list(ids.values())


def test_an_editors_new_objects_have_negative_ids(city):
    town = city(BLOCK, ids={"D": -4, "E": -1, "F": -39260}, no_turn=["EDF"])
    edit(town, lambda text: re.sub(r'(id|ref)="(10\d+)"', r"""\1="-\2" action='modify' """, text))
    assert town.path("E", "F") == "ECBDF"


@pytest.mark.parametrize("mark", ["action='delete'", 'visible="false"'])
@pytest.mark.parametrize(
    ("element", "path"),
    [('<relation id="1001"', "EDF"), ('<node id="3"', "EDBABDF"), ('<way id="{}"', "EDBABDF")],
)
def test_what_an_editor_deleted_is_gone(town, mark, element, path):
    element = element.format(town.way_id("BC"))
    edit(town, lambda text: text.replace(element, f"{element} {mark}"))
    assert town.path("E", "F") == path
    assert town.dataset.report["objects_deleted"] == 1


def test_a_way_is_broken_where_its_node_is_missing(city):
    town = city("A---B---C---D---E", ways={"ABCDE": {}})
    edit(town, lambda text: re.sub('<node id="3".*', "", text))
    assert [town.path(*ends) for ends in ("AB", "ED", "AE")] == ["AB", "ED", None]
    assert town.dataset.report["nodes_missing"] == 1


def test_repeated_nodes_loops_and_nodes_in_one_place(city):
    town = city("A---B---C\n    |   |\n    E---D   F", ways={"AABCDEB": {}, "DF": {}, "C": {}})
    lon, _ = town.lonlat("F")
    edit(town, lambda text: text.replace(f"{lon:.7f}", f"{town.lonlat('D')[0]:.7f}"))
    assert town.path("A", "F") in ("ABCDF", "ABEDF")
    assert town.route("D", "F").duration_s == pytest.approx(0, abs=0.01)
    assert town.dataset.report["ways_without_geometry"] == 1


def test_a_download_that_overpass_broke_off_is_refused(town, tmp_path):
    def with_remark(remark):
        text = town.file.read_text().replace("</osm>", f"<remark> {remark} </remark></osm>")
        (tmp_path / "map.osm").write_text(text)
        return read_osm(tmp_path / "map.osm")

    with pytest.raises(FileError, match=r"incomplete.*Query run out of memory"):
        with_remark("runtime error: Query run out of memory")
    assert with_remark("runtime remark: Timeout is 180").roads.link_count


def test_ways_that_are_parsed_in_several_batches_give_the_same_network(town, monkeypatch):
    monkeypatch.setattr(way_list, "_WAYS_AT_A_TIME", 2)
    monkeypatch.setattr(opl, "_BLOCK_CHARACTERS", 1)
    np.testing.assert_equal(asdict(read_osm(town.file).roads), asdict(town.dataset.roads))


@pytest.mark.parametrize("order", [1, -1])
def test_of_a_way_given_twice_the_later_version_counts(tmp_path, order):
    nodes = "".join(f'<node id="{at}" lon="1.00{at}" lat="1"/>' for at in (1, 2, 3))
    ways = [
        f'<way id="7" version="{version}"><nd ref="1"/><nd ref="{end}"/>'
        f'<tag k="highway" v="{kind}"/></way>'
        for version, end, kind in ((1, 2, "primary"), (2, 2, "footway"), (3, 3, "residential"))
    ]
    (tmp_path / "map.osm").write_text(f'<osm version="0.6">{nodes}{"".join(ways[::order])}</osm>')
    dataset = read_osm(tmp_path / "map.osm")
    assert dataset.roads.node_id.tolist() == [1, 3]
    assert set(dataset.roads.link_class) == {RoadClass.RESIDENTIAL}
    assert not dataset.report.get("ways_not_roads")
