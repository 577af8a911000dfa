"""All that can be known before the machine moves, so that a step only has to look it up."""

from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from flat_control.errors import BadReferenceError
from flat_control.law.poles import coefficients_for
from flat_control.limits import Limits
from flat_control.machines.plant import Plant
from flat_control.planning.feasibility import Feasibility, away_from_zero
from flat_control.planning.feedforward import Feedforward, from_flat_output, usual_pivots
from flat_control.planning.from_poses import from_poses
from flat_control.planning.kinks import rounded_off
from flat_control.planning.regulator import KNOT_SPACING, Regulator, jacobian
from flat_control.planning.windows import Grid
from flat_control.reference.reference import Reference
from flat_control.settings import Settings
from flat_control.tuning import error_recurrences, response_rate

MAX_STEPS = 5_000_000
# η fades out while its gain grows between these multiples of a sound one.
GAIN_RATIOS = (4.0, 8.0)
# From this bandwidth times T, Euler's model may be so far from the plant that η no longer damps it.
SLOW_SAMPLING = 0.2
DECAY_RATIOS = (0.1, 0.2)
# In `auto`, feedback sees no more of an error than this part of max_error.
APPROACH = 0.2


class Plan:
    """The feedforward, the regular law's gains, and how far η can be trusted at each sample."""

    def __init__(
        self, plant: Plant, reference: Reference, settings: Settings, limits: Limits, phase: float
    ) -> None:
        law = plant.law
        self._plant = plant.for_arrays(plant.sample_time)
        self._limits = limits
        self._exact = settings.mode == "exact"
        self.bandwidth = response_rate(law, settings)
        self.coefficients = coefficients_for(error_recurrences(law, settings))
        self._eta = self._plant.function("tracking", self.coefficients)
        self._feasibility = Feasibility(reference.source, law.commands, limits, self.bandwidth)
        grid = Grid(reference.at, reference.duration, plant.sample_time, phase)
        _check_shape(plant, reference, grid)

        with np.errstate(all="ignore"):
            poses = reference.poses
            if law.wheeled and not poses and not self._exact:
                grid, poses = self._as_poses(grid, reference), True
            build = partial(self._build, poses)
            as_given = poses or self._exact or reference.spacing is not None
            self.feedforward = build(grid) if as_given else self._without_kinks(grid)
            self.pivots = self._pivots()
            self._check_regular(grid, self.feedforward)
            self._feasibility.check_limits(grid, self.feedforward, build)
            self.times = grid.times(self.feedforward.states.shape[1])
            if settings.integral or not self._exact:
                self.regulator = Regulator(self._plant, self.feedforward, self.bandwidth)
                self.trust = np.ones(len(self.times)) if self._exact else self._trust()
            self.approach = APPROACH * (settings.max_error or np.inf)
            if settings.integral or not (self._exact or law.wheeled or self.approach == np.inf):
                self.per_drift, self.per_output = self.regulator.steady_offsets()

    def _build(self, poses: bool, grid: Grid) -> Feedforward:
        plant = self._plant
        if grid.sample_time != plant.sample_time:
            plant = plant.for_arrays(grid.sample_time)
        if poses:
            return from_poses(plant, grid, self._limits, exact=self._exact)
        return from_flat_output(plant, grid, exact=self._exact)

    def _as_poses(self, grid: Grid, reference: Reference) -> Grid:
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

    def _arguments(self, samples: np.ndarray | slice) -> list[np.ndarray]:
        """Those of η on the reference itself."""
        feedforward = self.feedforward
        states = feedforward.model_states[:, samples]
        memory = np.zeros((self._plant.law.memory_size, states.shape[1]))
        return [states, feedforward.past[:, samples], memory, feedforward.windows[:, samples]]

    def _at_operating_point(self) -> list[np.ndarray]:
        state, past, _, window = (np.reshape(part, (-1, 1)) for part in self._plant.operating_point)
        return [state, past, np.zeros((self._plant.law.memory_size, 1)), window]

    def _pivots(self) -> np.ndarray:
        if not self._plant.law.programs["tracking"].results["pivots"]:
            return self.feedforward.states[:0]
        return self._eta(*self._arguments(slice(None)))[2]

    def _check_regular(self, grid: Grid, feedforward: Feedforward) -> None:
        regular, advice = feedforward.reachable, "no finite command follows it there"
        if self._exact:
            regular = regular & away_from_zero(
                self.pivots, self._eta(*self._at_operating_point())[2]
            )
            advice = "mode: auto may follow it all the same"
        self._feasibility.check_regular(
            grid, regular, f"{advice}. `flat-control analyze` lists the singularities"
        )

    def _eta_gains(self, arguments: list[np.ndarray]) -> np.ndarray:
        """How η's commands answer to a state error that has been there for a while."""
        plant, (states, past, memory, windows) = self._plant, arguments
        zeta, law = plant.function("zeta"), plant.law
        inputs = plant.inputs(states, self._eta(*arguments)[0])

        def commands(offset: np.ndarray) -> np.ndarray:
            moved = plant.geometry.plus(states, offset)
            change = np.tile(zeta(moved, inputs)[0] - zeta(states, inputs)[0], (law.look_back, 1))
            return self._eta(moved, past + change, memory, windows)[0]

        return jacobian(commands, *states.shape)

    def _trust(self) -> np.ndarray:
        """From 1 where η's gain is like the regular law's, or its own usual one, down to 0."""
        regulator, law = self.regulator, self._plant.law
        sound = regulator.size_of(regulator.gains)
        if not law.wheeled:
            sound = np.fmax(sound, regulator.size_of(self._eta_gains(self._at_operating_point())))
        gains = self._eta_gains(self._arguments(regulator.knots))
        ratio = np.nan_to_num(regulator.size_of(gains) / sound, nan=np.inf)
        trust = np.interp(ratio, GAIN_RATIOS, (1.0, 0.0))
        is_static = not (law.look_back or law.memory_size)
        if law.euler and is_static and self.bandwidth * self._plant.sample_time >= SLOW_SAMPLING:
            trust *= np.interp(regulator.decay(gains), DECAY_RATIOS, (0.0, 1.0))
        # A pivot that changes sign between two knots has been zero on the way.
        flips = np.flatnonzero((self.pivots[:, 1:] * self.pivots[:, :-1] <= 0).any(axis=0))
        trust[flips // regulator.stride] = 0.0
        spacing = regulator.stride * self._plant.sample_time * self.bandwidth
        width = 2 * round(0.5 / max(spacing, KNOT_SPACING / 10)) + 1
        smooth = uniform_filter1d(minimum_filter1d(trust, width + 2), width)
        return np.interp(np.arange(len(self.times)), regulator.knots, smooth.round(9))


def _check_shape(plant: Plant, reference: Reference, grid: Grid) -> None:
    law, columns = plant.law, reference.at([0.0]).shape[1]
    if reference.poses and not law.wheeled:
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
