"""The receipt for a feed: what was accepted, and what was not."""

from dataclasses import asdict, dataclass

from tidepath.errors import InputError
from tidepath.traffic.live.observations import Reading
from tidepath.traffic.live.snapshots import IncidentCounts
from tidepath.traffic.live.state import Outcomes


@dataclass(frozen=True)
class RejectedRow:
    line: int
    reason: str


@dataclass(frozen=True, kw_only=True)
class Receipt(Outcomes):
    traffic_version: int
    accepted: int
    rejected: int
    problems: list[RejectedRow]  # the first of them
    unread_columns: list[str]


@dataclass(frozen=True, kw_only=True)
class FeedReceipt(Receipt):
    """For a feed in any format. A problem's `line` is then its item's number."""

    format: str
    without_effect: int  # accepted items that neither close nor slow a road
    incidents: IncidentCounts


def receipt_for(reading: Reading, version: int, outcomes: Outcomes | None) -> Receipt:
    """Without outcomes, nothing was applied."""
    return Receipt(
        traffic_version=version,
        accepted=reading.rows - reading.rejected if outcomes else 0,
        rejected=reading.rejected,
        problems=[RejectedRow(*problem) for problem in reading.problems],
        unread_columns=list(reading.unread_columns),
        **asdict(outcomes or Outcomes()),
    )


class RejectedRowsError(InputError):
    """A strict feed with a row that cannot be used."""

    code = "rejected_rows"

    def __init__(self, reading: Reading, version: int) -> None:
        first = "".join(f"; line {line}: {reason}" for line, reason in reading.problems[:1])
        counts = f"{reading.rejected:,} of {reading.rows:,} rows"
        super().__init__(f"nothing was applied, since {counts} were rejected{first}")
        self.receipt = receipt_for(reading, version, None)
