"""Takes feeds and incidents, and writes what they change to the log."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace

from tidepath.core.network import Network
from tidepath.errors import UnavailableError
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
from tidepath.traffic.log.clock import STEP_S, CautiousClock
from tidepath.traffic.log.entries import Entry, Mark
from tidepath.traffic.log.keeper import Keeper
from tidepath.traffic.log.store import TrafficLog

Read = Callable[[LiveNetwork, float], Reading]

DEFAULT_FEED = "default"
SNAPSHOT_ENTRIES = 256  # a snapshot is due after this many entries
_EXPIRY_S = 60.0
_TURN_S = 20.0  # the longest wait for earlier writes
_ATTEMPTS = 30

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Imported:
    traffic_version: int
    segments: int  # whose observations were taken
    incidents: int
    set_aside: int  # further incidents, whose roads this build lacks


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
        self.keeper = Keeper(TrafficState(network, threshold), log, clock)
        self.attendance = presence.Attendance(log.client)
        self._expiry_clock = CautiousClock() if clock is time.time else clock
        self._expired_s = self._expiry_clock()
        self._writing = threading.Lock()

    @property
    def state(self) -> TrafficState:
        return self.keeper.state

    @property
    def version(self) -> int:
        return self.keeper.mark.version if self.keeper.mark else 0

    def loaded_state(self) -> TrafficState:
        """The state for reading: at the head of the log, or as last known while Redis is away."""
        try:
            if not self._writing.locked():
                self._write(lambda _: Update())
        except UnavailableError:
            if self.keeper.mark is None:
                raise
        if self.keeper.mark is None:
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

    def export(self) -> bytes:
        """All live traffic and incidents, as a snapshot. Without Redis, as last known."""
        self.loaded_state()
        with self._turn():
            assert self.keeper.mark
            return self.keeper.snapshot(self.keeper.mark)

    def take_in(self, exported: bytes) -> Imported:
        """Add what an export has, of any build. What is newer here stays."""
        entry, update = Entry(exported, "the export"), Update()

        def plan(state: TrafficState) -> Update:
            nonlocal update
            return (update := state.absorb(entry.update(state.network), self.clock()))

        version = self._write(plan)
        with self._turn():
            self.keeper.latest_s = max(self.keeper.latest_s, entry.mark.written_s)
        new = [one for one in update.incidents.values() if one and one.notice]
        aside = sum(one.is_set_aside for one in new)
        return Imported(version, len(update.points.segments), len(new) - aside, aside)

    def tend(self) -> None:
        """Catch up, drop what has expired and trim the log. Call this every second."""
        if mark := self.keeper.mark:
            presence.publish_updater(self.log.client, mark.builds[0])
        if self._writing.locked():
            return
        if abs((now := self._expiry_clock()) - self._expired_s) < _EXPIRY_S:
            self._write(lambda _: Update())
        else:
            self._write(lambda state: state.expire(now))
            self._expired_s = now
        with self._turn():
            self.keeper.compact(SNAPSHOT_ENTRIES, slack=1)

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
                last = self.keeper.catch_up(self.live.network)
                if last and (last := self._redate(last)):
                    if (update := plan(self.state)).is_empty:
                        return last.version
                    if mark := self.keeper.append(last, update):
                        with suppress(UnavailableError):  # `tend` does it sooner, given a turn
                            self.keeper.compact(SNAPSHOT_ENTRIES, slack=4)
                        return mark.version
                time.sleep(random.uniform(0, 0.005 * attempt))
        raise UnavailableError("other updaters keep the traffic log busy; try again")

    def _redate(self, last: Mark) -> Mark | None:
        """If the clock has gone back, bring what has arrived "in the future" back with it."""
        if (now := self.clock()) > self.keeper.latest_s - STEP_S:
            return last
        update = self.state.redated(now)
        if mark := last if update.is_empty else self.keeper.append(last, update):
            logger.warning("the clock has gone back", extra={"by_s": self.keeper.latest_s - now})
            self.keeper.latest_s = now
        return mark
