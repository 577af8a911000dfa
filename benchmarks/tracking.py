"""On ideal drives: the helicopter's half turn without noise, and a robot sampled once a second."""

from collections.abc import Iterator

import numpy as np

import flat_control as fc
from benchmarks.course import run_lap
from benchmarks.helicopter import HALF_TURN
from benchmarks.robot import SLALOM
from benchmarks.speed import BANDWIDTH, T
from benchmarks.sweep import BANDWIDTHS
from benchmarks.table import Row

TARGET = 2.9  # mrad
SLOW_T = 1.0


def measure(*, quick: bool) -> Iterator[Row]:
    name, ours = "helicopter's largest error, auto", _milliradians("auto")
    yield Row(name, ours, "the target", TARGET, "mrad", 1.0)
    yield Row(name, ours, "NMPC", _milliradians("NMPC"), "mrad", 1.0)
    yield Row(name, ours, "the plain Euler law", _milliradians("exact"), "mrad")
    errors = _slow_slalom("auto")
    name = f"noisy slalom at T = 1 s, ten seeds: ± {errors.std(ddof=1):.1f} mm"
    for peer in ("NMPC", "Kanayama"):
        theirs = _slow_slalom(peer)
        yield Row(
            name, errors.mean(), f"{peer}, ± {theirs.std(ddof=1):.1f} mm", theirs.mean(), "mm"
        )


def _slow_slalom(controller: str) -> np.ndarray:
    """The rms error in mm for each of ten seeds, at the bandwidth that is best for another."""

    def error(bandwidth: float, seed: int = 0) -> float:
        try:
            step = SLALOM.controller(controller, SLOW_T, bandwidth)
            errors = run_lap(SLALOM, step, SLOW_T, noisy=True, seed=seed).errors
        except fc.FlatControlError:
            return np.inf
        return 1e3 * float(np.sqrt(np.mean(errors**2)))

    best = min(BANDWIDTHS, key=error)
    return np.array([error(best, seed) for seed in range(1, 11)])


def _milliradians(controller: str) -> float:
    course = HALF_TURN._replace(offset=np.zeros(6))
    return 1e3 * run_lap(course, course.controller(controller, T, BANDWIDTH), T).errors.max()
