"""The curve nearest to an outline that a car can steer.

Each leg becomes a B-spline, and all are fitted together, so that a cusp can give way too. The fit
weighs the distance from the outline against changes of curvature, which leaves lines and circles as
they are. The lock is a wall. Lengths are in turning radii here.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from flat_control.reference.motion import Array, arc_lengths, wrapped
from flat_control.reference.routes.car import spline_steps as steps
from flat_control.reference.routes.car.abilities import Abilities
from flat_control.reference.routes.car.legs import Leg
from flat_control.reference.routes.car.spline_steps import POINT, TANGENT, Terms, Walls

KNOT_SPACING = 0.1
FEWEST_SPANS, MOST_SPANS = 4, 200_000
# Curvature changes over about this length: on a clean path, and where a corner is rounded.
EASING, CORNER_EASING = 0.1, 0.6
# Shares of the lock: for a rounded bend, which leaves room for feedback, and the most for any.
ROOMY, TIGHT = 0.9, 0.99
LOCK_STIFFNESS, RATE_STIFFNESS = 1e4, 10.0
# Weights beside the outline's 1. The ends give way before the lock does.
END, CUSP, BUNCHING = 30.0, 3e3, 10.0
SLIDING = 0.3  # the length over which the spacing of the knots may change
# What may be left to feedback at either end.
END_MISS, END_ANGLE = 0.02, 0.03  # m, rad
HOLDS_SPEED = 0.5  # s for which a car in motion should not have to brake for its steering


class Fixed(NamedTuple):
    """What a curve must meet at its ends. The curvature counts only if the car is moving."""

    first_yaw: float | None = None
    last_yaw: float | None = None
    speed: float = 0.0
    curvature: float = 0.0


class Rounded(NamedTuple):
    """A leg's curve, in metres. Its parameter counts the knots."""

    spline: BSpline
    spans: int
    leg: Leg

    def curve(self, where: Array, order: int) -> Array:
        return self.spline(where, order) @ np.array([1, 1j])

    def curvature(self, where: Array) -> Array:
        """As the car steers it, in either gear."""
        tangent = self.curve(where, 1)
        return self.leg.gear * (self.curve(where, 2) / tangent).imag / np.abs(tangent)

    def heading(self, end: int) -> float:
        return float(np.angle(self.leg.gear * self.curve(np.array(-end * self.spans), 1)))

    @property
    def places(self) -> Array:
        """The parameter that stands for each point of the outline."""
        along = arc_lengths(self.leg.points)
        return along * self.spans / along[-1]

    @property
    def departures(self) -> Array:
        """How far it is from each point of the outline, in metres."""
        return np.abs(self.curve(self.places, 0) - self.leg.points)


def rounded(
    legs: list[Leg], fixed: Fixed, scatter: float, car: Abilities, *, roomy: bool
) -> list[Rounded]:
    """Unless `roomy`, it keeps as close as the full lock allows. Check the result with `faults`."""
    problem = _Problem(legs, fixed, scatter, car, roomy)
    return problem.curves(steps.minimized(problem.guess, problem.terms))


def faults(curves: list[Rounded], fixed: Fixed, car: Abilities) -> list[Array]:
    """For each point of the outlines, by how much the curve fails there; up to 1 is allowed."""
    found = []
    for curve in curves:
        between = np.linspace(0, curve.spans, 2 * curve.spans + 1)
        curvature = curve.curvature(between)
        lock = np.maximum(curvature / car.curvature[0], curvature / car.curvature[1])
        excess = np.interp(curve.places, between, maximum_filter1d(lock, 5)) / 1.005
        found.append(np.maximum(curve.departures / car.max_rounding, excess * (excess > 1)))
    for end, yaw in ((0, fixed.first_yaw), (-1, fixed.last_yaw)):
        angle = 0.0 if yaw is None else abs(wrapped(curves[end].heading(end) - yaw))
        misses = found[end][end], curves[end].departures[end] / END_MISS, angle / END_ANGLE
        found[end][end] = max(misses)
    return [np.nan_to_num(fault, nan=np.inf) for fault in found]


class _Knots(NamedTuple):
    """One leg's outline at even steps, and what the fit may do at each."""

    points: Array
    step: Array
    easing: Array
    low: Array  # the curvature's bounds, along the direction of travel
    high: Array


