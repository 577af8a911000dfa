"""Learns, while a vehicle drives, the delay and the gains that the settings do not tell.

A few times a second it compares how far the vehicle went with how far it was told to go. A wrong
gain shows in proportion to the motion, and a wrong delay in proportion to the change of speed. A
Kalman filter weighs the two. A value is used only as far as it stands out of its uncertainty, so
that a machine that obeys sees no change.
"""

import math
from collections.abc import Callable, Sequence
from operator import mul, sub

from flat_control.control.timeline import Timeline
from flat_control.machines.geometry import Planar, Vector

# Seconds between two comparisons: few while the delay is uncertain by more than KNOWN_DELAY, and
# then more, which costs less.
SHORT_WINDOW, USUAL_WINDOW, LONGEST_WINDOW, KNOWN_DELAY = 0.24, 0.49, 1.1, 0.05
MEMORY = 500  # comparisons after which what was learned grows as uncertain as it was at first
# What is plausible, as standard deviations. The first command is the forward speed.
DELAY_SPREAD, SPEED_SPREAD, STEERING_SPREAD = 0.2, 0.08, 0.2
DECLARED = 0.24  # of these, where the settings tell of a lag or a gain, as after a fit
# What is allowed. A base that is slowed downstream must not be taken for a weak one.
MOST_DELAY, SPEED_GAINS, STEERING_GAINS = 0.6, (0.85, 1.15), (0.5, 1.5)
LEAST_NOISE = 5e-4  # m and rad
ROUGHNESS = 0.02  # the part of a motion that no delay and no gain explains
OUTLIER = 3.0  # standard deviations
# So many of them make a value significant. While a vehicle speeds up, a delay looks much like a low
# gain of the speed, and to take it for that would make it race.
SIGNIFICANT, SIGNIFICANT_FOR_SPEED = 2.0, 2.75
HELD = 0.1  # of the expected motion: a vehicle that makes less is held, and teaches nothing
FAINT = 0.5  # of the noise: a motion in which a plausible flaw shows less teaches nothing
VEER = 0.05  # rad/m; unequal wheels turn it so much, which must not pass for a gain
PROBE = 1e-3
TURN, SPEED_GAIN = 2, 1  # their places in a twist, and among the unknowns


