from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tidepath.errors import BadTimeError
from tidepath.times import format_time, parse_time, parse_trip_time

BERLIN = ZoneInfo("Europe/Berlin")
EIGHT = datetime(2026, 5, 4, 6, tzinfo=UTC)


@pytest.mark.parametrize(
    "written",
    [
        "2026-05-04T06:00:00Z",
        "2026-05-04t06:00:00z",
        "2026-05-04T08:00:00+02:00",
        "2026-05-04T08:00:00 02:00",  # a plus that a URL turned into a space
        "2026-05-04 08:00:00.000 0200",
        "2026-05-04T01:00-05:00",
        "2026-05-04T08:00",
        " 2026-05-04 08:00 ",
        "1777874400",
        "1777874400.0",
        1777874400,
        "2026-05-04 8:00",
        np.datetime64("2026-05-04T08:00", "ns"),
        EIGHT,
        datetime(2026, 5, 4, 8),
    ],
)
def test_one_instant_however_it_is_written(written):
    assert parse_time(written, BERLIN) == EIGHT.timestamp()


def test_now_and_a_time_of_day():
    before = datetime.now(BERLIN)
    moments = [parse_time(text, BERLIN) for text in (None, "now", "8:05")]
    after = datetime.now(BERLIN)
    assert before.timestamp() - 0.001 <= moments[0] <= moments[1] <= after.timestamp() + 0.001
    today = datetime.fromtimestamp(moments[2], BERLIN)
    assert (today.hour, today.minute) == (8, 5)
    assert today.date() in (before.date(), after.date())


def test_a_repeated_hour_is_the_first_and_a_skipped_one_moves_forward():
    def read(text):
        return format_time(parse_time(text, BERLIN), BERLIN)

    assert read("2026-10-25T02:30") == "2026-10-25T02:30:00+02:00"
    assert read("2026-10-25T02:30+01:00") == "2026-10-25T02:30:00+01:00"
    assert read("2026-03-29T02:30") == "2026-03-29T03:30:00+02:00"


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("tomorrow", "write it as"),
        ("", "write it as"),
        ("2026-05-04T08.30", "write it as"),
        ("2026-05-04+02:00", "write it as"),
        ("25:00", "hour must be"),
        ("2026-02-30T08:00", "out of range"),
        ("1777874400000", "not milliseconds"),
        ("0001-01-01T00:00Z", "between 1970 and 2099"),
        ("1e999", "between 1970 and 2099"),
        (float("nan"), "between 1970 and 2099"),
        (10**400, "not a time"),
        (True, "not a time"),
    ],
)
def test_a_bad_time_names_its_cause(written, cause):
    with pytest.raises(BadTimeError, match=cause):
        parse_time(written, BERLIN)


def test_a_trip_has_one_time():
    assert parse_trip_time(None, 5, BERLIN) == (5, True)
    with pytest.raises(BadTimeError, match="not both"):
        parse_trip_time(1, 5, BERLIN)
