"""LQI and offset-free NMPC for the helicopter. Both know its model but for the dry friction."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import casadi
import numpy as np
import plants
from flawed_plants import Helicopter, lagged
from scipy.linalg import expm, solve_continuous_are

import flat_control as fc
from benchmarks.flawed.robot_peers import lqr_gain
from benchmarks.nmpc import Nmpc, Problem, stage_times

T, TICK = Helicopter.period, Helicopter.tick
LOW, HIGH = plants.ROTOR_LIMITS["command_min"], plants.ROTOR_LIMITS["command_max"]
MARGIN = 4  # ticks, for the differences
INTEGRAL_RATE = 0.5  # of the rate

Steer = Callable[[float, np.ndarray, np.ndarray], np.ndarray]
"""From when a command will act, the state and thrusts then, and three unexplained accelerations."""


def observed(steer: Steer, known: Helicopter, start: Sequence[float], rate: float) -> Callable:
    """Smooths the encoders and estimates the disturbances at `rate`, and predicts the delay."""
    model = replace(known, dry=(0.0, 0.0, 0.0))
    expected, acting, disturbances = np.array(start, float), known.before(start), np.zeros(3)
    in_flight = deque([acting] * round(known.delay / TICK))

    def fly(state: np.ndarray, thrusts: Any, commands: Sequence[Any]) -> tuple[np.ndarray, Any]:
        for command in commands:
            thrusts, mean = lagged(thrusts, command, known.lag, TICK)
            middle = state + TICK / 2 * model.rates(state, mean)
            state = state + TICK * model.rates(middle, mean)
            state[3:] += TICK * disturbances
        return state, thrusts

    def step(t: float, reading: Sequence[float], age: float = 0.0) -> Sequence[float]:
        nonlocal expected, acting
        surprise = reading - expected
        disturbances[:] += rate * surprise[3:]
        state = np.append(expected[:3] - math.expm1(-2 * rate * T) * surprise[:3], reading[3:])
        ahead = np.concatenate(fly(state, acting, in_flight))
        command = np.clip(steer(t + known.delay, ahead, disturbances), LOW, HIGH).tolist()
        ticks = round(T / TICK)
        in_flight.extend([command] * ticks)
        expected, acting = fly(state, acting, [in_flight.popleft() for _ in range(ticks)])
        return command

    return step


def _outputs(reference: fc.Reference) -> np.ndarray:
    """(3, 2, ticks): elevation and travel with two derivatives, from MARGIN ticks before zero."""
    angles = reference.at(TICK * np.arange(-MARGIN, (reference.duration + 5) / TICK)).T
    rates = np.gradient(angles, TICK, axis=1)
    return np.array([angles, rates, np.gradient(rates, TICK, axis=1)])


def _perfect(outputs: np.ndarray, known: Helicopter, disturbances: Sequence[float]) -> np.ndarray:
    """A row a tick, less the margins: the state, the thrusts, and the commands that give them."""
    a1, a2, a3, b1, b2, b3 = known.coefficients
    (elevation, travel), (elevation_rate, travel_rate), (rising, turning) = outputs
    level, (on_travel, on_elevation, on_pitch) = np.cos(elevation), known.viscous
    across = (turning + on_travel * travel_rate) / (b1 * level)
    gravity = a1 * np.sin(elevation) + a2 * level
    upward = (rising + on_elevation * elevation_rate - disturbances[1] - gravity) / b2
    # Near its rest there is little thrust to tilt, and the disturbance's noise must not swing it.
    against = -disturbances[0] / (b1 * level) * upward / (upward**2 + 0.03)
    pitch = np.arctan(across * upward / (upward**2 + 1e-4) + against)
    pitch_rate = np.gradient(pitch, TICK)
    tilting = np.gradient(pitch_rate, TICK) + on_pitch * pitch_rate - disturbances[2]
    total, difference = upward / np.cos(pitch), (tilting - a3 * level * np.sin(pitch)) / b3
    thrusts = np.array([total + difference, total - difference]) / 2
    commands = thrusts + known.lag * np.gradient(thrusts, TICK, axis=1)
    states = [travel, elevation, pitch, travel_rate, elevation_rate, pitch_rate]
    return np.vstack([states, thrusts, commands]).T[MARGIN:-MARGIN]


def _rates(known: Helicopter, x: Any, u: Any, disturbances: Any) -> list[Any]:
    """The thrusts are the last two states if they lag."""
    a1, a2, a3, b1, b2, b3 = known.coefficients
    thrusts = x[6:8] if known.lag else u
    level, total = casadi.cos(x[1]), thrusts[0] + thrusts[1]
    driven = casadi.vertcat(
        b1 * level * casadi.sin(x[2]) * total,
        a1 * casadi.sin(x[1]) + a2 * level + b2 * casadi.cos(x[2]) * total,
        a3 * level * casadi.sin(x[2]) + b3 * (thrusts[0] - thrusts[1]),
    )
    found = [x[3:6], driven - np.array(known.viscous) * x[3:6] + disturbances]
    return [*found, (u - thrusts) / known.lag] if known.lag else found


def _size(known: Helicopter) -> int:
    return 8 if known.lag else 6


def _linear(known: Helicopter, pitch: float) -> np.ndarray:
    """A and B side by side, in level flight at this pitch."""
    x, u = casadi.SX.sym("x", _size(known)), casadi.SX.sym("u", 2)
    both = casadi.vertcat(x, u)
    slopes = casadi.jacobian(casadi.vertcat(*_rates(known, x, u, 0)), both)
    thrusts = [known.before((0.0, 0.0))[0] / math.cos(pitch)] * (_size(known) - 4)
    return np.array(casadi.Function("slopes", [both], [slopes])([0, 0, pitch, 0, 0, 0, *thrusts]))


def _weights(known: Helicopter, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """On the states, and a matrix on the commands, that put the poles of both chains at -rate."""
    _, a2, _, b1, b2, b3 = known.coefficients
    per_pitch = abs(b1 * a2 / b2)
    pitch, pitch_rate = 6**0.5 * per_pitch / rate**2, 2 * per_pitch / rate**3
    states = np.array([1, 1, pitch, 2 / rate, 2**0.5 / rate, pitch_rate, 0, 0])[: _size(known)]
    return states, np.array([[b2 / rate**2], [per_pitch * b3 / rate**4]]) * [[1, 1], [1, -1]]


def lqi(reference: fc.Reference, known: Helicopter, rate: float) -> Steer:
    """About the flat feedforward, scheduled on its pitch, with integrals of both outputs."""
    table, size = _perfect(_outputs(reference), known, np.zeros(3)), _size(known)
    integrals = np.zeros(2)

    def steer(t: float, state: np.ndarray, disturbances: np.ndarray) -> np.ndarray:
        target, error = table[round(t / TICK)], (state - table[round(t / TICK), :8])[:size]
        gain = _lqi_gain(known, rate, round(target[2], 1))
        command = table[round((t + T / 2) / TICK), 8:] - gain @ np.append(error, integrals)
        if (command > LOW).all() and (command < HIGH).all():
            integrals[:] += T * error[:2]
        return command

    return steer


@lru_cache(1000)
def _lqi_gain(known: Helicopter, rate: float, pitch: float) -> np.ndarray:
    size, (states, commands) = _size(known), _weights(known, rate)
    model = np.zeros((size + 4, size + 4))
    model[:size, :size], model[:size, -2:] = np.hsplit(_linear(known, pitch), [size])
    model[[size, size + 1], [0, 1]] = 1
    A, B = np.hsplit(expm(model * T)[:-2], [size + 2])
    Q = np.diag([*states, *[INTEGRAL_RATE * rate] * 2]) ** 2
    return lqr_gain(A, B, Q, commands.T @ commands)


def nmpc(reference: fc.Reference, known: Helicopter, rate: float) -> Steer:
    """The disturbances enter its model and its targets. The cost ends in that of the LQR."""
    outputs, size, solver = _outputs(reference), _size(known), _solver(known, rate)
    edges = np.round(stage_times(T) / TICK).astype(int)
    middles = edges + np.diff(edges, append=edges[-1]) // 2
    solver.forget()

    def steer(t: float, state: np.ndarray, disturbances: np.ndarray) -> np.ndarray:
        now = round(t / TICK)
        table = _perfect(outputs[..., now : now + edges[-1] + 2 * MARGIN + 1], known, disturbances)
        targets = np.hstack([table[edges, :size], table[middles, 8:]])
        return solver.step(state[:size], targets, disturbances)

    return steer


@lru_cache(1)
def _solver(known: Helicopter, rate: float) -> Nmpc:
    size, (states, commands) = _size(known), _weights(known, rate)
    A, B = np.hsplit(_linear(known, 0.0), [size])
    problem = Problem(
        rates=lambda x, u: _rates(known, x, u, x[size:]),
        state_errors=lambda x, target: [states * (x - target)],
        command_errors=lambda u: [casadi.mtimes(commands, u)],
        limits=plants.ROTOR_LIMITS,
        disturbances=3,
        final_cost=solve_continuous_are(A, B, np.diag(states**2), commands.T @ commands),
    )
    return Nmpc(problem, size, T)