class Learner:
    """Its unknowns are the delay and then each command's gain. `twist` is the machine's."""

    def __init__(self, twist: Callable[[Vector], Vector], timeline: Timeline) -> None:
        self._twist, self._timeline, self._minus = twist, timeline, Planar().minus
        self._declared = [timeline.delay, *timeline.gains]
        speed, *steering = timeline.gains
        spreads = DELAY_SPREAD, SPEED_SPREAD * speed, *(STEERING_SPREAD * g for g in steering)
        part = DECLARED if any(timeline.lags) or set(timeline.gains) != {1.0} else 1.0
        self._prior = [(part * spread) ** 2 for spread in spreads]
        self._bounds = [
            (0.0, timeline.delay + MOST_DELAY),
            (SPEED_GAINS[0] * speed, SPEED_GAINS[1] * speed),
            *((STEERING_GAINS[0] * gain, STEERING_GAINS[1] * gain) for gain in steering),
        ]
        self._estimate = list(self._declared)
        places = range(len(spreads))
        self._covariance = [[self._prior[i] * (i == j) for j in places] for i in places]
        self._doubts = [math.inf] * len(spreads)
        self._time = -math.inf
        self._pose: Vector = ()
        self.due = -math.inf  # the time from which a pose is wanted for `learn`

    def forget(self) -> None:
        self._time = self.due = -math.inf

    def take_over(self, previous: "Learner") -> None:
        """Unless the settings now say something else of the drive."""
        if (self._declared, self._timeline.lags) == (previous._declared, previous._timeline.lags):
            self._estimate, self._doubts = list(previous._estimate), list(previous._doubts)
            self._covariance = [list(row) for row in previous._covariance]

    def learn(self, time: float, pose: Vector, noise: Sequence[float]) -> None:
        """`pose` was measured at `time`; `noise` is its variance ahead, to the left and in yaw."""
        start, before, span = self._time, self._pose, time - self._time
        self._time, self._pose = time, pose
        uncertain = self._covariance[0][0] > KNOWN_DELAY**2
        self.due = time + (SHORT_WINDOW if uncertain else USUAL_WINDOW)
        if span > LONGEST_WINDOW:
            return
        delay, *gains = self._estimate
        levels = self._timeline.levels_between(start - delay, time - delay)
        first, mean, last = (self._twist(list(map(mul, level, gains))) for level in levels)
        expected, made = [span * rate for rate in mean], self._along_arc(before, pose)
        if math.hypot(*made) <= HELD * math.hypot(*expected):
            return
        by_gain = [self._by_gain(levels[1], mean, index, span) for index in range(len(gains))]
        misses = list(map(sub, made, expected))
        linearized_at = list(self._estimate)
        for axis, slopes in enumerate(zip(map(sub, first, last), *by_gain, strict=True)):
            if any(slopes):
                variance = 2 * noise[axis] + LEAST_NOISE**2 + (ROUGHNESS * expected[axis]) ** 2
                least = FAINT**2 * variance + (VEER * expected[0] * (axis == TURN)) ** 2
                observed = misses[axis] + sum(map(mul, slopes, linearized_at))
                self._update(slopes, observed, variance, least)

    def values(self) -> list[float]:
        """The declared values, moved towards the estimates as far as those are significant."""
        values = []
        for index, declared in enumerate(self._declared):
            change = self._estimate[index] - declared
            margin = SIGNIFICANT_FOR_SPEED if index == SPEED_GAIN else SIGNIFICANT
            # What has been shown stays so while nothing speaks against it.
            doubt = min(margin**2 * self._covariance[index][index], self._doubts[index])
            shown = change**2 > doubt
            self._doubts[index] = doubt if shown else math.inf
            values.append(declared + change * (1 - (doubt / change**2) ** 2) if shown else declared)
        return values

    def _along_arc(self, start: Vector, end: Vector) -> Vector:
        """The constant twist that leads from `start` to `end` in a unit of time."""
        ahead, left, turned = self._minus(end, start)
        half = turned / 2
        along = half / math.tan(half) if half else 1.0
        return along * ahead + half * left, along * left - half * ahead, turned

    def _by_gain(
        self, level: Sequence[float], twist: Vector, index: int, span: float
    ) -> list[float]:
        """How the motion in `span` grows with the gain of one command."""
        inputs = list(map(mul, level, self._estimate[1:]))
        inputs[index] += PROBE * level[index]
        return [span / PROBE * (b - a) for a, b in zip(twist, self._twist(inputs), strict=True)]

    def _update(
        self, slopes: Sequence[float], observed: float, variance: float, least: float
    ) -> None:
        """`observed` is `slopes` times the true values, but for noise of this `variance`.

        It is ignored if plausible flaws would change it by a variance of less than `least`.
        """
        plausible = sum(map(mul, map(mul, slopes, slopes), self._prior))
        if plausible < least:  # feedback on noise alone would teach a falsehood
            return
        undeclared = observed - sum(map(mul, slopes, self._declared))
        if undeclared**2 > OUTLIER**2 * (plausible + variance):  # a bump, or a jump of the pose
            return
        surprise = observed - sum(map(mul, slopes, self._estimate))
        shared = [sum(map(mul, row, slopes)) for row in self._covariance]
        total = max(sum(map(mul, shared, slopes)) + variance, (surprise / OUTLIER) ** 2)
        for index, row in enumerate(self._covariance):
            gain, (low, high) = shared[index] / total, self._bounds[index]
            self._estimate[index] = min(max(self._estimate[index] + gain * surprise, low), high)
            row[:] = [entry - gain * part for entry, part in zip(row, shared, strict=True)]
            row[index] += (self._prior[index] - row[index]) / MEMORY
