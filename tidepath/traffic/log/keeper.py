"""An updater's hold on the log: it follows it, writes it, trims it, and mends it when it can."""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from tidepath.core.network import Network
from tidepath.errors import FileError, UnavailableError
from tidepath.traffic.live.state import TrafficState
from tidepath.traffic.live.updates import Update
from tidepath.traffic.log import offers, presence
from tidepath.traffic.log.entries import Entry, Mark, NewerFormatError, encode, new_history
from tidepath.traffic.log.salvage import replayed, salvage
from tidepath.traffic.log.store import Head, TrafficLog

OFFERS_WAIT_S = 5.0  # for replicas to offer what is missing, before going on without it

_SNAPSHOT_BYTES = 1 << 20  # a snapshot is due after entries of twice the last one's size and this
_APPLIED_BYTES_PER_S = 3e6  # by a replica, about
_STAMPS_REMEMBERED = 4096
_RESTORED = "Redis lost live traffic, which has been restored"
_LOST = "Redis lost live traffic, and some of it could not be restored"
_ALERT_S = {_RESTORED: 60.0, _LOST: 3600.0}

logger = logging.getLogger(__name__)


class Keeper:
    """For one thread at a time. Where a method gives None for a mark, catch up and try again."""

    def __init__(self, state: TrafficState, log: TrafficLog, clock: Callable[[], float]) -> None:
        self.state, self._log, self._clock = state, log, clock
        self.mark: Mark | None = None  # the place in the log that `state` reflects
        self.latest_s = 0.0  # nothing in `state` arrived after this
        self.losses = 0
        self._stamps: deque[str] = deque(maxlen=_STAMPS_REMEMBERED)  # of `mark` and its forebears
        self._snapshot_bytes = self._bytes_since = self._entries_since = 0
        self._alerts = dict.fromkeys(_ALERT_S, 0.0)  # when each one ends
        self._incomplete_since: float | None = None
        self._rest_until = 0.0

    @property
    def alerts(self) -> list[str]:
        return [alert for alert, end in self._alerts.items() if time.monotonic() < end]

    def catch_up(self, network: Network) -> Mark | None:
        """Bring `state` to the head of a whole log of this network."""
        try:
            head, is_whole, has_offers = self._log.inspect()
            if self.mark and (head is None or self._has_gone_back(head, self.mark)):
                self._restore(head, self.mark, self.state)
                return None
            if head is not None:
                self._check_owner(head, network)
            if head is None or not is_whole:
                self._mend(head, network)
                return None
            mark = self._read(head, network)
            if mark and has_offers:
                self._take_offer(head, mark)
                return None
        except FileError as error:
            raise UnavailableError(str(error)) from error
        self._incomplete_since = None
        return mark

    def append(self, last: Mark, update: Update) -> Mark | None:
        mark = last.following(self._clock())
        stored = encode(mark, update, self.state.network.roads)
        if not self._log.append(mark, stored):
            return None
        self._advance(mark, update, len(stored))
        if len(stored) > _SNAPSHOT_BYTES:
            self._rest_until = time.monotonic() + len(stored) / _APPLIED_BYTES_PER_S
        return mark

    def snapshot(self, mark: Mark) -> bytes:
        return encode(mark, self.state.snapshot(), self.state.network.roads)

    def compact(self, most_entries: int, slack: int) -> None:
        most_bytes = slack * (2 * self._snapshot_bytes + _SNAPSHOT_BYTES)
        is_due = self._entries_since >= slack * most_entries or self._bytes_since > most_bytes
        if is_due and self.mark is not None and not self._is_resting(slack):
            stored = self.snapshot(self.mark)
            if self._log.compact(self.mark, stored):
                self._snapshot_bytes, self._bytes_since, self._entries_since = len(stored), 0, 0

    def _is_resting(self, slack: int) -> bool:
        """A snapshot waits while replicas apply a large entry, since they need the cores."""
        return time.monotonic() < self._rest_until and (slack == 1 or self._entries_since < slack)

    def _advance(self, mark: Mark, update: Update, size_bytes: int) -> None:
        self.state.apply(update)
        self._reach(mark)
        self._bytes_since += size_bytes
        self._entries_since += 1

    def _reach(self, mark: Mark) -> None:
        self.mark, self.latest_s = mark, max(self.latest_s, mark.written_s)
        self._stamps.append(mark.stamp)

    def _has_gone_back(self, head: Head, mark: Mark) -> bool:
        """Whether Redis is at a place before `mark`, with nothing written since."""
        return head.version < mark.version and (
            head.version == 0 or head.written_s <= mark.written_s or head.stamp in self._stamps
        )

    def _check_owner(self, head: Head, network: Network) -> None:
        is_ours = head.build_id in (network.build_id, self.mark and self.mark.builds[0])
        if not is_ours and presence.has_updater(self._log.client, head.build_id):
            raise UnavailableError(
                f"another updater keeps the traffic log, for build {head.build_id}; "
                f"this one has {network.build_id}"
            )

    def _read(self, head: Head, network: Network) -> Mark | None:
        is_current = self.state.network is network and head.build_id == network.build_id
        if is_current and self.mark and head.stamp == self.mark.stamp:
            return self.mark
        try:
            entries, is_fresh = self._log.read(self.mark if is_current else None)
        except FileError:
            self._mend(head, network)
            return None
        if not is_fresh:
            for entry in entries:
                self._advance(entry.mark, entry.update(network), entry.size_bytes)
            return self.mark if entries else None
        state, mark = replayed(entries, network, self.state.threshold), entries[-1].mark
        self._stamps.clear()
        self.latest_s = max(self.latest_s, *(entry.mark.written_s for entry in entries))
        if mark.builds[0] != network.build_id:
            logger.info("carrying traffic from build %s to %s", mark.builds[0], network.build_id)
            if mark.stamp == head.stamp:
                self._restart(head, mark, self._refitted(state))
            return None
        self.state = state
        for entry in entries:
            self._reach(entry.mark)
        self._snapshot_bytes, self._entries_since = entries[0].size_bytes, len(entries) - 1
        self._bytes_since = sum(entry.size_bytes for entry in entries[1:])
        return mark

    def _refitted(self, state: TrafficState) -> TrafficState:
        state = state.refitted(self._clock())
        if aside := state.set_aside():
            message = "incidents are set aside until a build has their roads again"
            logger.warning(message, extra={"count": len(aside), "ids": aside[:100]})
        return state

    def _mend(self, head: Head | None, network: Network) -> None:
        """Make a whole log from what is left of one, which at the first start is nothing."""
        cause = "the traffic log has no head"
        if head is not None:
            try:
                self._log.read(None)
                self._log.doubt(False)
                return
            except NewerFormatError:
                raise
            except FileError as error:
                cause = str(error)
        snapshots, entries = self._log.remains()
        snapshots += offers.read_offers(self._log.client)
        if self.mark:
            snapshots.insert(0, Entry(self.snapshot(self.mark)))
        state, mark, is_complete = salvage(head, snapshots, entries, network, self.state.threshold)
        if head is None and mark is None:
            self._restart(None, new_history(), state)
        elif is_complete and mark:
            is_carried = any(one.mark.builds[0] != network.build_id for one in snapshots + entries)
            self._restore(head, mark, self._refitted(state) if is_carried else state)
        else:
            self._incomplete_since = self._incomplete_since or time.monotonic()
            if time.monotonic() - self._incomplete_since < OFFERS_WAIT_S:
                raise UnavailableError(f"{cause}; waiting for replicas to offer what they hold")
            # As another history, so that a replica which comes later still offers what it holds.
            last = new_history(max(head.version if head else 0, mark.version if mark else 0))
            last = last._replace(builds=mark.builds if mark else ())
            if self._restart(head, last, self._refitted(state)):
                self._note_loss(_LOST)

    def _take_offer(self, head: Head, mark: Mark) -> None:
        client, network = self._log.client, self.state.network
        if not (offered := offers.read_offers(client)):
            offers.discard_all(client)
            return
        offer, theirs = offered[0], offered[0].mark
        if theirs.stamp in self._stamps or offers.is_taken(client, theirs):
            offers.settle(client, theirs)
            return
        is_successor = theirs.history == mark.history and self._has_gone_back(head, theirs)
        state = TrafficState(network, self.state.threshold)
        if not is_successor:
            state.apply(self.state.snapshot())
        state.apply(state.absorb(offer.update(network), self._clock()))
        last = mark._replace(version=max(mark.version, theirs.version))
        if self._restart(head, last.with_builds(network.build_id, *theirs.builds), state):
            self.latest_s = max(self.latest_s, theirs.written_s)
            offers.settle(client, theirs)
            self._note_loss(_RESTORED)

    def _restore(self, head: Head | None, last: Mark, state: TrafficState) -> None:
        if self._restart(head, last, state):
            self._note_loss(_RESTORED)
            with suppress(UnavailableError):
                offers.settle(self._log.client, last)

    def _note_loss(self, alert: str) -> None:
        logger.warning(alert, extra={"traffic_version": self.mark and self.mark.version})
        self.losses += 1
        self._alerts[alert] = time.monotonic() + _ALERT_S[alert]

    def _restart(self, head: Head | None, last: Mark, state: TrafficState) -> bool:
        """Make a log that holds only `state`, as the version after `last`."""
        build = state.network.build_id
        mark = last.following(self._clock()).with_builds(build)
        stored = encode(mark, state.snapshot(), state.network.roads)
        presence.publish_updater(self._log.client, build)
        if not self._log.restart(head, mark, stored):
            return False
        self.state, self.latest_s = state, max(self.latest_s, last.written_s)
        self._reach(mark)
        self._snapshot_bytes, self._bytes_since, self._entries_since = len(stored), 0, 0
        return True
