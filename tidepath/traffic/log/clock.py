"""Noticing that the system's clock was set, by comparing it with one that cannot be."""

import time

STEP_S = 2.0  # a smaller change is not taken for a step

_DOUBT_S = 6 * 3600


def _offset_s() -> float:
    return time.time() - time.monotonic()


class ClockWatch:
    def __init__(self) -> None:
        self._offset_s = _offset_s()

    def has_stepped(self) -> bool:
        """Since this last said so."""
        if abs(_offset_s() - self._offset_s) <= STEP_S:
            return False
        self._offset_s = _offset_s()
        return True


class CautiousClock:
    """The time by which to delete things. It follows a step forward only once that has lasted."""

    def __init__(self) -> None:
        self._offset_s, self._agreed_at = _offset_s(), time.monotonic()

    def __call__(self) -> float:
        offset_s, now = _offset_s(), time.monotonic()
        if offset_s - self._offset_s <= STEP_S or now - self._agreed_at > _DOUBT_S:
            self._offset_s, self._agreed_at = offset_s, now
        return now + self._offset_s
