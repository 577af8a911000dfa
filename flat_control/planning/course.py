"""A reference as a machine would follow it: on the sampling grid, with its feedforward."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.limits import Limits
from flat_control.machines.geometry import Cartesian
from flat_control.machines.plant import Plant
from flat_control.planning.feasibility import Feasibility, away_from_zero, check_regular
from flat_control.planning.feedforward import Feedforward, from_flat_output, usual_pivots
from flat_control.planning.from_poses import from_poses
from flat_control.planning.kinks import rounded_off
from flat_control.planning.pieces import Cutter
from flat_control.planning.standstill import through_standstill
from flat_control.planning.windows import Grid
from flat_control.reference.reference import Reference
from flat_control.settings import Settings
from flat_control.tuning import response_rate

MAX_STEPS = 5_000_000


class Course:
    """`cutter.pieces(grid)` gives the feedforward of `grid`, or of a retimed or smoothed copy.

    Where `poses` is true, the grid holds a vehicle's poses and not the flat output.
    """

    def __init__(
        self,
        plant: Plant,
        reference: Reference,
        limits: Limits,
        bandwidth: float,
        phase: float,
        *,
        exact: bool,
    ) -> None:
        self.plant = plant.for_arrays(plant.sample_time)
        self._reference, self._exact = reference, exact
        self.grid = Grid(
            reference.at,
            reference.duration,
            plant.sample_time,
            phase,
            first_state=reference.first_state,
        )
        _check_shape(plant, reference, self.grid)
        self.poses = reference.poses
        if plant.machine.routes and not (self.poses or exact):
            self.grid, self.poses = self._as_poses(bandwidth), True
        build = partial(_feedforward, self.plant, limits, bandwidth, poses=self.poses, exact=exact)
        # ζ may hold the angles too, and would then have to turn with them.
        angles = () if self.poses or plant.law.look_back else Cartesian(plant.law).angles
        # The headings are fitted over all that is built at once, which shows in their last digits.
        self.cutter = Cutter(build, bandwidth, in_one=exact and self.poses, angles=angles)

    def grids(self) -> Iterator[Grid]:
        """The reference's own, then ever smoother ones that may stand in for it."""
        yield self.grid
        if not (self.poses or self._exact or self._reference.spacing is not None):
            yield from rounded_off(self.grid, self.cutter.bandwidth)

    def _as_poses(self, bandwidth: float) -> Grid:
        advice = (
            "where the robot does not turn, the flat output does not say where it is. Give poses"
        )
        plant, poses = self.plant, []

        def build(grid: Grid) -> Feedforward:
            bridged = through_standstill(plant, grid, bandwidth)
            return bridged or from_flat_output(plant, grid, exact=True)

        cutter = Cutter(build, bandwidth)
        for piece in cutter.pieces(self.grid):
            feedforward = piece.feedforward
            regular = feedforward.reachable & away_from_zero(
                feedforward.pivots, usual_pivots(plant)
            )
            check_regular(self._reference.source, self.grid, piece, regular, advice)
            poses.append(feedforward.states[:, piece.kept].T)
        return self.grid.through(np.vstack(poses)[:-1])


def times_beyond_limits(
    plant: Plant, reference: Reference, settings: Settings, limits: Limits, phase: float = 0.0
) -> np.ndarray:
    """The samples' times at which the feedforward breaks a limit, or no command follows it.

    There are none if a Plan would be within the limits. Otherwise they are those of the reference,
    or of the copy with its kinks rounded off that has the fewest.
    """
    bandwidth = response_rate(plant.law, settings)
    feasibility = Feasibility(reference.source, plant.law.commands, limits, bandwidth)
    found = []
    with np.errstate(all="ignore"):
        course = Course(plant, reference, limits, bandwidth, phase, exact=settings.mode == "exact")
        for grid in course.grids():
            found.append(np.hstack(list(map(feasibility.breaches, course.cutter.pieces(grid)))))
            if not found[-1].size:
                break
    return phase + plant.sample_time * min(found, key=len)


def _feedforward(
    plant: Plant, limits: Limits, bandwidth: float, grid: Grid, *, poses: bool, exact: bool
) -> Feedforward:
    if grid.sample_time != plant.sample_time:
        plant = plant.for_arrays(grid.sample_time)
    if poses:
        return from_poses(plant, grid, limits, exact=exact)
    bridged = None if exact else through_standstill(plant, grid, bandwidth)
    return bridged or from_flat_output(plant, grid, exact=exact)


def _check_shape(plant: Plant, reference: Reference, grid: Grid) -> None:
    law, columns = plant.law, reference.at([0.0]).shape[1]
    if reference.poses and not plant.machine.routes:
        raise BadReferenceError(
            f"{reference.source}: holds poses, but {law.name} is not a wheeled robot; "
            f"it needs {', '.join(law.outputs)}"
        )
    if not reference.poses and columns != len(law.outputs):
        raise BadReferenceError(
            f"{reference.source}: has {columns} column(s), but the flat output of {law.name} is "
            f"{', '.join(law.outputs)}"
        )
    if grid.count > MAX_STEPS:
        raise BadReferenceError(
            f"{reference.source}: {reference.duration:g} s at sample_time {grid.sample_time:g} is "
            f"past the limit of {MAX_STEPS:,} steps; split it"
        )
