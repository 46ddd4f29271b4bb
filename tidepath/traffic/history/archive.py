"""Archives what the updater observes, as tables that `tidepath fit` reads.

`FOLDER/2027-03-02/0805-….csv.gz` has a row per segment for the five minutes from 08:05 local time:
the mean of its live reports. Nothing in it names a feed, a vehicle or a trace.
"""

import logging
import os
import threading
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from secrets import token_hex

import numpy as np

from tidepath.core.network import Network
from tidepath.errors import FileError
from tidepath.readers.profiles.history import ARCHIVE_FILES, VERSION
from tidepath.tables.writer import write_table
from tidepath.traffic.live.observations import Kind, Observations, joined

SLOT_S = 300
_MOST_PENDING = 4_000_000  # reports, after which they are written at once

logger = logging.getLogger(__name__)


class Archive:
    """Thread-safe. Each file is written aside and renamed, so a crash cuts none."""

    def __init__(self, folder: Path, most_bytes: float) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise FileError(folder, f"cannot keep the archive here: {error.strerror}") from None
        if not os.access(folder, os.W_OK):
            raise FileError(folder, "cannot keep the archive here: it cannot be written")
        self._folder, self._most_bytes = folder, most_bytes
        self._pending: list[tuple[Network, Observations]] = []
        self._network: Network | None = None
        self._last_s = np.zeros(0)
        self._adding, self._writing = threading.Lock(), threading.Lock()

    def add(self, network: Network, seen: Observations) -> None:
        """Take a feed's observations. Forecasts and closures are no measure of a typical day."""
        kept = (seen.kind == Kind.LIVE) & np.isfinite(seen.travel_time_s)
        with self._adding:
            if self._network is not network:
                self._network, self._last_s = network, np.zeros(network.roads.segment_count)
            kept &= seen.time_s != self._last_s[seen.segment]  # a polled feed repeats its rows
            self._last_s[seen.segment[kept]] = seen.time_s[kept]
            self._pending.append((network, Observations._make(column[kept] for column in seen)))

    def run(self, stopping: threading.Event) -> None:
        """Write as each slot ends."""
        slot = time.time() // SLOT_S
        while not stopping.wait(1):
            is_full = sum(len(seen.row) for _, seen in self._pending[:]) > _MOST_PENDING
            if is_full or slot != time.time() // SLOT_S:
                slot = time.time() // SLOT_S
                self.flush()

    def flush(self) -> None:
        """A full disk costs the reports since the last call, and never stops the updater."""
        with self._writing:
            with self._adding:
                pending, self._pending = self._pending, []
            try:
                for network in {network for network, _ in pending}:
                    self._write(network, joined([seen for of, seen in pending if of is network]))
            except FileError as error:
                logger.error("observations were not archived: %s", error)
            with suppress(OSError):
                self._trim()

    def _write(self, network: Network, seen: Observations) -> None:
        roads, slots = network.roads, seen.time_s // SLOT_S
        for slot in np.unique(slots).tolist():
            segments, group = np.unique(seen.segment[slots == slot], return_inverse=True)
            mean_s = np.bincount(group, seen.travel_time_s[slots == slot]) / np.bincount(group)
            columns = {
                "from_node": roads.node_id[roads.segment_tail[segments]],
                "to_node": roads.node_id[roads.segment_head[segments]],
                "time": np.full(len(segments), int((slot + 0.5) * SLOT_S)),
                "travel_time_s": np.maximum(mean_s, 0.01).round(3),
                "version": np.full(len(segments), VERSION),
            }
            start = datetime.fromtimestamp(slot * SLOT_S, network.calendar.zone)
            path = self._folder / f"{start:%Y-%m-%d}" / f"{start:%H%M}-{token_hex(4)}.csv.gz"
            rows = zip(*(column.tolist() for column in columns.values()), strict=True)
            write_table(path, list(columns), rows)

    def _trim(self) -> None:
        """Drop the oldest files until the rest fit."""
        total = 0
        for file in sorted(self._folder.glob(ARCHIVE_FILES), reverse=True):
            total += file.stat().st_size
            if total > self._most_bytes:
                file.unlink()
                with suppress(OSError):
                    file.parent.rmdir()