class _Problem:
    def __init__(
        self, legs: list[Leg], fixed: Fixed, scatter: float, car: Abilities, roomy: bool
    ) -> None:
        self._legs, self._fixed, self._car, self._roomy = legs, fixed, car, roomy
        self._origin = legs[0].points[0]
        lengths = [arc_lengths(leg.points)[-1] / car.radius for leg in legs]
        self._spacing = max(KNOT_SPACING, sum(lengths) / MOST_SPANS)
        # Noise is smoothed away as long as that moves the curve by no more than its size.
        self._easing = max(EASING, 2.5 * math.sqrt(scatter / car.radius))
        self._headings = _end_headings(legs, fixed)
        each = [self._knots(*pair) for pair in zip(legs, self._headings, strict=True)]
        guesses = [_guess(*both) for both in zip(each, self._directions(), strict=True)]
        self.guess = np.concatenate(guesses)

        self._all = _Knots(*map(np.concatenate, zip(*each, strict=True)))
        counts = np.array([len(knots.points) for knots in each])
        self._lasts = np.cumsum(counts) - 1  # each leg's last knot
        self._firsts = np.arange(counts.sum()) + 2 * np.repeat(np.arange(len(legs)), counts)
        self._spans = np.setdiff1d(np.arange(counts.sum()), self._lasts)
        self._quickest = self._while_braking(counts[0])

    def terms(self, controls: Array) -> tuple[list[Terms], list[Walls]]:
        knots, spans = self._all, self._spans
        curvature, unevenness, stretch = steps.shape_at(controls, self._firsts)
        share = np.sqrt(knots.step)  # makes sums over the knots into integrals along the route
        near = steps.linear(controls, self._firsts, POINT, knots.points)
        return [
            *(terms.weighted(share) for terms in near),
            curvature.changes(spans).weighted((knots.easing**3 / share)[spans]),
            # Knots may slide along the curve, but not bunch up.
            unevenness.weighted(SLIDING**2 / share),
            unevenness.changes(spans).weighted(BUNCHING),
            stretch.less(np.log(knots.step)).weighted(SLIDING**2 * share),
            *self._ends(controls, curvature),
            *self._cusps(controls),
        ], self._walls(curvature)

    def curves(self, controls: Array) -> list[Rounded]:
        points = self._origin + self._car.radius * controls
        ends = self._firsts[self._lasts] + 3
        curves = []
        for leg, own in zip(self._legs, np.split(points, ends[:-1]), strict=True):
            knots = np.arange(-3.0, len(own) + 1)
            spline = BSpline(knots, np.column_stack([own.real, own.imag]), 3)
            curves.append(Rounded(spline, len(own) - 3, leg))
        return curves

    def _directions(self) -> list[Array]:
        """Of travel, at both ends of each leg."""
        pairs = zip(self._legs, self._headings, strict=True)
        return [leg.gear * np.exp(1j * np.array(headings)) for leg, headings in pairs]

    def _knots(self, leg: Leg, headings: tuple[float, float]) -> _Knots:
        outline = (leg.points - self._origin) / self._car.radius
        along = arc_lengths(outline)
        spans = max(math.ceil(along[-1] / self._spacing), FEWEST_SPANS)
        step = along[-1] / spans
        points = np.interp(step * np.arange(spans + 1), along, outline)
        bounds = np.sort(leg.gear * np.array(self._car.curvature)) * self._car.radius

        def width(length: float) -> int:
            return 2 * min(round(length / step / 2), spans) + 1

        chords = np.diff(points)
        turns = np.pad(np.angle(chords[1:] * chords[:-1].conj()), 1, mode="edge")
        turns = uniform_filter1d(turns, width(2 * self._easing))
        lock = np.maximum(turns / bounds[0], turns / bounds[1]) / step
        # The angle by which the outline turns more than the car can, within a radius of each knot.
        excess = uniform_filter1d(np.maximum(lock - 1, 0), width(1.0)) * width(1.0) * step
        for end in (0, -1):
            excess[end] += 2 * abs(wrapped(headings[end] - leg.heading(end)))
        excess = uniform_filter1d(maximum_filter1d(excess, width(3.0)), width(1.0))
        easing = np.clip(excess / 2, self._easing, max(self._easing, CORNER_EASING * self._roomy))

        # A bend that the car can just make is left as it is; a tighter one is rounded with room.
        lock = maximum_filter1d(lock, width(1.0))
        share = np.where(lock < 1.1, np.clip(lock + 0.01, ROOMY, TIGHT), ROOMY)
        low, high = np.outer(bounds, share if self._roomy else np.full(len(share), TIGHT))
        easing = np.minimum(easing, along[-1])  # a short leg would have no say in its own shape
        return _Knots(points, np.full(len(points), step), easing, low, high)

    def _while_braking(self, count: int) -> Array:
        """The most by which the curvature may change in each span that is taken at speed."""
        car, speed = self._car, abs(self._fixed.speed)
        step = self._all.step[0] * car.radius
        braked = np.maximum(step * np.arange(count - 1) - HOLDS_SPEED * speed, 0.0)
        squares = speed**2 - 2 * car.budget.acceleration * braked
        speeds = np.sqrt(squares[squares > 0])
        if len(speeds):
            fastest = car.budget.lateral_acceleration * car.radius / speeds**2
            fastest = np.maximum(fastest, abs(self._fixed.curvature) * car.radius)
            np.clip(self._all.low[: len(speeds)], -fastest, 0, out=self._all.low[: len(speeds)])
            np.clip(self._all.high[: len(speeds)], 0, fastest, out=self._all.high[: len(speeds)])
        return car.steering_rate * step / speeds * car.radius / car.wheelbase

    def _walls(self, curvature: Terms) -> list[Walls]:
        changes = curvature.changes(np.arange(len(self._quickest)))
        return [
            Walls(curvature.less(self._all.high), LOCK_STIFFNESS),
            Walls(curvature.less(self._all.low).weighted(-1.0), LOCK_STIFFNESS),
            Walls(changes.less(self._quickest), RATE_STIFFNESS),
            Walls(changes.less(-self._quickest).weighted(-1.0), RATE_STIFFNESS),
        ]

    def _ends(self, controls: Array, curvature: Terms) -> list[Terms]:
        fixed, knots, terms = self._fixed, self._all, []
        for end, yaw in ((0, fixed.first_yaw), (-1, fixed.last_yaw)):
            first = self._firsts[[end]]
            terms += steps.linear(controls, first, END * POINT, END * knots.points[end])
            if yaw is not None:
                across = END * TANGENT * np.exp(-1j * yaw) / knots.step[end]
                terms.append(steps.linear(controls, first, across)[1])
        if fixed.speed:
            steered = self._legs[0].gear * fixed.curvature * self._car.radius
            steered = np.clip(steered, knots.low[0], knots.high[0])
            terms.append(curvature.only(slice(1)).less(steered).weighted(END / 3))
        return terms

    def _cusps(self, controls: Array) -> list[Terms]:
        """The next leg begins where one ends, and leaves the way that it came."""
        before = self._lasts[:-1]
        if not len(before):
            return []
        arriving, leaving = self._all.step[before, None], self._all.step[before + 1, None]
        mixes = np.r_[POINT, -POINT], np.hstack([TANGENT / arriving, TANGENT / leaving])
        firsts = self._firsts[before]
        return [terms for mix in mixes for terms in steps.linear(controls, firsts, CUSP * mix)]


def _end_headings(legs: list[Leg], fixed: Fixed) -> list[tuple[float, float]]:
    """The car's at both ends of each leg. At a cusp, the two legs meet halfway."""
    headings = [legs[0].heading(0) if fixed.first_yaw is None else fixed.first_yaw]
    for before, after in pairwise(legs):
        headings.append(before.heading(-1) + wrapped(after.heading(0) - before.heading(-1)) / 2)
    headings.append(legs[-1].heading(-1) if fixed.last_yaw is None else fixed.last_yaw)
    return list(pairwise(headings))


def _guess(knots: _Knots, directions: Array) -> Array:
    """Control points on the outline, bent at each end to leave and arrive in these directions."""
    points, step = knots.points.copy(), knots.step[0]
    along = step * np.arange(len(points))
    for way, direction in zip((1, -1), directions, strict=True):
        inward = knots.points[::way]
        own = (inward[1] - inward[0]) / step
        reach = np.clip(4 * abs(way * direction - own), 4 * step, along[-1])
        points[::way] += (way * direction - own) * along * np.maximum(1 - along / reach, 0) ** 2
    before, after = points[1] - 2 * step * directions[0], points[-2] + 2 * step * directions[1]
    return np.r_[before, points, after]
