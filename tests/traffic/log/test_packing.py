import struct

import numpy as np
import pytest
import xxhash
import zstandard

from tests.live import NOW
from tests.reference import Model
from tidepath.errors import FileError
from tidepath.traffic.live.observations import live_observations
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.log.entries import Entry, encode, new_history

LINKS = 10_000  # more than one batch of a refit


@pytest.fixture(scope="module")
def ring():
    links = [(node, (node + 1) % LINKS, [[(0, 10)]]) for node in range(LINKS)]
    return Model(LINKS, links).router().network


def stored_feed(network, count):
    seconds = np.linspace(20, 80, count)
    seen = live_observations(np.arange(count, dtype=np.int32), seconds, NOW).observations
    update, _ = TrafficState(network).observe(seen, "feed", NOW)
    mark = new_history().with_builds(network.build_id).following(NOW)
    return seconds, update, encode(mark, update, network.roads)


@pytest.mark.parametrize(("count", "version"), [(10, 1), (LINKS, 2)])
def test_only_a_large_entry_is_packed_and_both_read_back(ring, count, version):
    seconds, update, stored = stored_feed(ring, count)
    assert stored[8] == version
    read = Entry(stored).update(ring)
    curves = read.edits.breakpoints
    assert np.array_equal(read.points.rows, update.points.rows)
    assert np.array_equal(curves.rows, update.edits.breakpoints.rows)
    assert np.maximum.reduceat(curves.rows["value_s"], curves.first[:-1]) == pytest.approx(seconds)


def test_a_frame_that_is_damaged_or_claims_too_much_is_refused_despite_its_checksum(ring):
    stored = stored_feed(ring, LINKS)[2]
    (length,) = struct.unpack_from("<I", stored, 12)
    huge = zstandard.ZstdCompressor().compressobj(1 << 40)
    huge = huge.compress(b"0") + huge.flush(zstandard.COMPRESSOBJ_FLUSH_BLOCK)
    for frame in (stored[24 + length : -9], b"", zstandard.compress(b"short"), huge):
        body = stored[24 : 24 + length] + frame
        checksum = struct.pack("<Q", xxhash.xxh3_64_intdigest(body, seed=length))
        with pytest.raises(FileError, match=r"traffic log.*damaged"):
            Entry(stored[:16] + checksum + body)
