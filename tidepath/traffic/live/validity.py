"""When an incident holds: a span, and periods within it that may recur."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

HORIZON_S = 28 * 86_400  # recurring periods are laid out this far ahead
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Span = tuple[float, float]


@dataclass(frozen=True)
class Period:
    """A span, or certain hours of certain days in it. What is left empty is no limit."""

    start_s: float = -math.inf
    end_s: float = math.inf
    hours: tuple[tuple[time, time], ...] = ()  # an end that is not later is on the next day
    weekdays: frozenset[int] = frozenset()  # Monday is 0
    weeks: frozenset[int] = frozenset()  # of the month, from 0, as runs of seven days
    months: frozenset[int] = frozenset()  # January is 1

    def spans(self, now: float, zone: ZoneInfo) -> Iterator[Span]:
        if not (self.hours or self.weekdays or self.weeks or self.months):
            yield self.start_s, self.end_s
            return
        # A planned period far ahead shows its first weeks too.
        today = datetime.fromtimestamp(max(now, self.start_s), zone).date()
        for ahead in range(-7, HORIZON_S // 86_400 + 1):
            if self._holds_on(day := today + timedelta(ahead)):
                for opens, closes in self.hours or [(time(), time())]:
                    start_s, end_s = _at(day, opens, zone), _at(day, closes, zone)
                    end_s = end_s if end_s > start_s else _at(day + timedelta(1), closes, zone)
                    yield max(start_s, self.start_s), min(end_s, self.end_s)

    def _holds_on(self, day: date) -> bool:
        asked = (
            (self.weekdays, day.weekday()),
            (self.weeks, (day.day - 1) // 7),
            (self.months, day.month),
        )
        return all(not allowed or value in allowed for allowed, value in asked)


@dataclass(frozen=True)
class Validity:
    start_s: float = -math.inf
    end_s: float = math.inf
    periods: tuple[Period, ...] = ()  # with any, it holds only during them
    exceptions: tuple[Period, ...] = ()

    def spans(self, now: float, zone: ZoneInfo) -> list[Span]:
        """Those that have not ended, in order and apart."""
        spans = _joined(
            (max(start_s, self.start_s), min(end_s, self.end_s))
            for period in self.periods or [Period()]
            for start_s, end_s in period.spans(max(now, self.start_s), zone)
        )
        since = max(now, self.start_s)
        for low, high in _joined(
            span for one in self.exceptions for span in one.spans(since, zone)
        ):
            around = (((start, min(end, low)), (max(start, high), end)) for start, end in spans)
            spans = [span for pair in around for span in pair if span[0] < span[1]]
        return [span for span in spans if span[1] > now]


def _at(day: date, clock: time, zone: ZoneInfo) -> float:
    return datetime.combine(day, clock, clock.tzinfo or zone).timestamp()


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for start_s, end_s in sorted(span for span in spans if span[0] < span[1]):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_s)
        else:
            joined.append((start_s, end_s))
    return joined
