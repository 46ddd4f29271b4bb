"""A time window, as users give it. Apart from the planners, so that naming one compiles nothing."""

from dataclasses import dataclass

from tidepath.network.places import Place
from tidepath.times import Time


@dataclass(frozen=True)
class Window:
    """A driver who is early waits for `earliest`; one who would be after `latest` cannot come."""

    at: Place
    earliest: Time | None = None
    latest: Time | None = None
    stop_s: float = 0.0  # spent there; it begins within the window
    visit: bool = True  # if False, the window binds only a route that passes this junction
