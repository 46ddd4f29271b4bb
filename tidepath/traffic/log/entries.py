"""How an update is stored, as a log entry or as a snapshot.

    8 bytes   "TIDELIVE"
    4 bytes   format version, little-endian
    4 bytes   length of the header
    8 bytes   checksum of all that follows, seeded with that length
    header    JSON: the `Mark`, the incidents, and the arrays' lengths
    arrays    those of `_ARRAYS`, in that order; in format 2, as one Zstandard frame

Only a large entry has format 2, since Redis takes longer over its bytes than packing them does.
Each segment comes with the ids of its two nodes, so that another build can read the entry too.
"""

import math
import secrets
import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import orjson
import xxhash
import zstandard
from numpy.typing import NDArray

from tidepath.compiled.arrays import F64, I32, I64, offsets
from tidepath.compiled.threads import core_count
from tidepath.core.network import Network
from tidepath.errors import FileError
from tidepath.network.chains import match_pairs
from tidepath.network.roads import Roads
from tidepath.network.time.changes import Incident, Scope
from tidepath.traffic.live.curves import BREAKPOINT, Edits
from tidepath.traffic.live.incidents import Notice, Posted
from tidepath.traffic.live.observations import POINT
from tidepath.traffic.live.runs import Records, Runs, empty_runs
from tidepath.traffic.live.updates import Update

FORMAT_VERSION = 2
SOURCE = "the traffic log"

_BUILDS_REMEMBERED = 8
_PLAIN_VERSION, _MOST_PLAIN_BYTES = 1, 1 << 20
_MOST_BYTES = 1 << 31  # unpacked; all the traffic that an updater takes is less
_MAGIC = b"TIDELIVE"
_PREFIX = struct.Struct("<8sIIQ")
_KEY = np.dtype([("segment", "<i4"), ("rows", "<i4"), ("from_id", "<i8"), ("to_id", "<i8")])
_ARRAYS: dict[str, np.dtype[Any]] = {
    "point_keys": _KEY,
    "points": POINT,
    "curve_keys": _KEY,
    "breakpoints": BREAKPOINT,
    "windows": np.dtype("<f8"),
    "incident_keys": _KEY,
    "incident_times": np.dtype("<f8"),
}


class NewerFormatError(FileError):
    """What a later release wrote, which is no damage and must be left as it is."""


class Mark(NamedTuple):
    """A place in the log. Stamps are random, so that two histories never look like one.

    A stamp starts with the name of its history, which is new for each log that starts from nothing.
    """

    version: int
    stamp: str
    parent: str  # the stamp of the version before
    builds: Sequence[str]  # the network's build id, then those of the builds that it replaced
    written_s: float

    @property
    def history(self) -> str:
        return self.stamp.rpartition("-")[0]

    def following(self, now: float) -> "Mark":
        stamp = f"{self.history}-{secrets.token_hex(8)}"
        return Mark(self.version + 1, stamp, self.stamp, self.builds, now)

    def with_builds(self, first: str, *others: str) -> "Mark":
        builds = dict.fromkeys((first, *self.builds, *others))
        return self._replace(builds=[*builds][:_BUILDS_REMEMBERED])


def new_history(after_version: int = -1) -> Mark:
    """What the first mark of a log follows."""
    return Mark(after_version, f"{secrets.token_hex(4)}-", "", (), 0.0)


def encode(mark: Mark, update: Update, roads: Roads) -> bytes:
    incidents = [one.incident for one in update.incidents.values() if one]
    segments = np.concatenate([np.empty(0, np.int32), *(one.segments for one in incidents)])
    curves = update.edits.breakpoints
    arrays = [
        _keys(roads, update.points.segments, np.diff(update.points.first)),
        update.points.rows,
        _keys(roads, curves.segments, np.diff(curves.first)),
        curves.rows,
        update.edits.window.reshape(-1),
        _keys(roads, segments, 1),
        np.concatenate([np.empty(0), *(one.travel_time_s for one in incidents)]),
    ]
    header = orjson.dumps(
        {
            "mark": mark._asdict(),
            "incidents": {name: one and _describe(one) for name, one in update.incidents.items()},
            "lengths": [len(array) for array in arrays],
        }
    )
    typed = zip(arrays, _ARRAYS.values(), strict=True)
    parts: list[Any] = [np.ascontiguousarray(one, kind).view(np.uint8).data for one, kind in typed]
    version = _PLAIN_VERSION
    if (size := sum(map(len, parts))) > _MOST_PLAIN_BYTES:
        packer = zstandard.ZstdCompressor(level=1, threads=core_count()).compressobj(size)
        version, parts = FORMAT_VERSION, [*map(packer.compress, parts), packer.flush()]
    parts.insert(0, header)
    digest = xxhash.xxh3_64(seed=len(header))
    for part in parts:
        digest.update(part)
    return b"".join([_PREFIX.pack(_MAGIC, version, len(header), digest.intdigest()), *parts])


