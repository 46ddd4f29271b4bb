from dataclasses import replace

import numpy as np

from tidepath.network.dataset import Dataset
from tidepath.network.roads import RoadClass
from tidepath.readers.demo import demo_city
from tidepath.readers.profiles.rush_hours import with_rush_hours


def slowdowns(dataset, day_type, hour):
    first, times, values = dataset.profiles.functions
    links = np.flatnonzero(dataset.profiles.link_function[:, day_type] >= 0)
    spans = [slice(first[f], first[f + 1]) for f in dataset.profiles.link_function[links, day_type]]
    seconds = [np.interp(3600 * hour, times[span], values[span], period=86_400) for span in spans]
    return seconds / dataset.roads.link_floor_s[links]


def test_main_roads_peak_twice_on_working_days_and_less_at_weekends():
    city = demo_city()
    night, morning, noon, evening = (slowdowns(city, 0, hour) for hour in (3, 8, 12, 17.5))
    assert (night == 1).all()
    assert (noon < np.minimum(morning, evening)).all()
    assert (slowdowns(city, 3, 8) < morning).all()
    busy = city.profiles.link_function[:, 0] >= 0
    assert np.array_equal(busy, city.roads.link_class <= RoadClass.TERTIARY)
    assert city.profiles.origin == "generated"


def test_without_classes_the_most_used_roads_are_the_main_ones():
    roads = demo_city().roads
    plain = Dataset("plain", replace(roads, link_class=np.empty(0, np.uint8)))
    busy = with_rush_hours(plain).profiles.link_function[:, 0] >= 0
    assert busy[roads.link_class == RoadClass.PRIMARY].mean() > 2 * busy.mean() > 0


def test_the_seed_decides():
    values = [with_rush_hours(demo_city(), seed).profiles.functions.value_s for seed in (1, 1, 2)]
    assert np.array_equal(values[0], values[1])
    assert not np.array_equal(values[0], values[2])
