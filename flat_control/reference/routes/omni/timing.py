"""The pace along a passage, within the limits on each of the three commands and on their rates."""

from dataclasses import dataclass

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array, Motion, subdivided
from flat_control.reference.needs import Needs
from flat_control.reference.routes.omni.passages import Passage
from flat_control.reference.routes.profile import (
    SHARE,
    SPEED_SHARE,
    SPOT_TURN_RATE,
    Budget,
    fastest,
    speeds_between,
    unhurried,
)

LARGEST_TURN = 0.02  # rad in one step of the grid
NEGLIGIBLE = 1e-3  # of a command, for each unit of the pace
TINY = 1e-12
_MOVES = ("reverse", "move right", "turn right"), ("drive forwards", "move left", "turn left")


@dataclass(frozen=True)
class Allowance:
    """What a route may use of the speed ahead, the speed to the left and the turn rate."""

    most: Array  # a row for the negative direction, and one for the positive
    rates: Array
    usual_turn_rate: float
    lateral_acceleration: float
    source: str

    @classmethod
    def of(cls, needs: Needs, top_speed: float, source: str) -> "Allowance":
        budget = Budget.of(needs, top_speed, source)
        sideways = SHARE * needs.command_rate[1]
        sideways = sideways if np.isfinite(sideways) else budget.acceleration
        return cls(
            np.array([np.negative(needs.command_min), needs.command_max])
            * (SPEED_SHARE, SPEED_SHARE, SHARE),
            np.array([budget.acceleration, sideways, budget.turn_acceleration]),
            SPOT_TURN_RATE * max(1.0, 2 * top_speed),
            budget.lateral_acceleration,
            source,
        )


def body_steps(poses: Array) -> Array:
    """The constant twist that leads from each pose to the next in a unit of time; rows for rows."""
    east, north, turn = np.diff(poses, axis=0).T
    step = (
        (east + 1j * north) * np.exp(-1j * (poses[:-1, 2] + turn / 2)) / np.sinc(turn / 2 / np.pi)
    )
    return np.column_stack([step.real, step.imag, turn])


def driven(passage: Passage, allowance: Allowance, start_pace: float = 0.0) -> Motion:
    """To rest at the passage's end. A pace is the rate of its parameter."""
    turns = np.abs(np.diff(passage.poses(passage.grid)[:, 2]))
    grid = subdivided(passage.grid, np.maximum(np.ceil(turns / LARGEST_TURN), 1))
    poses, lengths = passage.poses(grid), np.diff(grid)[:, None]
    # The commands are `twists` times the pace. So they change by `twists` times the pace's rate,
    # and by `changes` times its square, which may take half of what is allowed.
    twists = body_steps(poses) / lengths
    changes = _around(np.abs(np.diff(twists, axis=0)) * 2 / (lengths[1:] + lengths[:-1]))
    velocity = np.diff(poses[:, 0] + 1j * poses[:, 1]) / lengths[:, 0]
    bends = np.abs(np.angle(velocity[1:] * velocity[:-1].conj()) * velocity[1:]) / lengths[1:, 0]
    ceiling = np.minimum.reduce(
        [
            _within_values(twists, allowance),
            np.sqrt(allowance.rates / 2 / (changes + TINY)).min(axis=1),
            np.sqrt(allowance.lateral_acceleration / (_around(bends) + TINY)),
        ]
    )
    speeds = speeds_between(grid[1:] - lengths[:, 0] / 2, passage.grid, passage.speeds)
    by_speed = (speeds + TINY**0.5) / (np.abs(velocity) + TINY)
    wanted = np.minimum(by_speed, allowance.usual_turn_rate / (np.abs(twists[:, 2]) + TINY))
    spare = allowance.rates - changes * np.minimum(wanted, ceiling)[:, None] ** 2
    acceleration = (spare / (np.abs(twists) + TINY)).min(axis=1)
    wanted = _at_nodes(wanted)
    if passage.speeds.any():
        wanted = unhurried(wanted, grid, start_pace)
    progress = fastest(grid, wanted, _at_nodes(ceiling), acceleration, start_pace)
    return Motion(progress.duration, lambda times: passage.poses(progress.at(times)))


def braking(pose: Array, twist: Array, allowance: Allowance) -> Motion:
    """To rest along the arc that it is on."""
    duration = float(np.max(np.abs(twist) / allowance.rates))

    def at(times: Array) -> Array:
        ahead, left, turn = np.outer(twist, times * (1 - times / (2 * duration)))
        chord = (ahead + 1j * left) * np.sinc(turn / 2 / np.pi) * np.exp(1j * (pose[2] + turn / 2))
        return pose + np.column_stack([chord.real, chord.imag, turn])

    return Motion(duration, at)


def _within_values(twists: Array, allowance: Allowance) -> Array:
    allowed = np.where(twists > 0, allowance.most[1], allowance.most[0])
    needed = np.abs(twists) > NEGLIGIBLE
    for step, axis in np.argwhere(needed & (allowed <= 0))[:1]:
        raise BadReferenceError(
            f"{allowance.source}: the route needs the robot to "
            f"{_MOVES[int(twists[step, axis] > 0)][axis]}, "
            "which command_min and command_max do not allow"
        )
    return np.where(needed, allowed / (np.abs(twists) + TINY), np.inf).min(axis=1)


def _around(at_joints: Array) -> Array:
    """For each step, the greater of the values at its two ends."""
    return np.maximum(
        np.concatenate([at_joints[:1], at_joints]), np.concatenate([at_joints, at_joints[-1:]])
    )


def _at_nodes(in_steps: Array) -> Array:
    """For each entry of the grid, the lesser of the values in the two steps beside it."""
    return -_around(-in_steps)
