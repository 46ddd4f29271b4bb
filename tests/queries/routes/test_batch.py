import csv
import io
import json
import pickle
from datetime import datetime

import geopandas
import gpxpy
import numpy as np
import openpyxl
import pandas
import pytest
import shapely

import tidepath
from tests.reference import random_model
from tidepath.build import build
from tidepath.network.time.changes import Changes, Incident

MORNING = "2027-03-02T08:00"
MORNING_S = 1_803_974_400


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    build("demo", folder := tmp_path_factory.mktemp("demo"))
    return folder


@pytest.fixture(scope="module")
def router(folder):
    return tidepath.load(folder)


@pytest.fixture(scope="module")
def points(router):
    """Half of them are on nodes, and half beside the roads."""
    rng = np.random.default_rng(1)
    on_nodes = rng.choice(router.network.roads.node_lonlat, (2, 300))
    return on_nodes + rng.normal(0, 3e-4, on_nodes.shape) * (rng.random((2, 300, 1)) < 0.5)


def test_rows_agree_with_plain_dijkstra():
    model, rng = random_model(3), np.random.default_rng(3)
    ends, times = rng.integers(0, 40, (2, 200)), rng.uniform(0, 86_400, 200)
    found = model.router().routes(*ends, depart_at=times)
    expected = np.array([model.arrival(*trip) for trip in zip(*ends, times, strict=True)])
    assert np.nan_to_num(found.arrive_s, nan=np.inf) == pytest.approx(expected, abs=0.05)
    assert list(found.errors) == np.flatnonzero(np.isinf(expected)).tolist()


@pytest.mark.parametrize("timing", ["depart_at", "arrive_by"])
@pytest.mark.parametrize("end_s", [None, MORNING_S + 900.0, np.inf])
def test_each_row_is_what_a_single_route_gives(folder, points, timing, end_s):
    router, (origins, destinations) = tidepath.load(folder), points.copy()
    destinations[:5] = origins[:5]
    if end_s:
        segments = np.arange(0, router.network.roads.segment_count, 25, dtype=np.int32)
        closure = Incident(segments, np.full(len(segments), np.inf), MORNING_S + 300.0, end_s)
        router.apply(Changes(1, incidents={"closed": closure}), MORNING_S)
    times = MORNING_S + 5.0 * np.arange(len(origins))
    found = router.routes(origins, destinations, **{timing: times})
    for row, time in enumerate(times):
        try:
            [leg] = router.route(origins[row], destinations[row], **{timing: time}).legs
        except tidepath.NoRouteError:
            assert isinstance(found.errors[row], tidepath.NoRouteError)
            continue
        for name in ("depart_s", "arrive_s", "distance_m", "free_flow_s", "wait_s"):
            assert getattr(found, name)[row] == pytest.approx(getattr(leg.path, name), abs=1e-3)
        assert found.to_snap_m[row] == leg.destination.snap_distance_m


