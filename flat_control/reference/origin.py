"""What a reference was made from, for the user to check."""

from collections.abc import Callable
from dataclasses import dataclass

from flat_control.reference.motion import Array, Motion


@dataclass(frozen=True, eq=False)
class Origin:
    summary: str = ""  # one line that says what was read
    notes: tuple[str, ...] = ()  # guesses, and settings that had no effect
    points: Array | None = None  # its own: x and y of a route, or else rows of the flat output
    times: Array | None = None  # of rows of the flat output
    # The motion that the file would give if its times were stretched to this duration.
    stretched: Callable[[float], Motion] | None = None
