import shutil

import pytest
from tidepath.services.common.builds import Builds

from tests.running import build_grid
from tidepath.core.storage import FILE_NAME, open_network
from tidepath.errors import FileError


def test_a_new_pod_takes_the_spare_while_the_shared_build_is_damaged(tmp_path):
    shared, spare = tmp_path / "shared", tmp_path / "spare"
    good = build_grid(shared, side=3).build_id
    assert Builds(shared, [tmp_path / "updater", spare]).newest() == (tmp_path / "updater", good)
    damaged = bytearray((shared / FILE_NAME).read_bytes())
    damaged[len(damaged) // 2] ^= 1
    (shared / FILE_NAME).write_bytes(damaged)

    pod = Builds(shared, [tmp_path / "pod", spare])
    assert pod.newest() == (tmp_path / "pod", good)
    assert "is not served" in pod.alert
    with pytest.raises(FileError):
        Builds(shared, [tmp_path / "alone"]).newest()

    newer = build_grid(shared, side=4).build_id
    assert (pod.newest().id, pod.alert) == (newer, None)
    assert open_network(tmp_path / "pod").build_id == newer


def test_the_copy_of_another_folder_is_not_served_in_place_of_a_missing_one(tmp_path):
    build_grid(tmp_path / "grid", side=3)
    Builds(tmp_path / "grid", [tmp_path / "kept"]).newest()
    with pytest.raises(FileError):
        Builds(tmp_path / "mistyped", [tmp_path / "kept"]).newest()


def test_a_build_that_cannot_be_copied_is_served_with_an_alert(tmp_path):
    good = build_grid(tmp_path / "grid", side=3).build_id
    (tmp_path / "file").touch()
    builds = Builds(tmp_path / "grid", [tmp_path / "file" / "kept"])
    assert builds.newest() == (tmp_path / "grid", good)
    assert "no copy of the build can be kept" in builds.alert


def test_regions_that_are_prepared_later_reach_the_copies_alone(tmp_path, monkeypatch):
    build_grid(tmp_path / "grid", side=3)
    folders = [tmp_path / "kept", tmp_path / "spare"]
    builds = Builds(tmp_path / "grid", folders)
    served, copied, copy = builds.newest(), [], shutil.copyfile
    monkeypatch.setattr(
        shutil, "copyfile", lambda *ends: copied.append(ends[0].name) or copy(*ends)
    )
    (tmp_path / "grid/regions.npz").write_bytes(b"regions")
    assert builds.newest() == served
    assert [(folder / "regions.npz").read_bytes() for folder in folders] == [b"regions"] * 2
    assert "regions.npz" in copied
    assert FILE_NAME not in copied

    (served.folder / FILE_NAME).write_bytes(b"damaged")
    (tmp_path / "grid/regions.npz").unlink()
    assert builds.newest() == served
    assert open_network(served.folder).build_id == served.id
