from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from tidepath.errors import FileError
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.dataset import Dataset
from tidepath.network.roads import Roads
from tidepath.network.time.calendar import Calendar
from tidepath.readers.demo import demo_city
from tidepath.readers.profiles.day_types import by_weekday, with_day_types
from tidepath.readers.profiles.files import with_profiles
from tidepath.readers.profiles.road_keys import link_keys
from tidepath.readers.profiles.table import write_profiles

MONDAY, TUESDAY, WEDNESDAY, THURSDAY, FRIDAY, SATURDAY, SUNDAY = range(7)
# One-way way 70 at 100 km/h: 1 -250 m- 2 -750 m- 3 is link 0, and 3 -1000 m- 4 is link 1.
ROAD = Dataset(
    "road",
    Roads(
        node_id=np.arange(1, 5),
        link_tail=np.array([0, 2], np.int32),
        link_floor_s=np.array([36, 36], np.float32),
        link_first_segment=np.array([0, 2, 3], np.int32),
        segment_head=np.array([1, 2, 3], np.int32),
        segment_end=np.array([0.25, 1, 1], np.float32),
        node_lonlat=np.array([(0, 0), (0.00225, 0), (0.009, 0), (0.018, 0)]),
        link_length_m=np.array([1000, 1000], np.float32),
        link_way_id=np.array([70, 70]),
    ),
)


@pytest.fixture
def lay(tmp_path):
    def lay(*texts, onto=ROAD, scheme=None):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        lay.notes = []
        return with_day_types(with_profiles(onto, paths, note=lay.notes.append), scheme)

    return lay


def seconds(dataset, link, day, hour):
    if (at := by_weekday(dataset)[link, day]) < 0:
        return float(dataset.roads.link_floor_s[link])
    first, times, values = dataset.profiles.functions
    points = slice(first[at], first[at + 1])
    return np.interp(3600 * hour, times[points], values[points], period=DAY_S).round(3)


def mapbox(ends, speeds):
    return ",".join([ends, *map(str, speeds)]) + "\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from_node,to_node,speed_kmh\n1,2,10", [90 + 27, 36]),
        ("from_node,to_node,travel_time_s\n2,4,350", [9 + 150, 200]),
        ("way_id,speed_mph\n70,22.369363", [100, 100]),
        ("way_id,travel_time_s\n70,100", [50, 50]),
        ("lon,lat,speed_kmh\n0.012,0.0001,50", [36, 72]),
    ],
)
def test_a_row_changes_only_the_stretch_that_it_names(lay, text, expected):
    dataset = lay(text)
    assert [seconds(dataset, link, MONDAY, 8) for link in (0, 1)] == expected


def test_the_narrower_day_type_and_the_later_file_win(lay):
    dataset = lay(
        "way_id,day_type,speed_kmh\n70,Fri,25\n70,weekday,50",
        "from,to,day,time,seconds\n3,4,friday,06:00,100\n3,4,friday,10:00,200",
    )
    assert dataset.calendar.scheme == "four"
    assert [seconds(dataset, 0, day, 8) for day in (THURSDAY, FRIDAY, SUNDAY)] == [72, 144, 36]
    assert [seconds(dataset, 1, day, 8) for day in (THURSDAY, FRIDAY, SUNDAY)] == [72, 150, 36]


