import pytest

from tidepath.core.prepare import prepare
from tidepath.errors import FileError
from tidepath.readers.profiles.files import with_profiles
from tidepath.router import Router

HEADER = "from_node,to_node,pattern,travel_time_s,day_type,time_of_day,factor\n"
PATTERN = ",,busy,,all,06:00,1\n,,busy,,all,08:00,3\n,,busy,,sunday,00:00,1.5\n"


@pytest.fixture
def read(city, tmp_path):
    def read(rows):
        (tmp_path / "p.csv").write_text(HEADER + rows)
        return with_profiles(city("A---B---C").dataset, [tmp_path / "p.csv"])

    return read


def test_a_road_takes_its_time_times_its_pattern_wherever_that_stands(read):
    router = Router(prepare(read(f"1,2,busy,20,,,\n{PATTERN}2,3,busy,30,,,\n")))
    asked = (1, 2, "2027-03-02T07:00"), (2, 3, "2027-03-02T08:00"), (1, 2, "2027-03-07T08:00")
    assert [router.link(*one).travel_time_s for one in asked] == pytest.approx(
        [40, 90, 30], abs=0.01
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,2,calm,20,,,\n", "line 5.*no row gives a factor"),
        ("1,2,busy,20,,,\n1,2,busy,21,,,\n", "line 6.*a pattern already"),
        ("1,2,,20,,,\n", "line 5.*pattern is missing"),
    ],
)
def test_a_road_needs_one_known_pattern(read, rows, cause):
    with pytest.raises(FileError, match=cause):
        read(PATTERN + rows)
