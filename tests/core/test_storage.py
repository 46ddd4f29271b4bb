import os
import random
import struct
from datetime import date

import pytest

import tidepath
from tests.reference import random_model
from tidepath.core.storage import FILE_NAME, read_build_id, save
from tidepath.network.time.calendar import Calendar


@pytest.fixture
def router():
    return random_model(0).router()


@pytest.fixture
def file(router, tmp_path):
    return save(router.network, tmp_path / "net")


def test_a_saved_network_answers_as_before(tmp_path):
    calendar = Calendar("Europe/Rome", "seven", "IT", (date(2026, 12, 7),))
    built = random_model(3, calendar=calendar, day_types=7).router()
    opened = tidepath.load(save(built.network, tmp_path).parent)
    assert opened.info == built.info
    assert opened.network.calendar.holiday_dates == calendar.holiday_dates
    assert read_build_id(tmp_path) == built.info.build_id
    for day in range(1, 10):
        one, other = (r.route(0, 20, depart_at=f"2026-12-0{day}T08:00") for r in (built, opened))
        assert (one.duration_s, one.nodes) == (other.duration_s, other.nodes)


def test_public_holidays_are_sundays():
    router = random_model(0, calendar=Calendar("Europe/Rome", "four", "IT"), day_types=4).router()
    sunday, holiday, tuesday = (
        router.route(0, 20, depart_at=f"2026-12-{day}T08:00").duration_s
        for day in ("06", "08", "15")
    )
    assert holiday == pytest.approx(sunday, abs=0.001)
    assert abs(tuesday - sunday) > 1


def test_the_same_input_has_the_same_build_id(router):
    assert random_model(0).router().info.build_id == router.info.build_id
    assert random_model(1).router().info.build_id != router.info.build_id


def test_a_cut_or_damaged_file_is_refused_by_name(file):
    whole, rng = file.read_bytes(), random.Random(0)
    expected = tidepath.load(file).route(0, 20, depart_at=0).duration_s
    for size in [0, 5, 12, 100, len(whole) // 2, len(whole) - 1]:
        file.unlink()
        file.write_bytes(whole[:size])
        with pytest.raises(tidepath.FileError, match=FILE_NAME):
            tidepath.load(file.parent)
    refused = 0
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[rng.randrange(rng.choice([4000, len(whole)]))] ^= 1 << rng.randrange(8)
        file.unlink()
        file.write_bytes(damaged)
        try:  # a bit in the padding harms nothing
            assert tidepath.load(file).route(0, 20, depart_at=0).duration_s == expected
        except tidepath.FileError:
            refused += 1
    assert refused > 270


def test_a_newer_format_and_an_empty_folder_are_named(file, tmp_path):
    whole = file.read_bytes()
    file.write_bytes(whole[:8] + struct.pack("<I", 99) + whole[12:])
    with pytest.raises(tidepath.FileError, match=r"format 99.*upgrade"):
        tidepath.load(file.parent)
    with pytest.raises(tidepath.FileError, match="tidepath build"):
        tidepath.load(tmp_path)


def test_a_failed_write_leaves_the_earlier_build(router, file, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(tidepath.FileError, match="No space left"):
        save(random_model(1).router().network, file.parent)
    assert [path.name for path in file.parent.iterdir()] == [FILE_NAME]
    assert tidepath.load(file.parent).info.build_id == router.info.build_id


def test_an_open_network_outlives_a_new_build(router, file):
    opened = tidepath.load(file.parent)
    save(random_model(1).router().network, file.parent)
    assert opened.route(0, 20, depart_at=0).nodes == router.route(0, 20, depart_at=0).nodes
