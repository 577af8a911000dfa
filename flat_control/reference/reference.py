"""The reference: what the machine should do, as a function of time."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from flat_control.errors import BadReferenceError
from flat_control.reference.checks import checked_rows, checked_size, checked_times
from flat_control.reference.motion import Array, Motion
from flat_control.reference.needs import Needs
from flat_control.reference.origin import Origin
from flat_control.reference.routes import shapes
from flat_control.reference.routes.profile import DEFAULT_SPEED, Budget
from flat_control.reference.waypoints import through_waypoints

ON_GRID = 1e-7  # of the spacing


def through_samples(rows: Array) -> BSpline:
    """Evenly spaced rows as a smooth function of the row's number."""
    return make_interp_spline(np.arange(len(rows)), rows, min(7, len(rows) - 1))


class Reference:
    """A function of time on [0, duration]. Make one with a class method, or load a file.

    Its columns are the flat output in the model's order or, where `poses` is true, a robot's
    x, y and continuous yaw. `source` names it in messages. `spacing` is that of `from_samples`.
    It is not `timed` if its times were made for a path that had none. `first_state` is the
    machine's as it begins, if that is known: a car may set off forwards or backwards.
    """

    def __init__(
        self,
        motion: Motion,
        source: str,
        *,
        poses: bool = False,
        spacing: float | None = None,
        timed: bool = True,
        origin: Origin | None = None,
        first_state: Sequence[float] = (),
    ) -> None:
        self.first_state = first_state
        self.timed = timed
        self.origin = origin or Origin()
        self._at = motion.at
        self.duration = motion.duration
        self.source = source
        self.poses = poses
        self.spacing = spacing

    def __repr__(self) -> str:
        return f"<Reference {self.source}, {self.duration:g} s>"

    def at(self, times: ArrayLike) -> Array:
        """Shape (len(times), columns). Times before the start or after the end give that end."""
        return self._at(np.clip(np.asarray(times, dtype=float).ravel(), 0.0, self.duration))

    @classmethod
    def from_samples(cls, y: ArrayLike, spacing: float) -> "Reference":
        """Rows of the flat output, `spacing` seconds apart, used unchanged."""
        source = "the sampled reference"
        rows = checked_rows(y, "samples", source)
        spacing = checked_size(spacing, "spacing")

        spline = cache(lambda: through_samples(rows))

        def at(times: Array) -> Array:
            position = times / spacing
            nearest = np.rint(position).astype(int)
            values = rows[nearest]
            between = np.abs(position - nearest) > ON_GRID
            if between.any():
                values[between] = spline()(position[between])
            return values

        return cls(Motion((len(rows) - 1) * spacing, at), source, spacing=spacing)

    @classmethod
    def from_waypoints(cls, times: ArrayLike, y: ArrayLike, *, shifts: int = 4) -> "Reference":
        """Through rows of the flat output at `times`, from rest to rest; two rows are one move.

        `shifts` is the number of continuous derivatives: give at least `max(law.R)`.
        """
        source = "the waypoints"
        rows = checked_rows(y, "waypoints", source)
        elapsed, distinct = checked_times(times, source, len(rows))
        if not distinct.all():
            raise BadReferenceError(f"{source}: waypoint {distinct.argmin() + 1} repeats a time")
        if shifts not in range(1, 11):
            raise BadReferenceError(f"shifts must be a whole number from 1 to 10, not {shifts!r}")
        return cls(through_waypoints(elapsed, rows, int(shifts), source), source)

    @classmethod
    def line(cls, length: float = 3.0, speed: float = DEFAULT_SPEED) -> "Reference":
        """For a robot at pose (0, 0, 0): straight ahead, or back if `length` is negative."""
        return cls._shape(shapes.line, checked_size(length, "length", signed=True), speed)

    @classmethod
    def circle(cls, radius: float = 1.0, speed: float = DEFAULT_SPEED) -> "Reference":
        """For a robot at pose (0, 0, 0): a lap to the left, or right if `radius` is negative."""
        return cls._shape(shapes.circle, checked_size(radius, "radius", signed=True), speed)

    @classmethod
    def figure_eight(cls, length: float = 4.0, speed: float = DEFAULT_SPEED) -> "Reference":
        """For a robot at pose (0, 0, 0), which is the crossing: `length` from tip to tip."""
        return cls._shape(shapes.figure_eight, checked_size(length, "length"), speed)

    @classmethod
    def _shape(
        cls, shape: Callable[[float, float, Budget], Motion], size: float, speed: float
    ) -> "Reference":
        speed = checked_size(speed, "speed")
        budget = Budget.of(Needs((), 0), speed, shape.__name__)
        return cls(shape(size, speed, budget), shape.__name__, poses=True)
