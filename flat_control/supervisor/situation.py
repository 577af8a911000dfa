"""Where the machine is and how it moves, at the moment for which a reference is prepared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flat_control.messages.fields import SECOND


@dataclass(frozen=True)
class Situation:
    """It holds at the time `now`, in nanoseconds, which may lie a little ahead."""

    now: int
    state: Sequence[float] = ()  # in the reference's frame; empty if none is known
    stretch: int | None = None  # of tracking, from which the motion is taken; else it is measured
    inputs: Sequence[float] = ()  # a vehicle's, in force
    # Of any other machine: a row for the flat output and for each derivative, and the hardest
    # acceleration in the reference in force.
    motion: Sequence[Sequence[float]] = ()
    hardest: Sequence[float] = ()
    stamp: int = 0  # the reference's own, later by the time for which the machine was held up since
    must_be_near: bool = False  # else a reference that starts far off is a fault, and can wait
    again: bool = False  # the reference has been found sound before

    @property
    def moving(self) -> bool:
        return bool(np.any(self.motion[1:]))

    @property
    def lead(self) -> float:
        """Seconds until the stamp."""
        return (self.stamp - self.now) / SECOND
