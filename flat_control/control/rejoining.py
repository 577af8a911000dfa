"""Where on a plan a vehicle is, and at what pace the plan goes on from its motion."""

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from flat_control.machines.geometry import METRES_PER_RADIAN, Vector
from flat_control.machines.machine import Machine
from flat_control.machines.plant import Plant
from flat_control.planning.schedule import Schedule

PROBES = 16  # in each round of the search
# Metres for each second from the expected sample: where the plan stands still, its time decides.
PREFERENCE = 0.01
STANDING = 0.02  # m/s, a turn included
WIDEST_TURN = 0.6  # rad between a moving vehicle's way and that of a plan that takes it over


class Search(NamedTuple):
    """Between which of the reference's times a vehicle is sought, and where it is expected."""

    first: float
    expected: float
    last: float


def apart(plant: Plant, state: Vector, other: Vector) -> float:
    """How unlike two poses are, in metres."""
    distance, angle = plant.machine.miss(plant.geometry.minus(state, other))
    return math.hypot(distance, METRES_PER_RADIAN * angle)


def nearest_sample(schedule: Schedule, state: Vector, samples: range, expected: int) -> int:
    plant, plan = schedule.plant, schedule.plan

    def misfit(k: int) -> float:
        off_time = abs(k - expected) * plant.sample_time
        return apart(plant, state, plan.row(k).state) + PREFERENCE * off_time

    while True:
        stride = max(len(samples) // PROBES, 1)
        best = min([*samples[::stride], samples[-1]], key=misfit)
        if stride == 1:
            return best
        samples = range(max(best - stride, samples[0]), min(best + stride, samples[-1]) + 1)


def stands(machine: Machine, inputs: Sequence[float]) -> bool:
    return math.hypot(*_motion(machine, inputs)) < STANDING


def matching_pace(
    machine: Machine, planned: Sequence[float], in_force: Sequence[float], offset: Vector
) -> float | None:
    """At which the feedforward `planned` is most like the inputs in force; None if at none."""
    if stands(machine, in_force):
        return 0.0
    wanted, actual = _motion(machine, planned), _motion(machine, in_force)
    if math.hypot(*actual[:2]) >= STANDING:  # the bend may change, but not the way it travels
        wanted, actual = wanted[:2], actual[:2]
        if abs(offset[2]) > WIDEST_TURN:
            return None
    sizes = math.hypot(*actual), math.hypot(*wanted)
    if sum(map(mul, wanted, actual)) <= math.cos(WIDEST_TURN) * sizes[0] * sizes[1]:
        return None
    return 1.0 if math.dist(actual, wanted) < STANDING else sizes[0] / sizes[1]


def _motion(machine: Machine, inputs: Sequence[float]) -> tuple[float, ...]:
    ahead, left, turn_rate = machine.twist(inputs)
    return ahead, left, METRES_PER_RADIAN * turn_rate