def test_frames_shapes_and_arrays_give_the_same(router, points):
    origins, destinations = points[:, :6]
    expected = router.routes(origins, destinations, depart_at=MORNING_S).duration_s
    frame = pandas.DataFrame(
        np.hstack([origins, destinations]),
        index=list("abcdef"),
        columns=["Pickup Longitude", "Pickup Latitude", "to_lon", "to_lat"],
    ).assign(depart_at=pandas.Timestamp(MORNING))
    aware = frame["depart_at"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    projected = geopandas.GeoSeries.from_xy(*origins.T, crs=4326).to_crs(3857)
    side = pandas.DataFrame(destinations[:, ::-1], columns=["lat", "lon"])
    for found in (
        router.routes(frame),
        router.routes(frame, depart_at=aware),
        router.routes(projected, side, depart_at=[datetime(2027, 3, 2, 8)] * 6),
        router.routes(list(shapely.points(origins)), destinations.tolist(), depart_at=MORNING),
    ):
        assert found.duration_s == pytest.approx(expected, abs=0.01)
    table = router.routes(frame, geometry=True).to_frame()
    assert (list(table.index), table["depart_at"].iloc[0].hour) == (list("abcdef"), 8)
    assert table.to_crs(32631).length.tolist() == pytest.approx(
        table["distance_m"].tolist(), rel=0.01
    )
    assert len(router.routes(shapely.Point(origins[0]), destinations)) == 6
    assert len(router.routes([], [])) == 0


def test_a_bad_row_gets_its_reason_and_stops_no_other(router):
    here = (3.0, 55.0)
    origins = [here, None, (55.0, 3.0), "node:0", "noon", shapely.box(0, 0, 1, 1), here, here]
    found = router.routes(origins, (3.01, 55.0), depart_at=[MORNING] * 6 + ["never", None])
    codes = [error.code for error in found.errors.values()]
    assert codes == [
        "bad_place",
        "off_network",
        "unknown_node",
        "bad_place",
        "bad_place",
        "bad_time",
    ]
    assert "swapped" in found.columns()["error"][2]
    assert np.flatnonzero(found.duration_s > 0).tolist() == [0, 7]
    with pytest.raises(tidepath.InputError, match="2 and 3"):
        router.routes([here] * 2, [here] * 3)


def test_a_route_pickles_small_and_dumps_as_json(router):
    route = router.route((2.98, 55.0), (3.02, 55.0), via=[(3.0, 55.01)], depart_at=MORNING)
    packed = pickle.dumps(route)
    assert len(packed) < 50_000
    again = pickle.loads(pickle.dumps(pickle.loads(packed)))
    assert json.dumps(again.body(steps=True)) == json.dumps(route.body(steps=True))
    assert (again.nodes, again.arrive_at, again.gpx()) == (
        route.nodes,
        route.arrive_at,
        route.gpx(),
    )


def test_one_route_opens_in_geopandas_and_as_gpx(cli, folder, tmp_path):
    trip = "route", folder, "--from", "2.98,55", "--to", "3.02,55", "--depart-at", MORNING
    body = json.loads(cli(*trip, "--json", "--out", tmp_path / "a.geojson").out)
    assert geopandas.read_file(tmp_path / "a.geojson")["duration_s"].tolist() == [
        body["duration_s"]
    ]
    cli(*trip, "--out", tmp_path / "a.gpx")
    gpx = gpxpy.parse((tmp_path / "a.gpx").read_text())
    assert gpx.length_2d() == pytest.approx(body["distance_m"], rel=0.01)


ORDERS = pandas.DataFrame(
    {
        "name": ["Café <&>", "Swapped", "Blank", "=Sea"],
        "from_lon": [2.98, 55.0, None, 2.90],
        "from_lat": [55.0, 2.98, 55.0, 55.0],
        "to_lon": [3.02] * 4,
        "to_lat": [55.0] * 4,
        "depart_at": [datetime(2027, 3, 2, 8)] * 4,
        "balance": [-1.5, 2.5, 3.5, 4.5],
    }
)


def save_workbook(file):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Orders")
    for row in (["Tuesday"], [], list(ORDERS), *ORDERS.astype(object).values.tolist()):
        sheet.append([None if cell != cell else cell for cell in row])
    sheet.cell(sheet.max_row, 1).data_type = "s"  # its name is no formula
    book.save(file)


SAVE = {
    "csv": lambda file: ORDERS.to_csv(file, index=False, sep=";", decimal=",", encoding="cp1252"),
    "xlsx": save_workbook,
    "parquet": ORDERS.to_parquet,
}


@pytest.mark.parametrize("kind", SAVE)
def test_the_command_keeps_the_columns_of_any_table(cli, router, folder, tmp_path, kind):
    SAVE[kind](file := tmp_path / f"orders.{kind}")
    said = cli("route", folder, "--batch", file)
    good, swapped, blank, sea = csv.DictReader(io.StringIO(said.out))
    expected = router.route((2.98, 55.0), (3.02, 55.0), depart_at=MORNING).duration_s
    assert float(good["duration_s"]) == pytest.approx(expected, abs=0.001)
    assert (good["name"], good["balance"].replace(",", "."), good["error"]) == (
        "Café <&>",
        "-1.5",
        "",
    )
    assert "swapped" in swapped["error"]
    assert (blank["error"], blank["duration_s"]) == ("bad_input: from_lon is missing", "")
    assert (sea["name"], float(sea["from_snap_m"]) > 1000) == ("'=Sea", True)
    assert "2 of 4 rows have no route" in said.err
    assert "over 500 m from a road" in said.err


def test_the_command_writes_features_and_tracks(cli, folder, tmp_path):
    ORDERS.to_csv(file := tmp_path / "orders.csv", index=False)
    for name in ("routes.geojson", "routes.gpx"):
        cli("route", folder, "--batch", file, "--out", tmp_path / name)
    frame = geopandas.read_file(tmp_path / "routes.geojson")
    assert frame["name"].tolist() == ORDERS["name"].tolist()
    assert frame["balance"].tolist() == ORDERS["balance"].tolist()
    assert frame.geometry.isna().tolist() == frame["error"].notna().tolist() == [0, 1, 1, 0]
    tracks = gpxpy.parse((tmp_path / "routes.gpx").read_text()).tracks
    assert [track.name for track in tracks] == ["Café <&>", "=Sea"]


def test_every_one_of_many_bad_rows_has_its_reason(cli, folder, tmp_path):
    rows = "".join(f"x{at},55,3,55,8:30\n" for at in range(150))
    (file := tmp_path / "t.csv").write_text(
        f"from_lon,from_lat,to_lon,to_lat,arrive_by\n{rows}3.01,55,3,55,8:30"
    )
    out = cli("route", folder, "--batch", file, "--depart-at", MORNING).out
    *bad, good = csv.DictReader(io.StringIO(out))
    assert all(f"'x{at}' is not a number" in row["error"] for at, row in enumerate(bad))
    assert good["arrive_at"][:16] in ("2027-03-02T08:29", "2027-03-02T08:30")


@pytest.mark.parametrize("kind", ["geojson", "parquet"])
def test_a_matrix_reads_points_and_tells_of_those_far_from_a_road(cli, folder, tmp_path, kind):
    places = geopandas.GeoDataFrame(
        {"name": ["Depot", "Buoy"], "phone": [1, 2]},
        geometry=shapely.points([(3.0, 55.0), (2.9, 55.0)]),
        crs=4326,
    ).to_crs(32631)
    file = tmp_path / f"places.{kind}"
    places.to_file(file) if kind == "geojson" else places.to_parquet(file)
    said = cli("matrix", folder, "--sources", file, "--depart-at", MORNING)
    plain = cli("matrix", folder, "--from", "3,55", "--from", "2.9,55", "--depart-at", MORNING)
    assert said.out.replace("Depot", "0").replace("Buoy", "1") == plain.out
    assert said.err.count(f"'Buoy' ({file}, line 3) is") == said.err.count("'phone'") == 1
    refused = cli("matrix", folder, "--sources", file, "--radius-m", 300, code=1)
    assert f"'Buoy' ({file}, line 3): no road" in refused.err


@pytest.mark.parametrize("kind", ["xlsx", "parquet"])
def test_a_damaged_file_is_refused_by_name(cli, folder, tmp_path, kind):
    SAVE[kind](file := tmp_path / f"orders.{kind}")
    file.write_bytes(file.read_bytes()[:-40])
    assert f"error (bad_file): {file}" in cli("route", folder, "--batch", file, code=1).err
