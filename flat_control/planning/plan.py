"""All that can be known before the machine moves, so that a step only has to look it up."""

from functools import partial
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.law.poles import coefficients_for
from flat_control.limits import Limits
from flat_control.machines.gauge import Row
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.feasibility import Feasibility, away_from_zero
from flat_control.planning.feedforward import Feedforward, from_flat_output, usual_pivots
from flat_control.planning.from_poses import from_poses
from flat_control.planning.kinks import rounded_off
from flat_control.planning.regulator import Regulator
from flat_control.planning.rows import RowTable
from flat_control.planning.trust import EtaOnReference
from flat_control.planning.windows import Grid
from flat_control.reference.reference import Reference
from flat_control.settings import Settings
from flat_control.tuning import error_recurrences, response_rate

MAX_STEPS = 5_000_000


class ModelSample(NamedTuple):
    """The discrete model on the reference: what η takes and gives when there is no error."""

    state: list[float]
    inputs: list[float]
    command: list[float]
    past: list[float]


class Plan:
    """The feedforward, the regular law's gains, and how far η can be trusted at each sample.

    Sample k is at the time `phase + k*T`. The `last` one stands for all time after the reference.
    With `own_frames`, η's model is at the origin at every sample.
    """

    def __init__(
        self, plant: Plant, reference: Reference, settings: Settings, limits: Limits, phase: float
    ) -> None:
        law = plant.law
        self._plant = plant.for_arrays(plant.sample_time)
        self._limits = limits
        self._exact = exact = settings.mode == "exact"
        self.bandwidth = response_rate(law, settings)
        self.coefficients = coefficients_for(error_recurrences(law, settings))
        self._feasibility = Feasibility(reference.source, law.commands, limits, self.bandwidth)
        grid = Grid(reference.at, reference.duration, plant.sample_time, phase)
        _check_shape(plant, reference, grid)

        with np.errstate(all="ignore"):
            poses = reference.poses
            if plant.machine.routes and not (poses or exact):
                grid, poses = self._as_poses(grid), True
            self.own_frames = poses and not exact
            build = partial(self._build, poses)
            as_given = poses or exact or reference.spacing is not None
            self._feedforward = feedforward = build(grid) if as_given else self._without_kinks(grid)
            eta = EtaOnReference(self._plant, self.coefficients, feedforward)
            self._check_regular(grid, eta)
            self._feasibility.check_limits(grid, feedforward, build)
            self._times = grid.times(feedforward.states.shape[1])
            self.last = len(self._times) - 1
            self._regulator = Regulator(self._plant, feedforward, self.bandwidth)
            trust = 1.0 if exact else eta.trust(self._regulator, self.bandwidth, self.own_frames)
            self._rows = RowTable(law, feedforward, eta.pivots, trust)
            if settings.integral or (settings.max_error and not (exact or poses)):
                _ = self._regulator.steady_offsets  # now, so that no step has to wait for them

    def row(self, k: int) -> Row:
        return self._rows.at(k)

    def model_sample(self, k: int) -> ModelSample:
        """Past either end, that end's."""
        feedforward, k = self._feedforward, min(max(k, 0), self.last)
        return ModelSample(
            feedforward.model_states[:, k].tolist(),
            feedforward.model_inputs[:, k].tolist(),
            feedforward.model_commands[:, k].tolist(),
            feedforward.past[:, k].tolist(),
        )

    def correction(self, k: int, offset: Vector) -> list[float]:
        """What the regular law adds to the feedforward for a state that is off by `offset`."""
        gains, stride = self._regulator.gains, self._regulator.stride
        knot, past_knot = divmod(k, stride)
        correction = gains[knot] @ offset
        if past_knot:
            correction += (gains[knot + 1] @ offset - correction) * past_knot / stride
        return correction.tolist()

    def per_drift(self, k: int) -> np.ndarray:
        return self._regulator.steady_offsets.per_drift[k // self._regulator.stride]

    def per_output(self, k: int) -> np.ndarray:
        return self._regulator.steady_offsets.per_output[k // self._regulator.stride]

    def whole(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times, and for each a row of the states and a row of the commands."""
        return self._times.view(), self._feedforward.states.T, self._feedforward.commands.T

    def _build(self, poses: bool, grid: Grid) -> Feedforward:
        plant = self._plant
        if grid.sample_time != plant.sample_time:
            plant = plant.for_arrays(grid.sample_time)
        if poses:
            return from_poses(plant, grid, self._limits, exact=self._exact)
        return from_flat_output(plant, grid, exact=self._exact)

    def _as_poses(self, grid: Grid) -> Grid:
        feedforward = from_flat_output(self._plant, grid, exact=True)
        clear = away_from_zero(feedforward.pivots, usual_pivots(self._plant))
        advice = (
            "where the robot does not turn, the flat output does not say where it is. Give poses"
        )
        self._feasibility.check_regular(grid, feedforward.reachable & clear, advice)
        return grid.through(feedforward.states[:, :-1].T)

    def _without_kinks(self, grid: Grid) -> Feedforward:
        """The first feedforward that the machine can follow; failing that, the reference's own."""
        own = self._build(False, grid)
        if self._feasibility.holds(grid, own):
            return own
        others = (self._build(False, smooth) for smooth in rounded_off(grid, self.bandwidth))
        return next((other for other in others if self._feasibility.holds(grid, other)), own)

    def _check_regular(self, grid: Grid, eta: EtaOnReference) -> None:
        regular, advice = self._feedforward.reachable, "no finite command follows it there"
        if self._exact:
            regular = regular & away_from_zero(eta.pivots, eta.usual_pivots)
            advice = "mode: auto may follow it all the same"
        self._feasibility.check_regular(
            grid, regular, f"{advice}. `flat-control analyze` lists the singularities"
        )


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
