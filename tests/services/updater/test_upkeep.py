from tidepath.services.common.builds import Builds
from tidepath.services.updater.upkeep import Upkeep

from tests.running import build_grid
from tidepath.core.storage import FILE_NAME


def test_a_whole_copy_of_a_build_is_taken_after_a_cut_one(rig, tmp_path, caplog):
    old, new = build_grid(tmp_path / "old"), build_grid(tmp_path / "new", first_link_s=7)
    live = rig(old)
    tending = Upkeep(live.updater, Builds(tmp_path / "old"), None)
    whole = (tmp_path / "new" / FILE_NAME).read_bytes()
    for content, served in ((whole[:-999], old), (whole[:-999], old), (whole, new)):
        (copy := tmp_path / "copy").write_bytes(content)
        copy.replace(tmp_path / "old" / FILE_NAME)
        tending.once()
        assert live.log.head().build_id == served.build_id
    assert caplog.text.count("cut short") == 1
