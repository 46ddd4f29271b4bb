import numpy as np
import pytest

from tidepath.core.typical import lay_profiles
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.studies.audit.choice import trips_over
from tidepath.studies.audit.repairs import Repair, find_repairs

MONDAY = 4 * DAY_S


def line(functions, link_function):
    count = len(link_function)
    roads = straight_roads(np.arange(count + 1), range(count), range(1, count + 1), [10] * count)
    return Dataset("line", roads, profiles=Profiles(pack(functions), np.int32(link_function)))


def test_names_the_worst_moment_of_each_profile_largest_first():
    clears = [(0, 10), (1000, 500), (1100, 10)]
    clears_after_midnight = [(20, 10), (86_300, 900)]
    just_fifo = [(0, 10), (1000, 110), (1100, 10)]
    dataset = line([clears, clears_after_midnight, just_fifo], [[0] * 4, [2, 2, 1, -1], [2] * 4])
    repairs = find_repairs(dataset)
    assert repairs == [
        Repair(1, ("saturday",), enter_s=86_300, wait_s=120, input_s=900, repaired_s=130),
        Repair(0, (), enter_s=1000, wait_s=100, input_s=500, repaired_s=110),
    ]
    assert list(trips_over(dataset, repairs, MONDAY + 50_000)) == [
        (1, 2, MONDAY + 5 * DAY_S + 86_300),
        (0, 1, MONDAY + 1000),
    ]


def test_free_flow_needs_no_repair():
    assert find_repairs(Dataset("free", line([], [[-1]]).roads)) == []


def test_finds_the_links_that_the_build_repairs():
    random = np.random.default_rng(1)
    functions = [
        list(zip(np.sort(random.uniform(0, DAY_S, 6)), random.uniform(10, 5000, 6), strict=True))
        for _ in range(100)
    ]
    dataset = line(functions, np.arange(100)[:, None])
    assert 10 < len(find_repairs(dataset)) == lay_profiles(dataset).repaired < 90
    for repair in find_repairs(dataset):
        starts = repair.enter_s + np.arange(0, 5000, 0.1)
        costs = np.interp(starts, *zip(*functions[repair.link], strict=True), period=DAY_S)
        assert repair.repaired_s == pytest.approx((starts + costs).min() - starts[0], rel=0.01)
