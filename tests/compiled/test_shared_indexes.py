import gc
import lzma
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import tidepath
from tidepath.compiled import shared_indexes as sharing
from tidepath.compiled.shared_indexes import shared_indexes
from tidepath.core.storage import FILE_NAME

RELEASED = Path(__file__).parents[1] / "released"
ARRAYS = (np.arange(5, dtype=np.uint8), np.empty((0, 2)), np.eye(3, 2).T, np.array([True, False]))


def build():
    return ARRAYS


def never():
    raise AssertionError("it was built again")


def check(arrays):
    for found, expected in zip(arrays, ARRAYS, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def stored(folder):
    return sorted(file for file in folder.iterdir() if file.suffix != ".lock")


def test_of_many_at_once_one_builds_and_all_get_arrays_that_kernels_take(tmp_path):
    built, together = [], threading.Barrier(4)

    def ask(_):
        keep = shared_indexes("a", tmp_path)
        together.wait()
        return keep("index", lambda: built.append(1) or ARRAYS)

    with ThreadPoolExecutor(4) as pool:
        for arrays in pool.map(ask, range(4)):
            check(arrays)
            assert all(one.flags.carray and not one.flags.owndata for one in arrays)
    assert (len(built), len(stored(tmp_path))) == (1, 1)


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-70], lambda data: data[:130] + b"?" + data[131:]]
)
def test_a_damaged_index_is_built_again(tmp_path, damage):
    shared_indexes("a", tmp_path)("index", build)
    [file] = stored(tmp_path)
    file.write_bytes(damage(file.read_bytes()))
    check(shared_indexes("a", tmp_path)("index", build))
    check(shared_indexes("a", tmp_path)("index", never))


def test_another_version_of_the_source_builds_its_own(tmp_path, monkeypatch):
    held = shared_indexes("a", tmp_path)("index", lambda: (np.ones(1),))
    monkeypatch.setattr(sharing, "_source_hash", lambda: "newer")
    check(shared_indexes("a", tmp_path)("index", build))
    assert held[0].tolist() == [1]


def test_the_indexes_of_other_builds_are_deleted_once_no_one_uses_them(tmp_path):
    held = shared_indexes("old", tmp_path)("index", build)
    shared_indexes("new", tmp_path)("index", build)
    assert [file.name[:3] for file in stored(tmp_path)] == ["new", "old"]
    del held
    gc.collect()
    check(shared_indexes("new", tmp_path)("index", never))
    assert {file.name[:3] for file in tmp_path.iterdir()} == {"new"}


def test_a_replica_that_froze_while_building_holds_no_one_up(tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "_LONGEST_WAIT_S", 0.05)
    keep = shared_indexes("a", tmp_path)
    keep("index", build)
    [file] = stored(tmp_path)
    file.unlink()
    with FileLock(f"{file}.lock"), ThreadPoolExecutor(1) as pool:
        check(pool.submit(keep, "index", build).result(60))


def test_where_nothing_can_be_written_the_index_is_private(tmp_path, caplog):
    (tmp_path / "file").touch()
    check(shared_indexes("a", tmp_path / "file" / "indexes")("index", build))
    assert "an index is not shared" in caplog.text


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_network_answers_alike_from_indexes_that_another_built(tmp_path, version):
    sample = (RELEASED / f"network-{version}.xz").read_bytes()
    (tmp_path / FILE_NAME).write_bytes(lzma.decompress(sample))
    alone, first, second = (tidepath.load(tmp_path) for _ in range(3))
    keep = shared_indexes(first.network.build_id, tmp_path / "indexes")
    first.network.roads.keep_indexes(keep)
    second.network.roads.keep_indexes(lambda name, _: keep(name, never))

    def answers(router):
        start = router.network.roads.node_lonlat[:2].mean(axis=0)
        route = router.route(start, 4, depart_at="2026-09-22T08:00")
        return route.nodes, route.duration_s, router.nearest(start), router.road_tile(0, 0, 0)

    assert answers(alone) == answers(first) == answers(second)
    assert {"snapping", "strokes"} < {
        one.name.split("-")[-1] for one in stored(tmp_path / "indexes")
    }