def test_unmatched_rows_are_counted_and_shown(lay):
    dataset = lay("from,to,kph\n1,2,10\n4,3,10\n9,3,10")
    assert dataset.report["profile_rows_unmatched"] == 2
    assert "line 3: the road is one-way" in lay.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,kph\n8,9,10", "no row names a road.*line 2: from_node is not in"),
        ("from,to,speed\n1,2,10", "'speed' has no unit"),
        ("from,to,kph\n1,2,10\n1,2,20", "line 3: line 2 gives another value"),
        ("from,to,kph,version\n1,2,10,3", "newer"),
        ("from,to,kph,day_type\n1,2,10,someday", "line 2: day_type 'someday'"),
        ("from,to,kph,time_of_day\n1,2,10,25:00", "impossible time"),
        ("sensor,kph\n1,10", "--sensors"),
        (mapbox("1,2", [50] * 2015), "2,017 fields"),
        (mapbox("1,2", [50] * 2016) + "2,3,50", "line 2: the row has 3 fields"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_table_is_refused(lay, text, message):
    with pytest.raises(FileError, match=message):
        lay(text)


def test_a_quarter_hour_dip_survives_on_its_own_day(lay):
    speeds = np.full(2016, 100)
    speeds[2 * 288 + 96 : 2 * 288 + 99] = 10  # Tuesday 08:00 to 08:15
    dataset = lay(mapbox("3,4", speeds))
    assert dataset.calendar.scheme == "seven"
    assert [seconds(dataset, 1, TUESDAY, h) for h in (7.9, 8, 8.15, 8.25)] == [36, 360, 360, 36]
    assert seconds(dataset, 1, MONDAY, 8.1) == 36
    assert len(dataset.profiles.functions.time_s) <= 8
    averaged = lay(mapbox("3,4", speeds), scheme="four")
    assert seconds(averaged, 1, MONDAY, 8.1) == (360 + 3 * 36) / 4
    assert averaged.report["links_with_weekdays_averaged"] == 1


def test_dense_profiles_are_thinned_within_the_reported_error(lay):
    hours = np.arange(2016) / 12
    speeds = [(60 + 30 * np.sin(hours * pace)).round(1) for pace in (0.5, 0.8)]
    dataset = lay(mapbox("1,2", speeds[0]) + mapbox("2,3", speeds[1]))
    true = np.roll((900 / speeds[0] + 2700 / speeds[1]).reshape(7, 288), -1, axis=0)
    served = np.array([seconds(dataset, 0, day, hours[:288]) for day in range(7)])
    assert 100 * np.abs(served / true - 1).max() <= dataset.report["profile_error_percent"] <= 2
    assert len(dataset.profiles.functions.time_s) < 2016 / 4


def test_uber_hours_hold_and_long_gaps_are_free_flow(lay):
    header = "year,quarter,hour_of_day,osm_way_id,osm_start_node_id,osm_end_node_id,"
    header += "speed_kph_mean,speed_kph_stddev\n"
    dataset = lay(header + "2019,1,8,70,1,4,20,4\n2019,1,10,70,1,4,20,6\n")
    assert [seconds(dataset, 0, SUNDAY, h) for h in (3, 8, 8.5, 9.5, 12)] == [36, 180, 180, 180, 36]
    assert dataset.profiles.link_spread.tolist() == [0.25, 0.25]


def test_uber_dates_become_weekdays_and_holidays_sundays(lay):
    header = "year,month,day,hour,osm_start_node_id,osm_end_node_id,speed_mph_mean\n"
    mph = {2: 22.369363, 9: 11.184681, 3: 44.738726, 25: 55.923407}  # 100, 200, 50 and 40 s
    text = header + "".join(f"2019,12,{day},8,3,4,{speed}\n" for day, speed in mph.items())
    dataset = lay(text, onto=replace(ROAD, calendar=Calendar(holiday_dates=(date(2019, 12, 25),))))
    served = [seconds(dataset, 1, day, 8.5) for day in (MONDAY, TUESDAY, WEDNESDAY, SUNDAY)]
    assert served == pytest.approx([150, 50, 350 / 3, 40], abs=0.01)


def test_written_profiles_come_back_on_every_link(tmp_path):
    city = replace(demo_city(), profiles=None)
    links = np.arange(city.roads.link_count)
    night = city.roads.link_floor_s.astype(float)
    functions = pack([(0, time), (28_830.5, time + link)] for link, time in enumerate(night))
    path, keys = tmp_path / "profiles.csv", link_keys(city.roads, links)
    write_profiles(path, keys, functions, None, night / 2, night * 0 + 0.3, "modelled")
    dataset = with_profiles(city, [path])
    served = [seconds(dataset, link, FRIDAY, 28_830.5 / 3600) for link in links]
    assert served == pytest.approx(night + links, abs=0.01)
    assert dataset.roads.link_floor_s == pytest.approx(night / 2, rel=1e-5)
    assert dataset.profiles.link_spread == pytest.approx(0.3)
    assert dataset.profiles.origin == "modelled"
