"""Slows a reference where it asks more than the limits give, and nowhere else.

Slowness is the plan's seconds for each of the reference's own. Even slow-downs show how much of it
each stretch needs. A smooth curve is laid over those needs, as narrow as the limits allow: a change
of pace takes commands of its own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d

from flat_control.planning.timetable import Timetable
from flat_control.progress import with_progress
from flat_control.reference.motion import Motion

CELL = 0.25  # the shortest stretch, in units of 1/bandwidth
WIDTHS = (1, 2, 4, 8, 16)  # cells between the curve's knots
STEP, MOST_STEPS = 1.06, 16  # from one even slow-down to the next
MARGIN = 1.03  # leaves a little of each limit to feedback
MENDINGS = 3  # of one curve, before a wider one is tried

Breaches = Callable[[Timetable], np.ndarray]
"""The places at which a timetable breaks a limit."""


def slowed(
    even: Timetable, enough: float, breaches: Breaches, bandwidth: float, smoothness: int
) -> Iterator[Timetable]:
    """Timetables that keep the limits, the quickest first.

    `even` does not, but would if it were `enough` times slower. Changes of pace have `smoothness`
    continuous derivatives.
    """
    length = even.source.duration
    usual = even.duration / length
    cell = length / math.ceil(even.duration * bandwidth / CELL)

    def cells_broken(timetable: Timetable) -> np.ndarray:
        return (timetable.source_times(breaches(timetable)) / cell).astype(int)

    needs = np.full(round(length / cell) + 1, usual)
    factors = np.geomspace(1, enough, min(math.ceil(math.log(enough, STEP)), MOST_STEPS) + 1)
    steps = with_progress(
        range(len(factors) - 1), len(factors) - 1, f"slowing {even.source.source}"
    )
    for step in steps:
        needs[cells_broken(even.stretched(factors[step]))] = usual * factors[step + 1] * MARGIN

    for width in WIDTHS:
        mended = needs.copy()
        for _ in range(MENDINGS):
            curve = _curve_over(mended, cell, width, smoothness + 1)
            timetable = replace(even, progress=_progress(curve, length))
            if timetable.duration >= even.duration * enough:
                break
            broken = cells_broken(timetable)
            if not broken.size:
                yield timetable
                break
            mended[broken] = STEP * curve(broken * cell)
    for factor in enough * MARGIN ** np.arange(4):
        yield even.stretched(factor)


def _curve_over(needs: np.ndarray, cell: float, width: int, degree: int) -> BSpline:
    """Each coefficient is the greatest need under its B-spline, so the curve lies above all."""
    spans = np.maximum.reduceat(needs, np.arange(0, len(needs), width))
    padded = np.pad(spans, degree, mode="edge")
    coefficients = maximum_filter1d(padded, degree + 1, origin=-((degree + 1) // 2))
    knots = cell * width * np.arange(-degree, len(spans) + degree + 1)
    return BSpline(knots, coefficients[: len(spans) + degree], degree)


def _progress(slowness: BSpline, length: float) -> Motion:
    """The inverse of the slowness's integral. Newton's method keeps it smooth to the last digit."""
    integral = slowness.antiderivative()
    start = float(integral(0.0))
    times = np.linspace(0.0, length, 8 * len(slowness.t))
    places = integral(times) - start

    def at(wanted: np.ndarray) -> np.ndarray:
        time = np.interp(wanted, places, times)
        for _ in range(4):
            time -= (integral(time) - start - wanted) / slowness(time)
        return time

    return Motion(float(places[-1]), at)