class Entry:
    """Stored bytes that have been found whole."""

    def __init__(self, stored: bytes, source: str = SOURCE) -> None:
        if len(stored) < _PREFIX.size or not stored.startswith(_MAGIC):
            raise FileError(source, "an entry or the snapshot is missing, cut or not Tidepath's")
        _, version, length, checksum = _PREFIX.unpack_from(stored)
        if not 1 <= version <= FORMAT_VERSION:
            cause = f"it has format {version}, and this Tidepath reads 1 to {FORMAT_VERSION}"
            raise NewerFormatError(source, f"{cause}; upgrade Tidepath")
        body = memoryview(stored)[_PREFIX.size :]
        if xxhash.xxh3_64_intdigest(body, seed=length) != checksum:
            raise FileError(source, "an entry or the snapshot is damaged (wrong checksum)")
        header = orjson.loads(body[:length])
        self.mark, self.size_bytes = Mark(**header["mark"]), len(stored)
        self._incidents: dict[str, Any] = header["incidents"]
        self._arrays: dict[str, NDArray[Any]] = {}
        body, at = (
            body[length:] if version == _PLAIN_VERSION else _unpacked(body[length:], source),
            0,
        )
        counts = list(zip(_ARRAYS.items(), header["lengths"], strict=True))
        if sum(count * kind.itemsize for (_, kind), count in counts) != len(body):
            raise FileError(source, "an entry or the snapshot is damaged (wrong length)")
        for (name, kind), count in counts:
            self._arrays[name] = np.frombuffer(body, kind, count, at)
            at += count * kind.itemsize

    def update(self, network: Network, with_points: bool = True) -> Update:
        """In the network's own segments. What a new build no longer has is left out.

        `with_points` gives all that an updater keeps, and so also incidents that are set aside.
        """
        roads = None if network.build_id == self.mark.builds[0] else network.roads
        arrays = self._arrays
        points = empty_runs(POINT)
        if with_points:
            points = _runs(arrays["point_keys"], arrays["points"], roads)[0]
        curves, origins = _runs(arrays["curve_keys"], arrays["breakpoints"], roads)
        windows = arrays["windows"].reshape(-1, 2)[origins]
        return Update(points, Edits(curves, windows), self._posted(roads, with_points))

    def _posted(self, roads: Roads | None, with_set_aside: bool) -> dict[str, Posted | None]:
        posted: dict[str, Posted | None] = dict.fromkeys(self._incidents)
        keys, seconds = self._arrays["incident_keys"], self._arrays["incident_times"]
        for name, fields in self._incidents.items():
            if fields is None:
                continue
            origins, segments, shares = _find(keys[: fields["segments"]], roads)
            if len(segments) or (with_set_aside and fields["notice"]):
                end_s = math.inf if fields["end_s"] is None else fields["end_s"]
                scopes = [Scope(**scope) for scope in fields.get("closed_to", ())]
                own_s = seconds[origins] * shares
                incident = Incident(segments, own_s, fields["start_s"], end_s, scopes)
                posted[name] = Posted(incident, fields["notice"] and Notice(**fields["notice"]))
            keys, seconds = keys[fields["segments"] :], seconds[fields["segments"] :]
        return posted


def _unpacked(frame: memoryview, source: str) -> memoryview:
    with suppress(zstandard.ZstdError):
        if 0 <= zstandard.frame_content_size(frame) <= _MOST_BYTES:
            return memoryview(zstandard.decompress(frame))
    raise FileError(source, "an entry or the snapshot is damaged, or too large to unpack")


def _describe(posted: Posted) -> dict[str, Any]:
    incident = posted.incident
    return {
        "segments": len(incident.segments),
        "start_s": incident.start_s,
        "end_s": incident.end_s if incident.end_s < math.inf else None,
        "notice": posted.notice,
        # A reader that does not know this field finds an incident that slows nobody.
        **({"closed_to": incident.closed_to} if incident.closed_to else {}),
    }


def _keys(roads: Roads, segments: I32, rows: I64 | int) -> Records:
    keys = np.empty(len(segments), _KEY)
    keys["segment"], keys["rows"] = segments, rows
    keys["from_id"] = roads.node_id[roads.segment_tail[segments]]
    keys["to_id"] = roads.node_id[roads.segment_head[segments]]
    return keys


def _runs(keys: Records, rows: Records, roads: Roads | None) -> tuple[Runs, I64]:
    """The runs, and which key each of them came from."""
    runs = Runs(keys["segment"].astype(np.int32), offsets(keys["rows"]), rows)
    origins, segments, shares = _find(keys, roads)
    if roads is None:
        return runs, origins
    runs = runs.of(origins)._replace(segments=segments)
    runs.rows["value_s"] *= shares[runs.owners]
    return runs, origins


def _find(keys: Records, roads: Roads | None) -> tuple[I64, I32, F64]:
    """The keys' segments in another build: each one's key, its number, and its part of the key."""
    if roads is None:
        return np.arange(len(keys)), keys["segment"].astype(np.int32), np.ones(len(keys))
    chains = match_pairs(roads, keys["from_id"].astype(np.int64), keys["to_id"].astype(np.int64))
    segments, chosen = np.unique(chains.segments, return_index=True)
    return chains.rows[chosen], segments, chains.share[chosen]
