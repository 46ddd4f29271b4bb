import numpy as np
import pytest

from tidepath.errors import FileError, InputError, LimitError
from tidepath.functions.batch import DAY_S, pack
from tidepath.network.dataset import Dataset, Profiles
from tidepath.network.roads import straight_roads
from tidepath.network.time.calendar import Calendar
from tidepath.studies.audit.gaussians import Bump, Gaussians, read_bumps, with_bumps
from tidepath.studies.audit.input_times import InputTimes, points_of

ROADS = straight_roads(np.array([10, 20, 30]), [0, 1], [1, 2], [50, 70])
TIMES = np.arange(0, DAY_S, 2.0)


def sampled(dataset, link, column=0):
    return np.interp(TIMES, *points_of(dataset, link, column), period=DAY_S)


def gaussian(bump):
    apart = np.min([abs(TIMES - bump.centre_s + day) for day in (-DAY_S, 0, DAY_S)], axis=0)
    return bump.delay_s * np.exp(-(apart**2) / (2 * bump.sigma_s**2))


@pytest.mark.parametrize("max_error_s", [0.1, 1, 30])
@pytest.mark.parametrize("seed", range(5))
def test_stays_within_the_stated_error_across_midnight_too(seed, max_error_s):
    random = np.random.default_rng(seed)
    bumps = [
        Bump(0, random.uniform(5, 2000), centre_s, 10 ** random.uniform(2, 4.5))
        for centre_s in [86_000, *random.uniform(0, DAY_S, seed)]
    ]
    bumped = with_bumps(Dataset("line", ROADS), bumps, max_error_s)
    error_s = abs(sampled(bumped, 0) - 50 - sum(map(gaussian, bumps))).max()
    assert max_error_s / 50 < error_s <= max_error_s
    assert (sampled(bumped, 1) == 70).all()


def test_adds_to_the_profile_of_each_day_type():
    link_function = np.int32([[0, 0, -1, -1], [-1] * 4])
    dataset = Dataset("line", ROADS, profiles=Profiles(pack([[(0, 60), (9e3, 90)]]), link_function))
    bump = Bump(0, 300, 8000, 900)
    bumped = with_bumps(dataset, [bump], 1)
    for column in range(4):
        added = sampled(bumped, 0, column) - sampled(dataset, 0, column)
        assert abs(added - gaussian(bump)).max() <= 1


def test_exact_times_follow_the_local_clock_as_it_changes():
    depart_s = 1_774_744_200  # 01:30 in Berlin, half an hour before the clocks go on to 03:00
    bump = Bump(1, 500, 11_000, 2000)
    given = Gaussians(Dataset("line", ROADS, calendar=Calendar("Europe/Berlin")), [bump], 0.5)
    exact = given.exact_times(np.array([1, 2]), depart_s)
    for time, local in ((0, 5400), (1000, 6400), (2000, 11_000)):
        assert exact(0, time) == pytest.approx(70 + gaussian(bump)[local // 2])
    linear = InputTimes(with_bumps(*given), depart_s)
    assert max(abs(exact(0, time) - linear.at(1, time)) for time in range(0, 4000, 5)) <= 0.5


def test_reads_a_table_and_names_a_row_without_a_link(tmp_path):
    table = tmp_path / "jams.csv"
    table.write_text("from_node,to_node,delay_s,centre_s,sigma_s\n20,30,600,28800,900\n")
    assert read_bumps(table, ROADS) == [Bump(1, 600, 28_800, 900)]
    table.write_text(table.read_text() + "30,20,600,28800,900\n")
    with pytest.raises(FileError, match="line 3: the road is one-way"):
        read_bumps(table, ROADS)


def test_an_error_too_small_to_meet_is_refused():
    with pytest.raises(InputError):
        with_bumps(Dataset("line", ROADS), [], 0)
    with pytest.raises(LimitError):
        with_bumps(Dataset("line", ROADS), [Bump(0, 8e4, 0, 900)] * 50, 0.001)
