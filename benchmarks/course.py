"""A machine with its reference, and the closed loop in which every controller is measured."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

import flat_control as fc
from benchmarks.nmpc import Nmpc, Problem, stage_times
from flat_control.law.law import Law

DURATION = 20.0
SETTLING = 8.0  # seconds in which an initial error may decay before errors count
LONGEST_UNWATCHED = 0.05  # the error between two samples counts too
LOST = 1.0  # m or rad
OURS = ("auto", "exact", "exact, A = R")

Step = Callable[[float, Any], Any]  # from a time and a state to a command
Advance = Callable[[np.ndarray, Any, float], np.ndarray]
Perfect = Callable[[np.ndarray], np.ndarray]  # for each time the state, then the command


class Course(NamedTuple):
    """The first two states are the ones whose error counts."""

    title: str
    model: str
    unit: str
    reference: fc.Reference
    perfect: Perfect
    limits: Mapping[str, Sequence[float]]
    advance: Advance
    advance_mismatched: Advance
    offset: Sequence[float]
    noise: Sequence[float]
    peers: Mapping[str, Callable[[float, float], Step]]  # each made from T and a bandwidth

    def controller(self, name: str, T: float, bandwidth: float) -> Step:
        if name in self.peers:
            return self.peers[name](T, bandwidth)
        law = law_of(self.model, law_of(self.model).R if name.endswith("A = R") else None)
        settings = {"sample_time": T, "bandwidth": bandwidth, "mode": name.partition(",")[0]}
        return fc.Controller(law, self.reference, **settings, **self.limits).step


class Lap(NamedTuple):
    """`errors` are those after SETTLING, and infinite if the machine was lost."""

    measured: list[list[float]]
    errors: np.ndarray


@cache
def law_of(model: str, orders: tuple[int, ...] | None = None) -> Law:
    return fc.synthesize(fc.load_model(model), orders)


def predictive(
    problem: Callable[[float], Problem], perfect: Perfect, T: float, bandwidth: float
) -> Step:
    """NMPC with the best targets there are: the states and commands of perfect tracking."""
    edges, posed = stage_times(T), problem(bandwidth)
    times = np.arange(0, DURATION + T, T)[:, None]
    size = -len(posed.limits["command_min"])
    middles = edges + np.diff(edges, append=edges[-1]) / 2
    targets = np.dstack([perfect(times + edges)[..., :size], perfect(times + middles)[..., size:]])
    nmpc = Nmpc(posed, targets.shape[2] + size, T)
    return lambda t, state: nmpc.step(state, targets[round(t / T)])


def run_lap(
    course: Course,
    step: Step,
    T: float,
    *,
    noisy: bool = False,
    mismatched: bool = False,
    seed: int = 0,
) -> Lap:
    """Commands are clipped to the limits and held for T. Every controller gets the same noise."""
    count, parts, size = round(DURATION / T), math.ceil(T / LONGEST_UNWATCHED), len(course.offset)
    times = T / parts * np.arange(count * parts + 1)
    targets = course.perfect(times)[:, :size]
    noise = noisy * np.random.default_rng(seed).normal(0, course.noise, (count, size))
    advance = course.advance_mismatched if mismatched else course.advance
    low, high = course.limits["command_min"], course.limits["command_max"]
    state, measured, errors = targets[0] + course.offset, [], [0.0]
    for k in range(count):
        measured.append((state + noise[k]).tolist())
        command = list(map(min, map(max, step(k * T, measured[-1]), low), high))
        for target in targets[k * parts + 1 : (k + 1) * parts + 1]:
            state = advance(state, command, T / parts)
            errors.append(math.hypot(state[0] - target[0], state[1] - target[1]))
        if not errors[-1] < LOST:
            return Lap(measured, np.array([math.inf]))
    return Lap(measured, np.array(errors)[times >= SETTLING])
