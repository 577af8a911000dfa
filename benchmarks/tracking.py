"""The largest error in the helicopter's half turn, on the continuous plant."""

from collections.abc import Iterator

import numpy as np

from benchmarks.course import run_lap
from benchmarks.helicopter import HALF_TURN
from benchmarks.speed import BANDWIDTH, T
from benchmarks.table import Row

TARGET = 2.9  # mrad


def measure(*, quick: bool) -> Iterator[Row]:
    name, ours = "helicopter's largest error, auto", _milliradians("auto")
    yield Row(name, ours, "the target", TARGET, "mrad", 1.0)
    yield Row(name, ours, "NMPC", _milliradians("NMPC"), "mrad", 1.0)
    yield Row(name, ours, "the plain Euler law", _milliradians("exact"), "mrad")


def _milliradians(controller: str) -> float:
    course = HALF_TURN._replace(offset=np.zeros(6))
    return 1e3 * run_lap(course, course.controller(controller, T, BANDWIDTH), T).errors.max()
