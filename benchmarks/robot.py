"""The wheeled robot's routes, and the peers that drive them."""

import math
from functools import partial
from typing import Any

import casadi
import numpy as np
import plants
from scipy.interpolate import make_interp_spline

import flat_control as fc
from benchmarks.course import DURATION, Course, Perfect, Step, predictive
from benchmarks.nmpc import HORIZON, Problem
from flat_control.reference.motion import Motion

SPEED = 0.5  # of both routes


def sampled_continuous(perfect: Perfect, T: float, rate: float) -> Step:
    """Dynamic feedback linearization with the position as flat output; the speed is its state."""
    references = perfect(np.arange(0, DURATION + T, T)).tolist()
    speed = SPEED

    def step(t: float, pose: Any) -> Any:
        nonlocal speed
        ahead, left, turned = _seen_from(pose, references[round(t / T)])
        _, _, _, v, omega = references[round(t / T)]
        sin, cos = math.sin(turned), math.cos(turned)
        along = -v * omega * sin + 2 * rate * (v * cos - speed) + rate**2 * ahead
        across = v * omega * cos + 2 * rate * v * sin + rate**2 * left
        command = speed + T / 2 * along, across / speed
        speed += T * along
        return command

    return step


def kanayama(perfect: Perfect, T: float, rate: float) -> Step:
    """Its feedforward is the arc from each reference pose to the next; its poles are at -rate."""
    poses = perfect(np.arange(0, DURATION + 2 * T, T))[:, :3]
    east, north, turn = np.diff(poses, axis=0).T
    speeds = np.hypot(east, north) / np.sinc(turn / math.tau) / T
    references = np.column_stack([poses[:-1], speeds, turn / T]).tolist()

    def step(t: float, pose: Any) -> Any:
        ahead, left, turned = _seen_from(pose, references[round(t / T)])
        _, _, _, v, omega = references[round(t / T)]
        steering = rate**2 / v * left + 2 * rate * math.sin(turned)
        return v * math.cos(turned) + rate * ahead, omega + steering

    return step


def _seen_from(pose: Any, target: Any) -> tuple[float, float, float]:
    east, north = target[0] - pose[0], target[1] - pose[1]
    sin, cos = math.sin(pose[2]), math.cos(pose[2])
    return cos * east + sin * north, cos * north - sin * east, target[2] - pose[2]


def _problem(rate: float) -> Problem:
    """On a straight line these weights put every pole at -rate."""

    def rates(x: Any, u: Any) -> list[Any]:
        return [u[0] * casadi.cos(x[2]), u[0] * casadi.sin(x[2]), u[1]]

    def state_errors(x: Any, target: Any) -> list[Any]:
        return [x[0] - target[0], x[1] - target[1], 2**0.5 * SPEED / rate * (x[2] - target[2])]

    def command_errors(u: Any) -> list[Any]:
        return [u[0] / rate, SPEED * u[1] / rate**2]

    return Problem(rates, state_errors, command_errors, plants.ROBOT_LIMITS)


def _slipping(pose: np.ndarray, twist: Any, dt: float) -> np.ndarray:
    return plants.drive(pose, (0.97 * twist[0], 0.97 * twist[1]), dt)


def _course(route: str) -> Course:
    rows = plants.route(route, duration=DURATION + HORIZON + 5, spacing=0.002)[::25]
    twists = [plants.TWISTS[route](t) for t in rows[:, 0]]
    perfect = make_interp_spline(rows[:, 0], np.column_stack([rows[:, 1:], twists]), 7)
    motion = Motion(DURATION + 5, lambda times: perfect(times)[:, :3])
    return Course(
        title=f"robot, {route}",
        model="mobile_robot",
        unit="m",
        reference=fc.Reference(motion, route, poses=True),
        perfect=perfect,
        limits=plants.ROBOT_LIMITS,
        advance=plants.drive,
        advance_mismatched=_slipping,
        offset=(0.1, 0.1, 0.1),
        noise=(5e-3, 5e-3, 5e-3),
        peers={
            "continuous flatness": partial(sampled_continuous, perfect),
            "Kanayama": partial(kanayama, perfect),
            "NMPC": partial(predictive, _problem, perfect),
        },
    )


CIRCLE, SLALOM = _course("circle"), _course("slalom")
