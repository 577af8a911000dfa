"""Lets a flat output go on from the motion in force, continuous in all derivatives that count.

A polynomial is added to the new motion. It begins as the difference between the two, and fades
away. Each function here yields timetables in the order of preference; the caller takes the first
that keeps the limits.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.interpolate import BPoly
from scipy.optimize import brentq

from flat_control.law.law import Law
from flat_control.planning.timetable import Timetable
from flat_control.reference.motion import Array, Motion, standing
from flat_control.reference.reference import Reference
from flat_control.settings import Settings
from flat_control.tuning import response_rate

# How long a difference may take to fade, in units of 1/bandwidth; and where limits ask for more.
SHORTEST, FADING = 2.0, 10.0
LONGER_TIMES = (4.0, 7.0, 12.0, 20.0, 40.0)
PACE_CHANGES = (7.5, 10.0, 14.0)  # likewise; all outputs change their pace at once
# Fading may accelerate this much harder than the references themselves do.
FIRMNESS = 1.5
FITTED_SPAN = 0.5  # over which derivatives are taken, in units of 1/bandwidth
PROBES = 2000

Curve = Callable[..., Array]
"""Of times, and of the order of a derivative."""


class Handover(NamedTuple):
    """`order` derivatives stay continuous."""

    order: int
    bandwidth: float

    def derivatives(self, motion: Motion | Reference, time: float) -> Array:
        """A row for the value and for each derivative. It is at rest outside its duration."""
        value = np.atleast_1d(motion.at(np.array([min(max(time, 0.0), motion.duration)]))[0])
        rows = np.vstack([value, np.zeros((self.order, len(value)))])
        span = min(FITTED_SPAN / self.bandwidth, motion.duration)
        if span and 0 <= time <= motion.duration:
            start = min(max(time - span / 2, 0.0), motion.duration - span)
            times = start + span * np.linspace(0, 1, 4 * self.order + 8)
            for column, samples in enumerate((motion.at(times).reshape(len(times), -1) - value).T):
                fit = Chebyshev.fit(times, samples, self.order + 3)
                rows[1:, column] = [fit.deriv(order)(time) for order in range(1, self.order + 1)]
        return rows

    def continued(
        self, timetable: Timetable, in_force: Array, hardest: Sequence[float], first_due: float
    ) -> Iterator[Timetable]:
        """`timetable`, going on from the derivatives `in_force`.

        `hardest` is the greatest acceleration of each output in the old reference. If the new one
        begins with a free move to its first point, that point is due at `first_due`.
        """
        new = timetable.played()
        gaps = (in_force - self.derivatives(new, 0.0)).T
        bounds = FIRMNESS * np.maximum(hardest, hardest_acceleration(new))
        longest = min(max(new.duration * self.bandwidth, FADING), 2 * FADING)
        fading_times = [
            self._smoothest(new, column, gap, first_due)
            if first_due >= SHORTEST / self.bandwidth
            else self._quickest(gap, bound, longest)
            for column, (gap, bound) in enumerate(zip(gaps, bounds, strict=True))
        ]
        for times in self._ever_longer(fading_times):
            fades = [_fading(gap, time, first_due) for gap, time in zip(gaps, times, strict=True)]
            yield _plus(timetable, fades, max(new.duration, *times))

    def braking(self, in_force: Array, hardest: Sequence[float], name: str) -> Iterator[Timetable]:
        """To rest, wherever that comes to be."""
        rates = in_force.T
        gentle = [
            self._quickest(rate, FIRMNESS * bound, FADING, free=True)
            for rate, bound in zip(rates, hardest, strict=True)
        ]
        for times in self._ever_longer(gentle):
            fades, ways = zip(*map(_coasting, rates[:, 1:], times), strict=True)
            rest = standing(in_force[0] + ways)
            yield _plus(Timetable(Reference(rest, name)), fades, max(times))

    def retimed(
        self, new: Timetable, progress: Array, hardest: Sequence[float]
    ) -> Iterator[Timetable]:
        """`new`, from the source's time and its derivatives in `progress`: the same course."""
        timing = new.progress or Motion(new.duration, lambda places: places)
        here = new.place_of(progress[0])
        bounds = FIRMNESS * np.maximum(hardest, hardest_acceleration(new.played())) + 1e-9

        def merged(time: float) -> Timetable:
            return replace(
                new, progress=self._merged(timing, here, progress, time), is_settled=True
            )

        for time in np.array(PACE_CHANGES) / self.bandwidth:
            times, step = np.linspace(0.0, time, 40, retstep=True)
            samples = merged(time).played().at(times)
            accelerations = np.diff(samples, 2, axis=0), self._highest(samples, step)
            if (np.abs(np.vstack(accelerations)).max(axis=0) <= bounds * step**2).all():
                break
        for (longer,) in self._ever_longer([time]):
            yield merged(longer)

    def _highest(self, samples: Array, step: float) -> Array:
        """The highest differences, as the second ones that they bring at the bandwidth."""
        return np.diff(samples, self.order, axis=0) / (step * self.bandwidth) ** (self.order - 2)

    def _merged(self, timing: Motion, here: float, progress: Array, time: float) -> Motion:
        """`timing` is joined as far from `here` as the change of pace brings it."""
        length = float(timing.at(np.array([timing.duration]))[0])
        rate = self.derivatives(timing, here)[1, 0]
        way = _coasting(progress[1:] - np.r_[rate, np.zeros(self.order - 1)], time)[1]
        start = here + way / rate

        def straight_on(places: Array) -> Array:
            inside = np.clip(start + places, 0.0, timing.duration)
            return timing.at(inside) + rate * (start + places - inside)

        gap = progress - self.derivatives(Motion(time, straight_on), 0.0)[:, 0]
        fade = _fading(gap, time, 0.0)

        def at(places: Array) -> Array:
            return straight_on(places) + fade(places)

        beyond = max(timing.duration - start, time) + 1.0
        return Motion(float(brentq(lambda end: at(np.array([end]))[0] - length, 0.0, beyond)), at)

    def _ever_longer(self, times: Sequence[float]) -> Iterator[Array]:
        yield np.array(times)
        for least in np.array(LONGER_TIMES) / self.bandwidth:
            if least > min(times):
                yield np.maximum(times, least)

    def _quickest(self, gap: Array, bound: float, longest: float, *, free: bool = False) -> float:
        """The shortest fading that accelerates no harder than `bound`, or than the gap does.

        A `free` one ends wherever its rates take it.
        """
        for time in np.geomspace(SHORTEST, longest, 8) / self.bandwidth:
            fade = _coasting(gap[1:], time)[0] if free else _fading(gap, time, 0.0)
            # The highest derivative counts as the acceleration that it brings at the bandwidth.
            times, per_highest = np.linspace(0, time, 40), self.bandwidth ** (2 - self.order)
            hardest = np.abs([fade(times, 2), per_highest * fade(times, self.order)]).max()
            own = max(abs(gap[2]), per_highest * abs(gap[-1]))
            if hardest <= max(bound, FIRMNESS * own, 1e-9):
                break
        return float(time)

    def _smoothest(self, new: Reference, column: int, gap: Array, first_due: float) -> float:
        """The fading that reaches the first point on time with the least effort."""
        times, step = np.linspace(0.0, first_due, 200, retstep=True)
        samples = new.at(times)[:, column]

        def effort(time: float) -> float:
            total = samples + _fading(gap, time, first_due)(times)
            accelerations = np.diff(total, 2)
            highest = self._highest(total, step)
            return float(accelerations @ accelerations + highest @ highest)

        return min(np.geomspace(SHORTEST / self.bandwidth, first_due, 12), key=effort)


