import csv
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tidepath.readers.demo import demo_city
from tidepath.readers.profiles.files import with_profiles

ROME = ZoneInfo("Europe/Rome")


@pytest.fixture
def fit(cli, tmp_path):
    """The report, and the rows written."""

    def fit(history, *options):
        if isinstance(history, str):
            (tmp_path / "history.csv").write_text(history)
            history = tmp_path / "history.csv"
        report = cli("fit", history, "--out", tmp_path / "out.csv", "--json", *options).out
        with (tmp_path / "out.csv").open() as table:
            return json.loads(report), list(csv.DictReader(table))

    return fit


def column(rows, name, day_type):
    return [float(row[name]) for row in rows if row["day_type"] == day_type]


def hats(hours):
    return np.column_stack([np.interp(hours, range(24), one, period=24) for one in np.eye(24)])


def test_dates_with_hours_are_no_unix_times_and_unread_columns_are_named(fit):
    report, _ = fit("time,kph,site\n2026041308,30,a\n2026041409,40,a\n")
    assert (report["first_date"], report["last_date"]) == ("2026-04-13", "2026-04-14")
    assert report["unread_columns"] == ["site"]


def test_each_day_type_equals_lstsq_by_the_local_clock_across_a_change(fit):
    rng = np.random.default_rng(1)
    start = datetime(2026, 3, 16, tzinfo=UTC)
    moments = [start + timedelta(minutes=7 * n) for n in range(5700)]
    local = [moment.astimezone(ROME) for moment in moments]
    hours = np.array([at.hour + at.minute / 60 for at in local])
    days = np.array([6 if (at.month, at.day) == (4, 6) else at.weekday() for at in local])
    seconds = (100 + 60 * np.exp(-((hours - 8) ** 2)) * (days < 5) + rng.normal(0, 9, 5700)).round(
        2
    )
    text = "from,to,time,travel_time_s\n" + "".join(
        f"1,2,{moment.isoformat()},{value}\n"
        for moment, value in zip(moments, seconds, strict=True)
    )
    report, rows = fit(text, "--timezone", "Europe/Rome", "--holidays", "IT")
    for name, own in (("weekday", days < 4), ("friday", days == 4), ("sunday", days == 6)):
        expected = np.linalg.lstsq(hats(hours[own]), seconds[own])[0]
        assert column(rows, "travel_time_s", name) == pytest.approx(expected, rel=1e-6)
    assert float(rows[0]["floor_s"]) == seconds.min()
    assert float(rows[0]["spread"]) == pytest.approx(9 / seconds.mean(), rel=0.05)
    assert report["held_out"]["root_mean_square"] == pytest.approx(9, rel=0.1)


def test_held_out_days_take_no_part_in_the_fit_that_is_tested(fit):
    text = (
        "way_id,time,seconds\n7,2026-03-02T08:00,10\n7,2026-03-03T08:00,10\n7,2026-03-04T08:00,40"
    )
    report, rows = fit(text)
    assert report["held_out"]["mean_absolute"] == 30
    assert column(rows, "travel_time_s", "weekday")[8] == 20


def test_bad_rows_are_reported_and_zero_is_no_data(fit):
    lines = ["id,time,speed", "a,2026-03-02T08:00,40", "a,noon,40", "a,2026-03-02T09:00,0"]
    report, rows = fit("\n".join(lines), "--unit", "kmh")
    assert (report["observations"], report["values_without_data"], report["rejected"]) == (1, 1, 1)
    assert "line 3" in report["problems"][0]
    assert {row["speed_kmh"] for row in rows} == {"40.0"}


@pytest.mark.parametrize(
    "text",
    [
        "way,date,hour,kph\n7,2026-03-02,8,20\n7,2026-03-02,17,60",
        "id,way,time,kph\n1,7,2026-03-02T08:00,20\n2,7,2026-03-02T17:00,60",
        "way,lon,lat,time,kph\n7,9.1,45,2026-03-02T08:00,20\n7,9.2,45,2026-03-02T17:00,60",
    ],
)
def test_an_export_keeps_its_hours_and_its_one_road(fit, text):
    report, rows = fit(text)
    speeds = column(rows, "speed_kmh", "weekday")
    assert (report["roads"], speeds[8], speeds[17]) == (1, 20, 60)


def test_the_last_date_of_a_long_history_may_show_the_order(fit):
    text = "way,time,kph,note\n" + f"7,03/04/2026 08:00,50,{'x' * 999}\n" * 1200
    report, _ = fit(text + "7,13/04/2026 08:00,50,")
    assert (report["first_date"], report["rejected"]) == ("2026-04-03", 0)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("time,value\n2026-03-02T08:00,4", "'value' has no unit; give --column"),
        ("101,102\n50,60", "--unit"),
        ("way,kph\n1,50", "--start"),
        ("way,time,kph\n1,03/03/2026 08:00,50\n1,03/04/2026 08:00,50", "--date-format"),
        ("", "no data"),
    ],
)
def test_what_cannot_be_fitted_says_why(cli, tmp_path, text, advice):
    (path := tmp_path / "history.csv").write_text(text)
    assert advice in cli("fit", path, "--out", tmp_path / "out.csv", code=1).err
    assert not (tmp_path / "out.csv").exists()


def test_placed_sensors_give_profiles_that_a_build_takes(fit, tmp_path):
    city = demo_city()
    ends = city.roads.node_id[[city.roads.link_tail[0], city.roads.link_head[0]]]
    (sensors := tmp_path / "sensors.csv").write_text("sensor_id,from,to\n101,{},{}\n".format(*ends))
    options = ("--unit", "kmh", "--start", "2026-03-02", "--sensors", sensors)
    report, _ = fit("101,102\n" + "9,60\n" * 288, *options)
    assert report["sensors_unplaced"] == 1
    profiles = with_profiles(city, [tmp_path / "out.csv"]).profiles
    seconds = profiles.functions.value_s[profiles.functions.first[profiles.link_function[0, 0]]]
    assert seconds == pytest.approx(city.roads.link_length_m[0] / 2.5)


def test_metr_la_is_predicted_better_than_by_its_means(fit, shared):
    options = ("--unit", "mph", "--start", "2012-03-01", "--test-from", "2012-03-06")
    report, _ = fit(shared / "data/traffic/metr-la/los_speed.csv", *options)
    errors = report["held_out"]
    assert (report["roads"], errors["observations"]) == (207, 207 * 576)
    assert errors["mean_absolute"] < 0.8 * errors["mean_absolute_of_mean"]


@pytest.mark.parametrize(("name", "unit"), [("speed_6005", "mph"), ("TravelTime_387", "s")])
def test_the_irregular_mndot_series_fit_without_swinging_to_their_extremes(fit, shared, name, unit):
    path = shared / f"data/traffic/mndot/{name}.csv"
    observed = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    report, rows = fit(path, "--unit", unit)
    assert (report["observations"], len(rows), rows[0]["sensor"]) == (len(observed), 96, name)
    written, scale = ("travel_time_s", 1) if unit == "s" else ("speed_kmh", 1.609344)
    values = [float(row[written]) / scale for row in rows]
    assert observed.min() + 1 < min(values) < max(values) < observed.max() - 1
