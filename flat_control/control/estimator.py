"""Learns from how each measured state differs from its prediction."""

import math
from collections import deque
from copy import copy
from itertools import repeat

from flat_control.control.timeline import Timeline
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant

# As parts of the bandwidth: how fast the drift, and the statistics of the noise, are learned.
DRIFT_RATE = 0.5
NOISE_RATE = 0.5
LEAST_FILTER_RATE = 0.5
OUTLIER = 5.0  # standard deviations
LONGEST_GAP = 2.0  # seconds; no prediction is worth anything after this


class _Channel:
    """A filter for one entry of the state that adapts to its noise.

    Its gain is low while the surprises look like noise, and 1 when there is no noise, when they
    keep one sign, or when one is far too large. So it costs no lag where it is of no use.
    """

    __slots__ = ("bias", "ignored", "outliers", "variance")

    def __init__(self) -> None:
        self.variance = 0.0
        self.bias = 0.0
        self.ignored = 0.0  # of the last surprise
        self.outliers = 0  # in a row

    def correction(self, surprise: float, learning: float, least_gain: float) -> float:
        """The part of `surprise`, the measurement less the prediction, that is believed."""
        variance = self.variance
        bound = OUTLIER * OUTLIER * variance
        jitter = surprise - self.ignored  # against the last measurement
        sample = jitter * jitter / 2
        variance += learning * ((bound if sample > bound > 0 else sample) - variance)
        self.variance = variance
        if surprise * surprise >= bound:
            self.bias = self.ignored = 0.0
            self.outliers += 1
            return surprise
        self.outliers = 0
        self.bias = bias = self.bias + learning * (surprise - self.bias)
        # Noise alone leaves a squared bias of about learning/2 variances.
        gain = bias * bias / variance - 3 * learning
        believed = surprise * (least_gain if gain < least_gain else gain if gain < 1 else 1.0)
        self.ignored = surprise - believed
        return believed


class Estimator:
    """`drift` is the steady error of the model, in state units a second.

    It is measured against the commands that were really sent, so it cannot wind up.
    """

    def __init__(self, plant: Plant, bandwidth: float, *, integral: bool, filtered: bool) -> None:
        self._minus, self._plus = plant.geometry.minus, plant.geometry.plus
        self._bandwidth = bandwidth
        self._longest_gap = max(LONGEST_GAP, 3 * plant.sample_time)
        self.drift = [0.0] * len(plant.law.states) if integral else None  # changed in place
        self._channels = [_Channel() for _ in plant.law.states] if filtered else []
        self._count = 0
        self._earlier_drifts = deque([[0.0] * len(plant.law.states)], maxlen=2)
        self._since_noted = 0.0  # in units of 1/bandwidth
        self._time = -math.inf
        self._measured: Vector = ()
        self._estimate: Vector = ()

    @property
    def noise(self) -> list[float]:
        """The variance of a reading, for each entry of a filtered state."""
        return [channel.variance for channel in self._channels]

    def forget(self) -> None:
        self._time = -math.inf

    def unlearn(self) -> None:
        """Back to the drift of 1 to 2 over the bandwidth ago."""
        if self.drift:
            self.drift[:] = self._earlier_drifts[-1] = self._earlier_drifts[0]

    def take_over(self, previous: "Estimator") -> None:
        """What it has learned of the drift and the noise."""
        if self.drift and previous.drift:
            self.drift[:], self._earlier_drifts = previous.drift, copy(previous._earlier_drifts)
        if self._channels and previous._channels:
            self._channels, self._count = list(map(copy, previous._channels)), previous._count

    def update(self, time: float, measured: Vector, timeline: Timeline) -> Vector:
        """The best estimate of the state that was measured at `time`."""
        dt, estimate = time - self._time, measured
        if 1e-9 <= dt <= self._longest_gap:
            step = self._bandwidth * dt
            predicted = timeline.predict(self._estimate, self._time, time, self.drift)
            corrections = self._minus(measured, predicted)
            if self._channels:
                corrections = self._filtered(corrections, step)
                estimate = self._plus(predicted, corrections)
            if self.drift:
                self._learn_drift(self.drift, self._lasting(corrections, step), dt)
        elif abs(dt) < 1e-9 and measured == self._measured:
            return self._estimate
        else:
            for channel in self._channels:
                channel.ignored = 0.0
        self._time, self._measured, self._estimate = time, measured, estimate
        return estimate

    def _learn_drift(self, drift: list[float], corrections: Vector, dt: float) -> None:
        gain = -math.expm1(-DRIFT_RATE * (self._bandwidth * dt)) / dt
        drift[:] = [d + gain * c for d, c in zip(drift, corrections, strict=True)]
        self._since_noted += self._bandwidth * dt
        if self._since_noted >= 1:
            self._since_noted = 0.0
            self._earlier_drifts.append(list(drift))

    def _filtered(self, surprises: Vector, step: float) -> list[float]:
        """At first it takes plain means, until it has seen as much as it remembers."""
        self._count = count = self._count + 1
        learning, least_gain = NOISE_RATE * step, LEAST_FILTER_RATE * step
        if not 1 / count <= learning <= 0.5:
            learning = max(min(learning, 0.5), 1 / count)
        if not 1 / (count + 1) <= least_gain <= 1:
            least_gain = max(min(least_gain, 1.0), 1 / (count + 1))
        rates = repeat(learning), repeat(least_gain)
        return list(map(_Channel.correction, self._channels, surprises, *rates))

    def _lasting(self, corrections: Vector, step: float) -> Vector:
        """Without jumps, and without the noise that a filter lets through until it has settled."""
        if not self._channels:
            return corrections
        settled = self._count * LEAST_FILTER_RATE * step >= 1
        return [
            correction if settled and channel.outliers != 1 else 0.0
            for channel, correction in zip(self._channels, corrections, strict=True)
        ]
