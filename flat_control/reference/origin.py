"""What a reference was made from, for the user to check."""

from dataclasses import dataclass

from flat_control.reference.motion import Array


@dataclass(frozen=True, eq=False)
class Origin:
    summary: str = ""  # one line that says what was read
    notes: tuple[str, ...] = ()  # guesses, and settings that had no effect
    points: Array | None = None  # its own: x and y of a route, or else rows of the flat output
    times: Array | None = None  # of rows of the flat output
