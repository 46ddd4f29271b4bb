import gzip

import pytest

import tidepath
from tests.live import NOW
from tidepath.errors import FileError
from tidepath.traffic.history.archive import Archive


@pytest.fixture
def town(city):
    return city("A---B---C")


def archived(folder):
    files = sorted(folder.rglob("*.csv.gz"))
    return [
        line for file in files for line in gzip.decompress(file.read_bytes()).decode().split()[1:]
    ]


def test_what_was_observed_is_fitted_and_rolls_in(cli, rig, town, tmp_path):
    archive = Archive(tmp_path / "archive", 1e6)
    live = rig(town.router.network, on_observed=archive.add)
    for _ in range(48):
        live.post("from_node,to_node,travel_time_s\n1,2,30")
        live.wait(3600)
    archive.flush()
    assert len(list((tmp_path / "archive").iterdir())) == 3
    cli("fit", tmp_path / "archive", "--timezone", "Europe/Berlin", "--out", tmp_path / "p.csv")
    cli("build", town.file, "--profiles", tmp_path / "p.csv", "--out", tmp_path / "net")
    router = tidepath.load(tmp_path / "net")
    live.updater.adopt(router.network)
    assert live.log.head().build_id == router.network.build_id
    assert router.link(1, 2, NOW + 30 * 86_400).travel_time_s == pytest.approx(30, rel=0.01)


def test_only_measurements_are_kept_each_once_and_by_the_five_minutes(rig, town, tmp_path):
    archive, slot = Archive(tmp_path, 1e6), NOW // 300 * 300
    live = rig(town.router.network, on_observed=archive.add)
    header = "from_node,to_node,travel_time_s,time,kind\n"
    for row in (f"1,2,20,{slot}", f"1,2,20,{slot}", f"1,2,50,{slot + 9}"):
        live.post(f"{header}{row},live", feed="fleet")
    live.post(f"{header}2,3,99,{NOW + 600},short_term")
    live.post(f"{header}3,2,99,{NOW},live", kind="simulated")
    archive.flush()
    assert archived(tmp_path) == [f"1,2,{slot + 150},35.0,1"]


def test_the_oldest_files_make_room_and_no_other_is_touched(rig, town, tmp_path):
    (tmp_path / "notes.txt").write_text("x" * 5000)
    archive = Archive(tmp_path, 400)
    live = rig(town.router.network, on_observed=archive.add)
    for seconds in range(20, 30):
        live.post(f"from_node,to_node,travel_time_s\n1,2,{seconds}")
        archive.flush()
        live.wait(86_400)
    kept = [float(line.split(",")[3]) for line in archived(tmp_path)]
    assert 2 <= len(kept) < 10
    assert kept == list(range(30 - len(kept), 30))
    assert sum(file.stat().st_size for file in tmp_path.rglob("*.gz")) <= 400
    assert len(list(tmp_path.iterdir())) == len(kept) + 1


def test_a_folder_that_cannot_be_made_is_refused_at_the_start(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileError, match="cannot keep the archive"):
        Archive(tmp_path / "file" / "archive", 1e6)
