"""The log of live traffic in Redis: a snapshot, and a stream of the numbered entries after it.

Every write names the stamp that it expects at the head, and Redis refuses it if the head has
moved. So any number of updaters make one history, and one that was frozen cannot undo another.
"""

import logging
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import redis

from tidepath.errors import FileError
from tidepath.traffic.log.connection import reaching_redis
from tidepath.traffic.log.entries import SOURCE, Entry, Mark, NewerFormatError

HEAD, ENTRIES, SNAPSHOT = _KEYS = (
    "tidepath:log:head",
    "tidepath:log:entries",
    "tidepath:log:snapshot",
)

OFFERS = "tidepath:log:offers"

_DOUBTED = "tidepath:log:doubted"  # a reader has found damage
_FSYNC_WAIT_MS = 2500  # longer than `appendfsync everysec` takes
_UNCONFIRMED_S = 60.0  # after a wait in vain, writes do not wait for this long

_INSPECT = """
local head, entries, snapshot, offers, doubted = unpack(KEYS)
return {
    redis.call('HGETALL', head), redis.call('XLEN', entries), redis.call('EXISTS', snapshot),
    redis.call('EXISTS', offers), redis.call('EXISTS', doubted),
}
"""

_WRITE = """
local head, entries, snapshot = unpack(KEYS)
local action, expected, version, stamp, build, written, stored = unpack(ARGV)
local found = redis.call('HGET', head, 'stamp') or ''
if found ~= expected then
    return found == stamp and 1 or 0  -- the same write, sent again
end
if action == 'append' then
    redis.call('XADD', entries, version .. '-0', 'entry', stored)
else
    redis.call('SET', snapshot, stored)
    if action == 'restart' then
        redis.call('DEL', entries)
    else
        redis.call('XTRIM', entries, 'MINID', redis.call('HGET', head, 'snapshot') .. '-1')
    end
    redis.call('HSET', head, 'snapshot', version)
end
redis.call('HSET', head, 'version', version, 'stamp', stamp, 'build', build, 'written', written)
return 1
"""

logger = logging.getLogger(__name__)


class Head(NamedTuple):
    version: int
    stamp: str
    build_id: str
    written_s: float
    snapshot_version: int


class Condition(NamedTuple):
    head: Head | None
    is_whole: bool  # it has a head, a snapshot and enough entries, and no reader doubts them
    has_offers: bool


class Tail(NamedTuple):
    entries: Sequence[Entry] = ()
    is_fresh: bool = False  # the first is a snapshot, and replaces all that the reader had