def handover_for(law: Law, settings: Settings) -> Handover:
    return Handover(max(*law.R, 2), response_rate(law, settings))


def hardest_acceleration(reference: Reference) -> Array:
    """Of each column."""
    times, step = np.linspace(0.0, reference.duration or 1.0, PROBES, retstep=True)
    return np.abs(np.diff(reference.at(times), 2, axis=0)).max(axis=0) / step**2


def _to_zero(start: Array, time: float) -> BPoly:
    """From a value and its derivatives to zero in all of them, which it keeps from `time` on."""
    zeros = np.zeros(len(start))
    return BPoly.from_derivatives([0.0, time, 2 * time], [start, zeros, zeros])


def _coasting(rates: Array, time: float) -> tuple[Curve, float]:
    """A curve that begins with `rates` and comes to rest at zero, and how far it goes."""
    curve = _to_zero(rates, time).antiderivative()
    way = float(curve(time))
    return lambda at, order=0: curve(np.minimum(at, time), order) - way * (order == 0), way


def _fading(gap: Array, time: float, first_due: float) -> Curve:
    """The gap's rates fade within `time`. The way that this takes is made up by `first_due`."""
    coasting, way = _coasting(gap[1:], time)
    end = max(time, first_due)
    rest = _to_zero(np.r_[gap[0] + way, np.zeros(len(gap) - 1)], end)
    return lambda at, order=0: coasting(at, order) + rest(np.minimum(at, end), order)


def _plus(timetable: Timetable, fades: Sequence[Curve], duration: float) -> Timetable:
    """The sum is the source from now on, since the fading is not to be slowed apart from it."""
    new, source = timetable.played(), timetable.source
    motion = Motion(duration, lambda at: new.at(at) + np.column_stack([fade(at) for fade in fades]))
    total = Reference(motion, source.source, origin=replace(source.origin, stretched=None))
    return replace(
        timetable,
        source=total,
        progress=None,
        scale_in_source=timetable.time_scale,
        is_settled=True,
    )
