"""The feedforward of a machine that is singular at rest, such as a unicycle, a car or a trailer.

Where it stands, its flat output does not say where it points or how it steers. So the
parameterization serves only where it is regular, and only as a guess: the gaps are filled by
fitting a motion of the plant to the reference.
"""

from collections.abc import Sequence

import numpy as np

from flat_control.law.lambdify import ARITHMETIC_FAULTS
from flat_control.machines.geometry import jacobian
from flat_control.machines.plant import Plant
from flat_control.planning.feedforward import Feedforward, usual_pivots
from flat_control.planning.motion_fit import fitted_motion
from flat_control.planning.windows import Grid, Windows

# A divisor of the parameterization is weak below this part of its size at the reference's pace.
WEAK = 0.1
# A reference whose last step is below this part of its longest ends at rest.
AT_REST = 0.05
CRAWL = 1e-3  # of the operating point's pace
TURN = np.linspace(0, 1.5, 13)


def through_standstill(plant: Plant, grid: Grid, bandwidth: float) -> Feedforward | None:
    """None unless the machine is singular at rest and the reference meets a singularity."""
    law = plant.law
    if law.look_back or law.look_ahead:
        return None
    flat = _Parameterization(plant)
    if not flat.is_singular_at_rest():
        return None
    windows = Windows(grid, law.R, 0).over_a_sample()
    outputs = windows[flat.orders == 0]
    steps = np.linalg.norm(np.diff(outputs[:, :-1]), axis=0)
    least_pivots = WEAK * flat.pivots_at_pace(steps.max(initial=0) / flat.usual_step)
    regular = flat.is_regular(windows, least_pivots)
    if regular[:-1].all() and not grid.first_state:
        return None

    start = flat.setting_off(windows, grid.first_state)
    model = flat.followed(windows, regular, start)
    known = np.flatnonzero(regular)
    if known.size:
        guess = np.array([np.interp(range(len(regular)), known, row[known]) for row in model])
    else:
        guess = np.tile(start[:, None], len(regular))

    ends_at_rest = not steps.size or steps[-1] <= AT_REST * steps.max()
    fitted = slice(None) if ends_at_rest else slice(-1)
    step, motion = bandwidth * plant.sample_time, np.full_like(guess, np.nan)
    motion[:, fitted], follows = fitted_motion(
        plant, outputs[:, fitted], guess[:, fitted], flat.swings(step), step, rests=ends_at_rest
    )

    n = len(law.states)
    if not ends_at_rest:
        motion[:n, -1] = motion[:n, -2]  # with no command, since there is no point to hold
    model = np.where(regular, model, motion)
    windows[np.ix_(flat.orders > 0, ~regular)] = np.nan  # so that η has no say there
    to_commands = plant.function("commands")
    return Feedforward(
        windows=windows,
        past=windows[:0],
        model_states=model[:n],
        model_inputs=model[n:],
        model_commands=to_commands(model[:n], model[n:])[0],
        states=motion[:n],
        commands=to_commands(motion[:n], motion[n:])[0],
        reachable=follows[: len(regular) - 1],
        pivots=np.tile(usual_pivots(plant), len(regular)),
    )


class _Parameterization:
    """A point is a state with its inputs, in one column."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._solve = plant.function("parameterization")
        state, _, future, window = map(np.array, plant.operating_point)
        self._state, self._window = state, window
        self._point = np.r_[state, future[: len(plant.law.inputs)]]
        # Which difference of its output each row of a window is.
        self.orders = np.concatenate([np.arange(r + 1) for r in plant.law.R])
        self.usual_step = float(np.linalg.norm(window[self.orders == 1]))

    def is_singular_at_rest(self) -> bool:
        """Whether its operating point moves, and a divisor vanishes as that motion slows down."""
        if not self.usual_step:
            return False
        return not (self.pivots_at_pace(CRAWL) > WEAK * self.pivots_at_pace(1)).all()

    def pivots_at_pace(self, pace: float) -> np.ndarray:
        """Their sizes as a column, for the operating point's motion slowed down to `pace`."""
        window = self._window * np.clip(pace, CRAWL, 1) ** self.orders
        return np.abs(self._solve(window[:, None], self._state[:, None])[2])

    def is_regular(self, windows: np.ndarray, least_pivots: np.ndarray) -> np.ndarray:
        nearby = np.tile(self._state[:, None], windows.shape[1])
        states, inputs, pivots = self._solve(windows, nearby)
        is_finite = np.isfinite(np.vstack([states, inputs])).all(axis=0)
        return is_finite & (np.abs(pivots) > least_pivots).all(axis=0)

    def followed(self, windows: np.ndarray, regular: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The points at the regular samples, each on the branch of the one before."""
        points = np.full((len(self._point), len(regular)), np.nan)
        points[:, regular] = self._along(windows[:, regular], start)
        return points

    def setting_off(self, windows: np.ndarray, state: Sequence[float]) -> np.ndarray:
        """At `state`, or else the operating point turned to the reference's first way.

        So a vehicle that drives forward at its operating point sets off forward at any heading.
        """
        if state:
            return np.r_[state, np.zeros(len(self._plant.law.inputs))]
        moves = self.orders == 1
        speeds = np.linalg.norm(windows[moves], axis=0)
        if not speeds.any():
            return self._point
        first = np.argmax(speeds > WEAK * speeds.max())
        ways = _turning(self._window[moves], windows[moves, first])
        turned = np.tile(self._window[:, None], len(TURN))
        turned[moves] = self.usual_step * ways
        # The law's formulas may fail at one heading, which then lies between two that they give.
        regular = self.is_regular(turned, WEAK * self.pivots_at_pace(1))
        points = self._along(turned[:, regular], self._point)
        return np.array([np.interp(1.0, TURN[regular], row) for row in points])

    def swings(self, step: float) -> np.ndarray:
        """How far a point swings when the output swings by 1, at `step` radians a sample."""
        sizes = (step**self.orders)[:, None]

        def point(offset: np.ndarray) -> np.ndarray:
            moved = self._window[:, None] + sizes * offset
            return np.vstack(self._solve(moved, self._state[:, None])[:2])

        return np.linalg.norm(jacobian(point, len(sizes), 1)[0], axis=1)

    def _along(self, windows: np.ndarray, start: np.ndarray) -> np.ndarray:
        stepwise = self._plant.for_floats().function("parameterization")
        points = [start.tolist()]
        for window in windows.T.tolist():
            try:
                state, inputs, _ = stepwise(window, points[-1][: len(self._state)])
                points.append([*state, *inputs])
            except ARITHMETIC_FAULTS:
                points.append(points[-1])
        return np.array(points)[1:].T


def _turning(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Unit vectors as columns, turned from the first direction by parts of the way to the last."""
    first, last = first / np.linalg.norm(first), last / np.linalg.norm(last)
    aside = last + 1e-12 * np.sqrt(np.arange(1, len(last) + 1))  # picks a way round to the back
    aside -= (aside @ first) * first
    angles = TURN * np.arctan2(np.linalg.norm(aside), last @ first)
    aside /= np.linalg.norm(aside) or 1.0
    return np.outer(first, np.cos(angles)) + np.outer(aside, np.sin(angles))
