"""Nonlinear model predictive control with CasADi: multiple shooting, solved by Fatrop."""

from collections.abc import Callable, Mapping, Sequence
from math import ceil
from typing import Any, NamedTuple

import casadi
import numpy as np

HORIZON = 30
# Intervals after the first are no shorter, or fast sampling would leave it nothing to look at.
SHORTEST_INTERVAL = 0.05
LONGEST_SUBSTEP = 0.25
_OPTIONS = {"print_level": 0, "mu_init": 1e-7, "tol": 1e-6}


class Problem(NamedTuple):
    """The cost is the integral of the squares of both kinds of error.

    `rates` gets the state followed by as many `disturbances`, which are given at each step.
    """

    rates: Callable[[Any, Any], Sequence[Any]]
    state_errors: Callable[[Any, Any], Sequence[Any]]  # weighted, of a state and its target
    command_errors: Callable[[Any], Sequence[Any]]  # weighted, of the command less its target
    limits: Mapping[str, Sequence[float]]
    disturbances: int = 0
    largest_states: Sequence[float] | None = None
    final_cost: np.ndarray | None = None  # the matrix of a quadratic form in the last error


def stage_times(T: float) -> np.ndarray:
    """From now to the horizon."""
    return np.append(0.0, T + max(T, SHORTEST_INTERVAL) * np.arange(HORIZON))


class Nmpc:
    """Each solution starts from the last one, moved as the targets have moved."""

    def __init__(self, problem: Problem, size: int, T: float) -> None:
        self._size = size
        low, high = problem.limits["command_min"], problem.limits["command_max"]
        self._width = width = size + len(low)
        count = HORIZON * width + size
        unknowns, targets = casadi.SX.sym("w", count), casadi.SX.sym("r", count)
        start, intervals = casadi.SX.sym("x", size), np.diff(stage_times(T))
        disturbances = casadi.SX.sym("d", problem.disturbances)
        largest = np.array(problem.largest_states or [np.inf] * size)

        def rates(x: Any, u: Any) -> Sequence[Any]:
            return problem.rates(casadi.vertcat(x, disturbances), u)

        gaps, cost = [], 0
        for stage, dt in enumerate(intervals):
            x, u, following = (self._part(unknowns, stage, part) for part in range(3))
            gaps.append(following - _runge_kutta(rates, x, u, dt))
            if stage == 0:
                gaps.append(x - start)
            errors = [
                *problem.command_errors(u - self._part(targets, stage, 1)),
                *problem.state_errors(following, self._part(targets, stage, 2)),
            ]
            cost += dt * casadi.sumsqr(casadi.vertcat(*errors))
        if problem.final_cost is not None:
            cost += casadi.bilin(problem.final_cost, unknowns[-size:] - targets[-size:])
        g = casadi.vertcat(*gaps)
        solver = casadi.nlpsol(
            "nmpc",
            "fatrop",
            {"x": unknowns, "p": casadi.vertcat(start, targets, disturbances), "f": cost, "g": g},
            {
                "structure_detection": "auto",
                "equality": [True] * g.numel(),
                "print_time": False,
                "fatrop": _OPTIONS,
            },
        )
        # A buffer spares the conversion of each argument.
        self._buffer, self._solve = solver.buffer()
        self._arguments = {
            "x0": np.zeros(count),
            "p": np.zeros(size + count + problem.disturbances),
            "lbx": np.resize([*-largest, *low], count),
            "ubx": np.resize([*largest, *high], count),
            "lbg": np.zeros(g.numel()),
            "ubg": np.zeros(g.numel()),
        }
        self._arguments["lbx"][:size], self._arguments["ubx"][:size] = -np.inf, np.inf
        for name, array in self._arguments.items():
            self._buffer.set_arg(solver.index_in(name), memoryview(array))
        self._solution = np.zeros(count)
        self._buffer.set_res(solver.index_out("x"), memoryview(self._solution))
        self._offset = np.zeros(count)

    def forget(self) -> None:
        self._offset = np.zeros_like(self._solution)

    def step(
        self, state: Sequence[float], targets: np.ndarray, disturbances: Sequence[float] = ()
    ) -> np.ndarray:
        """`targets` has a row for each of `stage_times`: the state, then the command to hold."""
        size, guess, given = self._size, self._arguments["x0"], self._arguments["p"]
        wanted = targets.ravel()[: len(guess)]
        given[:] = np.concatenate([state, wanted, disturbances])
        guess[:] = wanted + self._offset
        guess[:size] = state
        self._solve()
        self._offset = self._solution - wanted
        return self._solution[size : self._width].copy()

    def _part(self, vector: Any, stage: int, part: int) -> Any:
        """Parts 0, 1 and 2 are a stage's state, its command and the next state."""
        edges = stage * self._width + np.array(
            [0, self._size, self._width, self._width + self._size]
        )
        return vector[int(edges[part]) : int(edges[part + 1])]


def _runge_kutta(rates: Callable[[Any, Any], Sequence[Any]], x: Any, u: Any, dt: float) -> Any:
    count = ceil(dt / LONGEST_SUBSTEP)
    h = dt / count
    for _ in range(count):
        slopes = [casadi.vertcat(*rates(x, u))]
        for lead in (h / 2, h / 2, h):
            slopes.append(casadi.vertcat(*rates(x + lead * slopes[-1], u)))
        x = x + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    return x
