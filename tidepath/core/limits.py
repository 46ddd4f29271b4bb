"""The parameters of contraction and landmarks."""

from typing import NamedTuple

from tidepath.errors import InputError


class Limits(NamedTuple):
    """The thesis's C, H and I, and the number of landmarks. Higher limits give a smaller core."""

    expansion: float = 1.5  # shortcuts added per arc removed; 0 contracts nothing
    hops: int = 1000  # links in one shortcut
    breakpoints: int = 1000  # points in one shortcut's function
    landmarks: int = 32

    def checked(self) -> "Limits":
        """The same limits in the types that kernels take, if they make sense."""
        if not 0 <= self.expansion <= 1000:
            raise InputError(f"the expansion limit must be from 0 to 1000, not {self.expansion}")
        for name, most in (("hops", 10**9), ("breakpoints", 10**9), ("landmarks", 256)):
            least, value = int(name == "landmarks"), getattr(self, name)
            if not least <= value <= most:
                raise InputError(f"{name} must be from {least} to {most:,}, not {value}")
        return Limits(float(self.expansion), *map(int, self[1:]))
