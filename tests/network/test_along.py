"""Pieces and lines of driven links, against shapely and plain Python."""

from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely.ops import substring

from tidepath.network.along import joined_rows, line_along, pieces_of, points_along
from tidepath.network.outline import extent_degrees, outline
from tidepath.network.roads import Roads
from tidepath.search.path import DRIVEN


def winding_road(random, links=6, segments=5):
    """Links that follow each other, and each as a line."""
    lonlat = np.cumsum(random.uniform(1e-4, 1e-3, (links * segments + 1, 2)), axis=0)
    first = np.arange(links + 1, dtype=np.int32) * segments
    lengths = np.hypot(*np.diff(lonlat, axis=0).T).reshape(links, segments).cumsum(axis=1)
    roads = Roads(
        node_id=np.arange(len(lonlat)),
        link_tail=first[:-1].copy(),
        link_floor_s=np.ones(links, np.float32),
        link_first_segment=first,
        segment_head=np.arange(1, len(lonlat), dtype=np.int32),
        segment_end=(lengths / lengths[:, -1:]).ravel().astype(np.float32),
        node_lonlat=lonlat,
    )
    return roads, [shapely.LineString(lonlat[a : b + 1]) for a, b in pairwise(first)]


def drive(*rows):
    driven = np.zeros(len(rows), DRIVEN)
    for name, column in zip(
        ("link", "start", "end", "wait_s", "exit_s"), zip(*rows, strict=True), strict=False
    ):
        driven[name] = column
    return driven


@pytest.mark.parametrize("seed", range(10))
def test_a_drive_is_cut_at_every_node_and_drawn_through_it(seed):
    random = np.random.default_rng(seed)
    roads, lines = winding_road(random)
    rows = [(1, random.random(), 1), (2, 0, 1), (3, 0, 1), (4, 0, random.random())]
    parts = [substring(lines[link], *shares, normalized=True).coords for link, *shares in rows]
    expected = [parts[0][0], *(point for part in parts for point in part[1:])]
    assert line_along(roads, drive(*rows)) == pytest.approx(np.array(expected), abs=1e-8)

    pieces = pieces_of(roads, drive(*rows))
    assert np.bincount(pieces.row).tolist() == [len(part) - 1 for part in parts]
    assert (np.diff(pieces.segment) == 1).all()
    driven_shares = np.bincount(pieces.row, pieces.end - pieces.start)
    assert driven_shares == pytest.approx([end - start for _, start, end in rows])


def test_points_lie_along_their_links_in_whatever_order_they_are_asked():
    random = np.random.default_rng(0)
    roads, lines = winding_road(random)
    links, shares = random.integers(2, size=100), random.random(100)
    expected = shapely.line_interpolate_point(np.array(lines)[links], shares, normalized=True)
    found = points_along(roads, links, shares)
    assert found == pytest.approx(shapely.get_coordinates(expected), abs=1e-8)


def test_a_drive_of_no_length_is_a_line_of_one_point_twice():
    roads, _ = winding_road(np.random.default_rng(0))
    [point] = points_along(roads, [2], [0.3]).tolist()
    assert line_along(roads, drive((2, 0.3, 0.3))).tolist() == [point, point]


def test_parts_of_one_drive_along_a_link_are_joined_and_those_of_no_length_left_out():
    parts = [(0, 1, 1, 0, 0), (1, 0, 0.25, 2, 5), (1, 0.25, 0.5, 3, 9), (1, 0, 1, 0, 20)]
    assert joined_rows(drive(*parts)).tolist() == drive((1, 0, 0.5, 5, 9), parts[3]).tolist()
    assert joined_rows(drive(parts[0], (1, 0, 0, 0, 0))).tolist() == drive(parts[0]).tolist()


@pytest.mark.parametrize("west", [0, 179.99])
def test_an_outline_is_shapelys_also_across_the_antimeridian(west):
    line = np.cumsum(np.random.default_rng(0).uniform(-5e-4, 1e-3, (200, 2)), axis=0)
    line -= line[0]
    kept = shapely.get_coordinates(shapely.LineString(line).simplify(5e-4, preserve_topology=False))

    def moved(points):
        return np.column_stack([(points[:, 0] + west + 180) % 360 - 180, points[:, 1]])

    assert 10 < len(kept) < 100
    assert outline(moved(line), 5e-4) == pytest.approx(moved(kept))
    assert extent_degrees(line) == pytest.approx(np.ptp(line, axis=0).max())
