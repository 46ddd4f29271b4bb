"""Takes feeds and incidents, and writes what they change to the log."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields, replace

from tidepath.core.network import Network
from tidepath.errors import FileError, UnavailableError
from tidepath.traffic.live.incidents import (
    IncidentRequest,
    by_links,
    is_retry,
    new_incident_id,
    post,
)
from tidepath.traffic.live.observations import LiveNetwork, Observations, Reading
from tidepath.traffic.live.receipts import FeedReceipt, Receipt, RejectedRowsError, receipt_for
from tidepath.traffic.live.refit import DEFAULT_THRESHOLD
from tidepath.traffic.live.snapshots import Delivery, IncidentCounts, Snapshot
from tidepath.traffic.live.state import Outcomes, TrafficState
from tidepath.traffic.live.updates import Update
from tidepath.traffic.log import presence
from tidepath.traffic.log.entries import Mark, encode
from tidepath.traffic.log.store import Head, TrafficLog

Read = Callable[[LiveNetwork, float], Reading]

DEFAULT_FEED = "default"
SNAPSHOT_ENTRIES = 256  # a snapshot is due after this many entries,
_SNAPSHOT_BYTES = 1 << 20  # or after entries of twice the last one's size and this much
_EXPIRY_S = 60.0
_TURN_S = 20.0  # the longest wait for earlier writes
_ATTEMPTS = 30
_BUILDS_REMEMBERED = 8

logger = logging.getLogger(__name__)


class Updater:
    """Thread-safe. A write returns once it is durable, or raises and changes nothing.

    The exception is a connection lost during the write: the entry is then whole or absent.
    """

    def __init__(
        self,
        network: Network,
        log: TrafficLog,
        threshold: float = DEFAULT_THRESHOLD,
        clock: Callable[[], float] = time.time,
        on_observed: Callable[[Network, Observations], None] | None = None,
    ) -> None:
        self._on_observed = on_observed
        self.live, self.log, self.clock = LiveNetwork(network), log, clock
        self.state = TrafficState(network, threshold)
        self._mark: Mark | None = None  # the place in the log that `state` reflects
        self._snapshot_bytes = self._bytes_since = self._entries_since = 0
        self._expired_s = clock()
        self._writing = threading.Lock()

    @property
    def version(self) -> int:
        return self._mark.version if self._mark else 0

    def loaded_state(self) -> TrafficState:
        """The state for reading: at the head of the log, or as last known while Redis is away."""
        try:
            if not self._writing.locked():
                self._write(lambda _: Update())
        except UnavailableError:
            if self._mark is None:
                raise
        if self._mark is None:
            raise UnavailableError("the traffic log is still being read")
        return self.state

    def report(
        self,
        read: Read,
        feed: str = DEFAULT_FEED,
        strict: bool = False,
        kind: presence.FeedKind = "pushed",
    ) -> Receipt:
        """Take a feed of observations. `read` matches it to a network, as of a time."""
        whole = self.deliver(lambda live, now: Delivery(read(live, now)), feed, strict, kind)
        return Receipt(**{field.name: getattr(whole, field.name) for field in fields(Receipt)})

    def deliver(
        self,
        read: Callable[[LiveNetwork, float], Delivery],
        feed: str,
        strict: bool = False,
        kind: presence.FeedKind = "pushed",
    ) -> FeedReceipt:
        """As `report`, for a feed that may list incidents too. Both change in one version."""
        live = self.live
        delivery, outcomes, counts = read(live, self.clock()), Outcomes(), IncidentCounts()

        def plan(state: TrafficState) -> Update:
            nonlocal live, delivery, outcomes, counts
            if live is not self.live:
                live = self.live
                delivery = read(live, self.clock())
            if strict and delivery.reading.rejected:
                raise RejectedRowsError(delivery.reading, self.version)
            update, outcomes = state.observe(delivery.reading.observations, feed, self.clock())
            if delivery.snapshot is None:
                return update
            listed, counts = state.replace_incidents(feed, delivery.snapshot, self.clock())
            return replace(update, incidents={**update.incidents, **listed.incidents})

        version = self._write(plan)
        if self._on_observed and kind != "simulated":
            self._on_observed(live.network, delivery.reading.observations)
        receipt = receipt_for(delivery.reading, version, outcomes)
        with suppress(UnavailableError):
            may_be_empty = delivery.snapshot is not None
            presence.publish_delivery(
                self.log.client, feed, kind, receipt.accepted, receipt.rejected, may_be_empty
            )
        return FeedReceipt(
            **vars(receipt),
            format=delivery.format,
            without_effect=delivery.without_effect,
            incidents=counts,
        )

    def end_incidents(self, feed: str) -> int:
        """End all that a feed has listed. Returns the version."""
        return self._write(lambda state: state.replace_incidents(feed, Snapshot(), self.clock())[0])

    def remove_feed(self, feed: str) -> int:
        self.end_incidents(feed)
        return self.forget(feed)

    def forget(self, feed: str | None = None) -> int:
        """Undo the observations of one feed, or of all. Returns the version."""
        version = self._write(lambda state: state.forget(feed, self.clock()))
        if feed is not None:
            with suppress(UnavailableError):
                presence.remove_feed(self.log.client, feed)
        return version

    def add_incident(self, asked: IncidentRequest, key: str | None = None) -> tuple[str, int]:
        """Returns its id and the version. While it is there, the same `key` adds nothing."""
        name, linked = new_incident_id(key, asked), by_links(self.live, asked)

        def plan(state: TrafficState) -> Update:
            if key is not None and is_retry(name, state.incident_ids()):
                return Update()
            return state.announce(name, post(state.network, name, linked, self.clock()))

        return name, self._write(plan)

    def remove_incident(self, name: str) -> int:
        return self._write(lambda state: state.withdraw(name))

    def adopt(self, network: Network) -> None:
        """Move to a new build, with the traffic of all segments whose two nodes it still has."""
        self.log.head()  # not while Redis is away
        with self._turn():
            self.live = LiveNetwork(network)
        self._write(lambda _: Update())

    def tend(self) -> None:
        """Catch up, drop what has expired and trim the log. Call this every second."""
        if self._mark is not None:
            presence.publish_updater(self.log.client, self._mark.builds[0])
        if self._writing.locked():
            return
        if self.clock() - self._expired_s < _EXPIRY_S:
            self._write(lambda _: Update())
        else:
            self._write(lambda state: state.expire(self.clock()))
            self._expired_s = self.clock()
        with self._turn():
            self._compact(slack=1)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._writing.acquire(timeout=_TURN_S):
            raise UnavailableError("earlier writes are taking too long; try again")
        try:
            yield
        finally:
            self._writing.release()

    def _write(self, plan: Callable[[TrafficState], Update]) -> int:
        with self._turn():
            for attempt in range(_ATTEMPTS):
                if (last := self._catch_up()) is not None:
                    if (update := plan(self.state)).is_empty:
                        return last.version
                    mark = last.following(self.clock())
                    stored = encode(mark, update, self.state.network.roads)
                    if self.log.append(mark, stored):
                        self._advance(mark, update, len(stored))
                        with suppress(UnavailableError):
                            self._compact(slack=4)  # `tend` does it sooner, if it gets a turn
                        return mark.version
                time.sleep(random.uniform(0, 0.005 * attempt))
        raise UnavailableError("other updaters keep the traffic log busy; try again")

    def _advance(self, mark: Mark, update: Update, size_bytes: int) -> None:
        self.state.apply(update)
        self._mark = mark
        self._bytes_since += size_bytes
        self._entries_since += 1

    def _catch_up(self) -> Mark | None:
        """Bring `state` to the head of a log of this build. None if another writer came between."""
        try:
            head, mark, network = self.log.head(), self._mark, self.live.network
            if head is None or (mark and _has_lost(head, mark)):
                if mark:
                    logger.warning("Redis has lost traffic; restoring version %d", mark.version)
                return self._restart(head, mark, self.state)
            if mark and head.stamp == mark.stamp and self.state.network is network:
                return mark
            is_ours = head.build_id in (network.build_id, mark and mark.builds[0])
            if not is_ours and presence.has_updater(self.log.client, head.build_id):
                raise UnavailableError(
                    f"another updater keeps the traffic log, for build {head.build_id}; "
                    f"this one has {network.build_id}"
                )
            return self._read(head)
        except FileError as error:
            raise UnavailableError(str(error)) from error

    def _read(self, head: Head) -> Mark | None:
        network = self.live.network
        is_current = self.state.network is network and head.build_id == network.build_id
        entries, is_fresh = self.log.read(self._mark if is_current else None)
        if not is_fresh:
            for entry in entries:
                self._advance(entry.mark, entry.update(network), entry.size_bytes)
            return self._mark if entries else None
        state, mark = TrafficState(network, self.state.threshold), entries[-1].mark
        for entry in entries:
            state.apply(entry.update(network))
        if mark.builds[0] != network.build_id:
            logger.info("carrying traffic from build %s to %s", mark.builds[0], network.build_id)
            if mark.stamp != head.stamp:
                return None
            state = state.refitted(self.clock())
            if aside := state.set_aside():
                message = "incidents are set aside until a build has their roads again"
                logger.warning(message, extra={"count": len(aside), "ids": aside[:100]})
            return self._restart(head, mark, state)
        self.state, self._mark = state, mark
        self._snapshot_bytes, self._entries_since = entries[0].size_bytes, len(entries) - 1
        self._bytes_since = sum(entry.size_bytes for entry in entries[1:])
        return mark

    def _restart(self, head: Head | None, last: Mark | None, state: TrafficState) -> Mark | None:
        """Make a log that holds only `state`, as the version after `last`."""
        build = state.network.build_id
        mark = (last or Mark(-1, "", "", (), 0.0)).following(self.clock())
        mark = mark._replace(builds=[*dict.fromkeys((build, *mark.builds))][:_BUILDS_REMEMBERED])
        stored = encode(mark, state.snapshot(), state.network.roads)
        presence.publish_updater(self.log.client, build)
        if not self.log.restart(head, mark, stored):
            return None
        self.state, self._mark = state, mark
        self._snapshot_bytes, self._bytes_since, self._entries_since = len(stored), 0, 0
        return mark if state.network is self.live.network else self._catch_up()

    def _compact(self, slack: int) -> None:
        most_bytes = slack * (2 * self._snapshot_bytes + _SNAPSHOT_BYTES)
        is_due = self._entries_since >= slack * SNAPSHOT_ENTRIES or self._bytes_since > most_bytes
        if is_due and self._mark is not None:
            stored = encode(self._mark, self.state.snapshot(), self.state.network.roads)
            if self.log.compact(self._mark, stored):
                self._snapshot_bytes, self._bytes_since, self._entries_since = len(stored), 0, 0


def _has_lost(head: Head, mark: Mark) -> bool:
    """Whether Redis has gone back to before `mark`, with nothing written since."""
    return head.version < mark.version and (head.version == 0 or head.written_s <= mark.written_s)
