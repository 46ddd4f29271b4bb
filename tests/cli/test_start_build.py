"""`build --at-start`, which Compose and Kubernetes run at every start, as `up` does too."""

import os

import pytest

from tidepath.core.storage import FILE_NAME, open_network


@pytest.fixture
def start(cli, tmp_path):
    """Gives the name of the map that the folder holds afterwards."""

    def start(name, *options):
        source = name if name == "demo" else tmp_path / f"{name}.gr"
        cli("build", source, "--out", tmp_path / "network", *options)
        return open_network(tmp_path / "network").name

    for name, seconds in (("first", 10), ("second", 20)):
        (tmp_path / f"{name}.gr").write_text(f"a 1 2 {seconds}\n")
    return start


def test_the_demo_does_not_replace_a_map(start):
    start("first", "--at-start")
    assert start("demo", "--at-start") == "first"


@pytest.mark.parametrize("rolling_in", [[], ["--at-start"]])
def test_a_restart_keeps_what_was_rolled_in_unless_asked(start, rolling_in):
    start("first", "--at-start")
    assert start("second", *rolling_in) == "second"
    assert start("first", "--at-start") == "second"
    assert start("first", "--at-start", "--replace") == "first"


def test_the_named_map_is_kept_current(start, tmp_path):
    start("first", "--at-start")
    (tmp_path / "first.gr").write_text("a 1 2 10\na 2 1 10\n")
    start("first", "--at-start")
    assert open_network(tmp_path / "network").roads.link_count == 2


def test_a_build_of_unknown_origin_gives_way_only_to_a_newer_map(start, tmp_path):
    start("second")
    assert start("first", "--at-start") == "second"
    os.utime(tmp_path / "network" / FILE_NAME, (1e9, 1e9))
    assert start("first", "--at-start") == "first"


def test_a_damaged_build_does_not_stop_the_start_nor_let_the_demo_in(start, cli, tmp_path):
    start("first", "--at-start")
    (file := tmp_path / "network" / FILE_NAME).write_bytes(b"cut")
    assert "a damaged build" in cli("build", "demo", "--out", file.parent, "--at-start").out
    assert file.read_bytes() == b"cut"
