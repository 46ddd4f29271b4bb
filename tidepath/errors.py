"""The exception tree. `code` is stable, and the message names the cause."""

from datetime import datetime
from pathlib import Path


class TidepathError(Exception):
    """Base of every error that Tidepath raises on purpose."""

    code = "error"

    @property
    def facts(self) -> dict[str, object]:
        """What a program may want besides the code. They are fields of a problem document."""
        return {}

    def __reduce__(self) -> tuple[object, ...]:
        """Lets an error pass between processes, whatever its class's constructor takes."""
        return type(self).__new__, (type(self), *self.args), vars(self)


class InputError(TidepathError, ValueError):
    """An argument or a request that cannot be used."""

    code = "bad_input"


class BadTimeError(InputError):
    code = "bad_time"


class BadPlaceError(InputError):
    code = "bad_place"


class OffNetworkError(BadPlaceError):
    """A coordinate with no road near enough."""

    code = "off_network"


class FileError(InputError):
    """A file that is missing, cut or malformed."""

    code = "bad_file"

    def __init__(self, source: Path | str, cause: str, line: int | None = None) -> None:
        super().__init__(
            f"{source}: {cause}" if line is None else f"{source}, line {line}: {cause}"
        )
        self.cause = cause
        self.line = line


class LimitError(InputError):
    """A request beyond a stated limit."""

    code = "limit_exceeded"


class NotFoundError(TidepathError, LookupError):
    code = "not_found"


class UnknownNodeError(NotFoundError):
    code = "unknown_node"


class UnknownLinkError(NotFoundError):
    code = "unknown_link"


class NoRouteError(NotFoundError):
    code = "no_route"


class WindowError(NoRouteError):
    """A time window that no schedule meets. `window` is its place in the request, from 0."""

    code = "window_missed"

    def __init__(self, message: str, window: int, earliest_arrival: datetime | None) -> None:
        super().__init__(message)
        self.window = window
        self.earliest_arrival = earliest_arrival

    @property
    def facts(self) -> dict[str, object]:
        return {"window": self.window, "earliest_arrival": self.earliest_arrival}


class RuleError(NoRouteError):
    """A trip that a rule of the map leaves without a route, for this vehicle."""

    def __init__(
        self, message: str, rule: str, way_id: int | None, location: tuple[float, float] | None
    ) -> None:
        super().__init__(message)
        self.rule = rule
        self.way_id = way_id
        self.location = location

    @property
    def facts(self) -> dict[str, object]:
        return {"rule": self.rule, "way_id": self.way_id, "location": self.location}


class UnavailableError(TidepathError):
    """The work cannot be done now, and may succeed later."""

    code = "unavailable"
