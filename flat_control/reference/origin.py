"""What a reference was made from, for the user to check."""

from dataclasses import dataclass

from flat_control.reference.motion import Array


@dataclass(frozen=True, eq=False)
class Origin:
    summary: str = ""  # one line that says what was read
    notes: tuple[str, ...] = ()  # guesses, and settings that had no effect
    points: Array | None = None  # a route's own positions, shape (n, 2)