class TrafficLog:
    """Each method raises `UnavailableError` if Redis fails.

    `check_room` is told the size of each write beforehand, and may refuse it by raising.
    """

    def __init__(
        self, client: redis.Redis, check_room: Callable[[int], None] | None = None
    ) -> None:
        self.client, self.check_room = client, check_room or (lambda _: None)
        self.is_durable = True  # whether Redis confirmed that the last write is on its disk
        self._confirm_at = 0.0

    def head(self) -> Head | None:
        with reaching_redis():
            return _head(self.client.hgetall(HEAD))

    def inspect(self) -> Condition:
        """Quick: it reads no entry."""
        keys = *_KEYS, OFFERS, _DOUBTED
        with reaching_redis():
            found: Any = self.client.eval(_INSPECT, len(keys), *keys)
        fields, entries, has_snapshot, has_offers, is_doubted = found
        head = _head(dict(zip(fields[::2], fields[1::2], strict=True)))
        has_entries = head is not None and entries >= head.version - head.snapshot_version
        return Condition(head, has_entries and has_snapshot and not is_doubted, bool(has_offers))

    def doubt(self, is_doubted: bool = True) -> None:
        """Have an updater look through the whole log."""
        with reaching_redis():
            if is_doubted:
                self.client.set(_DOUBTED, 1, nx=True)
            else:
                self.client.delete(_DOUBTED)

    def remains(self) -> tuple[list[Entry], list[Entry]]:
        """The snapshot, if it can be read, and those entries that can."""
        with reaching_redis(), self.client.pipeline() as together:
            together.get(SNAPSHOT)
            together.xrange(ENTRIES)
            snapshot, items = together.execute()
        entries = [fields.get(b"entry", b"") for _, fields in items]
        return _readable([snapshot or b""]), _readable(entries)

    def read(self, after: Mark | None, wait_s: float = 0.0) -> Tail:
        """All that leads from `after` to the head, waiting for it up to `wait_s`.

        That is the snapshot and its successors if entries were trimmed or history was rewritten.
        It is nothing if there is no log. A damaged log raises `FileError`.
        """
        with reaching_redis():
            if after and wait_s:
                start = {ENTRIES: f"{after.version}-0"}
                news: Any = self.client.xread(start, block=round(1000 * wait_s))  # type: ignore[arg-type]
                if news and _follow(after, entries := _entries(news[0][1])):
                    return Tail(entries)
            if after:
                head, _, entries = self._since(after.version, with_snapshot=False)
                if head is None or (_follow(after, entries) or after).stamp == head.stamp:
                    return Tail(entries if _follow(after, entries) else ())
            return self._from_snapshot()

    def append(self, mark: Mark, stored: bytes) -> bool:
        """Add an entry durably. False if the head is no longer its parent."""
        return self._write("append", mark.parent, mark, stored)

    def restart(self, head: Head | None, mark: Mark, snapshot: bytes) -> bool:
        """Replace the whole log. False if `head` is no longer the head."""
        return self._write("restart", head.stamp if head else "", mark, snapshot)

    def compact(self, mark: Mark, snapshot: bytes) -> bool:
        """Store a snapshot of the head, and trim the entries that the last snapshot covered."""
        return self._write("compact", mark.stamp, mark, snapshot)

    def _write(self, action: str, expected: str, mark: Mark, stored: bytes) -> bool:
        fields = mark.version, mark.stamp, mark.builds[0], mark.written_s
        self.check_room(len(stored))
        is_confirming = time.monotonic() >= self._confirm_at
        with reaching_redis(), self.client.pipeline(transaction=False) as both:
            both.eval(_WRITE, len(_KEYS), *_KEYS, action, expected, *fields, stored)
            if is_confirming:
                both.waitaof(1, 0, _FSYNC_WAIT_MS)
            written, *synced = both.execute(raise_on_error=False)
            if isinstance(written, Exception):
                raise written
        if written and is_confirming:
            self._note_durability(not isinstance(synced[0], Exception) and bool(synced[0][0]))
        return bool(written)

    def _note_durability(self, is_durable: bool) -> None:
        """The write is made either way, and replicas serve it, so it cannot be refused."""
        if not is_durable:
            self._confirm_at = time.monotonic() + _UNCONFIRMED_S
            if self.is_durable:
                logger.warning(
                    "Redis cannot confirm that writes are on disk; "
                    "run it with appendonly yes and appendfsync always"
                )
        self.is_durable = is_durable

    def _since(self, version: int, with_snapshot: bool) -> tuple[Head | None, bytes, list[Entry]]:
        with self.client.pipeline() as together:
            together.hgetall(HEAD)
            together.xrange(ENTRIES, f"{version}-1", "+")
            if with_snapshot:
                together.get(SNAPSHOT)
            head, items, *snapshot = together.execute()
        return _head(head), b"".join(filter(None, snapshot)), _entries(items)

    def _from_snapshot(self) -> Tail:
        head = self.head()
        while head:
            asked = head.snapshot_version
            head, stored, entries = self._since(asked, with_snapshot=True)
            if head and head.snapshot_version == asked:
                snapshot = Entry(stored)
                if (_follow(snapshot.mark, entries) or snapshot.mark).stamp != head.stamp:
                    raise FileError(SOURCE, f"entries are missing after version {asked}")
                return Tail([snapshot, *entries], is_fresh=True)
        return Tail()


def _head(fields: Any) -> Head | None:
    if not fields:
        return None
    try:
        return Head(
            int(fields[b"version"]),
            fields[b"stamp"].decode(),
            fields[b"build"].decode(),
            float(fields[b"written"]),
            int(fields[b"snapshot"]),
        )
    except (KeyError, ValueError):
        raise FileError(SOURCE, "its head is damaged") from None


def _entries(items: Any) -> list[Entry]:
    return [Entry(fields.get(b"entry", b"")) for _, fields in items]


def _readable(stored: Sequence[bytes]) -> list[Entry]:
    entries = []
    for one in stored:
        try:
            entries.append(Entry(one))
        except NewerFormatError:
            raise
        except FileError:
            continue
    return entries


def _follow(mark: Mark, entries: Sequence[Entry]) -> Mark | None:
    """Where the entries lead from `mark`, or None if they do not follow on from it."""
    for entry in entries:
        if entry.mark.parent != mark.stamp:
            return None
        mark = entry.mark
    return mark
