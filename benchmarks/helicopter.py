"""The helicopter's half turn, and the peers that fly it."""

from functools import cache, partial
from typing import Any

import casadi
import numpy as np
import plants
from numpy.polynomial import Polynomial
from plants import A1, A2, A3, B1, B2, B3
from scipy.interpolate import CubicSpline

import flat_control as fc
from benchmarks.course import DURATION, SETTLING, Course, Step, predictive
from benchmarks.helicopter_by_hand import continuous_law, state_on
from benchmarks.nmpc import Problem

TURN = DURATION - SETTLING
HOVER_THRUST = -A2 / B2
SPACING = 0.05


def derivatives(times: np.ndarray) -> np.ndarray:
    """Shape (times, 2, 5): elevation and travel, each with four derivatives. It hovers at first."""
    known = np.linspace(0, TURN, 50)
    curves = [Polynomial.fit(known, column, 9) for column in plants.half_turn(known).T]
    since = np.clip(times - SETTLING, 0, TURN)
    return np.transpose([[curve.deriv(i)(since) for i in range(5)] for curve in curves], (2, 0, 1))


@cache
def _perfect_flight() -> CubicSpline:
    times = np.arange(0, DURATION + 1, 0.005)
    rows = []
    for elevation, travel in derivatives(times).tolist():
        state = state_on(elevation, travel)
        rows.append([*state, *continuous_law(state, elevation, travel, 1.0)])
    return CubicSpline(times, rows)


def perfect(times: np.ndarray) -> np.ndarray:
    return _perfect_flight()(np.minimum(times, DURATION))


def sampled_continuous(T: float, bandwidth: float, *, centred: bool = False) -> Step:
    """`centred` takes the feedforward from the middle of the interval for which it is held."""
    times = np.arange(0, DURATION + T, T)
    references = derivatives(times).tolist()
    lead = centred * (perfect(times + T / 2) - perfect(times))[:, 6:]

    def step(t: float, state: Any) -> Any:
        k = round(t / T)
        return lead[k] + continuous_law(state, *references[k], bandwidth)

    return step


def _problem(rate: float) -> Problem:
    """Weighing the i-th of n derivatives by C(n, i)/rate^2i puts the poles of a chain at -rate."""
    per_pitch = abs(B1) * HOVER_THRUST

    def rates(x: Any, u: Any) -> list[Any]:
        level, total = casadi.cos(x[1]), u[0] + u[1]
        return [
            *(x[3], x[4], x[5]),
            B1 * level * casadi.sin(x[2]) * total,
            A1 * casadi.sin(x[1]) + A2 * level + B2 * casadi.cos(x[2]) * total,
            A3 * level * casadi.sin(x[2]) + B3 * (u[0] - u[1]),
        ]

    def state_errors(x: Any, target: Any) -> list[Any]:
        pitch, pitch_rate = 6**0.5 * per_pitch / rate**2, 2 * per_pitch / rate**3
        weights = (1, 1, pitch, 2 / rate, 2**0.5 / rate, pitch_rate)
        return [weight * (x[i] - target[i]) for i, weight in enumerate(weights)]

    def command_errors(u: Any) -> list[Any]:
        return [B2 * (u[0] + u[1]) / rate**2, per_pitch * B3 * (u[0] - u[1]) / rate**4]

    return Problem(rates, state_errors, command_errors, plants.ROTOR_LIMITS)


def _heavier(state: np.ndarray, thrusts: Any, dt: float) -> np.ndarray:
    return plants.fly(state, thrusts, dt, partial(plants.helicopter_rates, a2=1.03 * A2))


HALF_TURN = Course(
    title="helicopter, half turn",
    model="helicopter",
    unit="rad",
    reference=fc.Reference.from_samples(
        plants.half_turn(np.arange(0, DURATION + 5, SPACING) - SETTLING), SPACING
    ),
    perfect=perfect,
    limits=plants.ROTOR_LIMITS,
    advance=plants.fly,
    advance_mismatched=_heavier,
    offset=(0.05, 0.05, 0.0, 0.0, 0.0, 0.0),
    noise=(1e-3, 1e-3, 1e-3, 5e-3, 5e-3, 5e-3),
    peers={
        "continuous flatness": sampled_continuous,
        "continuous flatness, centred": partial(sampled_continuous, centred=True),
        "NMPC": partial(predictive, _problem, perfect),
    },
)
