"""Tracking error against the sample time. Every controller may choose from the same bandwidths."""

import csv
import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

import flat_control as fc
from benchmarks.course import OURS, run_lap
from benchmarks.helicopter import HALF_TURN
from benchmarks.robot import CIRCLE, SLALOM
from benchmarks.sweep_plot import Curves, plot
from benchmarks.table import Row

COURSES = {course.title: course for course in (HALF_TURN, CIRCLE, SLALOM)}
CONDITIONS = {
    "no noise": {},
    "noise": {"noisy": True},
    "noise and 3 % model error": {"noisy": True, "mismatched": True},
}
SAMPLE_TIMES = (0.001, 0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
BANDWIDTHS = (0.5, 1.0, 2.0, 4.0)
FASTEST_NMPC = 0.02  # s; its step takes milliseconds
COMPARED_AT = (0.02, 0.1, 0.5, 1.0)
OUTPUT = Path("build/benchmarks")


class Trial(NamedTuple):
    course: str
    condition: str
    controller: str
    T: float
    bandwidth: float


def rms_error(trial: Trial) -> float:
    """Infinite if the controller lost the machine or refused."""
    course = COURSES[trial.course]
    try:
        step = course.controller(trial.controller, trial.T, trial.bandwidth)
        errors = run_lap(course, step, trial.T, **CONDITIONS[trial.condition]).errors
    except (fc.FlatControlError, ArithmeticError):
        return math.inf
    return float(np.sqrt(np.mean(errors**2)))


def measure(*, quick: bool) -> Iterator[Row]:
    shortest = 0.1 if quick else 0.0
    trials = [
        Trial(title, *rest)
        for title, course in COURSES.items()
        for rest in product(CONDITIONS, (*OURS, *course.peers), SAMPLE_TIMES, BANDWIDTHS)
    ]
    trials = [t for t in trials if max(shortest, FASTEST_NMPC * (t.controller == "NMPC")) <= t.T]
    with ProcessPoolExecutor() as pool:
        errors = dict(zip(trials, pool.map(rms_error, trials, chunksize=4), strict=True))
    best = _best_tuned(errors)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with open(OUTPUT / "sweep.csv", "w", newline="", encoding="utf-8") as file:
        rows = [(*trial, error) for trial, error in errors.items()]
        csv.writer(file).writerows([(*Trial._fields, "rms_error"), *rows])
    plot(best, {title: course.unit for title, course in COURSES.items()}, OUTPUT / "sweep.png")
    print(f"  wrote {OUTPUT}/sweep.csv and sweep.png; rms errors of auto and of the best peer:")
    yield from _rows(best, [T for T in COMPARED_AT if shortest <= T])


def _best_tuned(errors: dict[Trial, float]) -> Curves:
    best: Curves = {}
    for trial, error in errors.items():
        curve = best.setdefault((trial.course, trial.condition), {}).setdefault(
            trial.controller, {}
        )
        curve[trial.T] = min(curve.get(trial.T, math.inf), error)
    return best


def _rows(best: Curves, sample_times: list[float]) -> Iterator[Row]:
    for ((title, condition), curves), T in product(best.items(), sample_times):
        course = COURSES[title]
        error, peer = min((curves[peer][T], peer) for peer in course.peers)
        name = f"{title}, {condition}, T = {T:g}"
        yield Row(name, 1e3 * curves["auto"][T], peer, 1e3 * error, f"m{course.unit}")
