"""Learns from how each measured state differs from its prediction."""

import math
from collections.abc import Sequence

from flat_control.control.timeline import Timeline
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant

# As parts of the bandwidth: how fast the drift, and the statistics of the noise, are learned.
DRIFT_RATE = 0.5
NOISE_RATE = 0.5
LEAST_FILTER_RATE = 0.4
OUTLIER = 6.0  # standard deviations
LONGEST_GAP = 2.0  # seconds; no prediction is worth anything after this


class _Channel:
    """A filter for one entry of the state that adapts to its noise.

    Its gain is low while the surprises look like noise, and 1 when there is no noise, when they
    keep one sign, or when one is far too large. So it costs no lag where it is of no use.
    """

    def __init__(self) -> None:
        self._count = 0
        self.variance = 0.0
        self._bias = 0.0

    def gain(self, surprise: float, jitter: float, step: float) -> float:
        """`surprise` is against the last estimate, `jitter` against the last measurement."""
        self._count += 1
        learning = max(min(NOISE_RATE * step, 0.5), 1 / self._count)
        bound = OUTLIER**2 * self.variance
        sample = jitter * jitter / 2
        self.variance += learning * ((min(sample, bound) if bound else sample) - self.variance)
        if surprise * surprise >= bound:
            self._bias = 0.0
            return 1.0
        self._bias += learning * (surprise - self._bias)
        # Noise alone leaves a squared bias of about learning/2 variances.
        adaptive = self._bias * self._bias / self.variance - 3 * learning
        return min(max(adaptive, LEAST_FILTER_RATE * step, 1 / (self._count + 1)), 1.0)


class Estimator:
    """`drift` is the steady error of the model, in state units a second.

    It is measured against the commands that were really sent, so it cannot wind up.
    """

    def __init__(self, plant: Plant, bandwidth: float, *, integral: bool, filtered: bool) -> None:
        self._geometry = plant.geometry
        self._bandwidth = bandwidth
        self._longest_gap = max(LONGEST_GAP, 3 * plant.sample_time)
        self.drift: Sequence[float] | None = [0.0] * len(plant.law.states) if integral else None
        self._channels = [_Channel() for _ in plant.law.states] if filtered else []
        self._time = -math.inf
        self._measured: Vector = ()
        self._estimate: Vector = ()

    @property
    def noise(self) -> list[float]:
        """The variance of a reading, for each entry of a filtered state."""
        return [channel.variance for channel in self._channels]

    def forget(self) -> None:
        self._time = -math.inf

    def take_over(self, previous: "Estimator") -> None:
        if self.drift and previous.drift:
            self.drift = previous.drift

    def update(self, time: float, measured: Vector, timeline: Timeline) -> Vector:
        """The best estimate of the state that was measured at `time`."""
        dt, estimate = time - self._time, measured
        if abs(dt) < 1e-9 and measured == self._measured:
            return self._estimate
        if 1e-9 <= dt <= self._longest_gap:
            minus, step = self._geometry.minus, self._bandwidth * dt
            jitter = minus(measured, timeline.predict(self._measured, self._time, time, self.drift))
            if self._channels:
                predicted = timeline.predict(self._estimate, self._time, time, self.drift)
                parts = zip(self._channels, minus(measured, predicted), jitter, strict=True)
                estimate = self._geometry.plus(
                    predicted, [s * c.gain(s, j, step) for c, s, j in parts]
                )
            if self.drift:
                gain = -math.expm1(-DRIFT_RATE * step) / dt
                self.drift = [d + gain * j for d, j in zip(self.drift, jitter, strict=True)]
        self._time, self._measured, self._estimate = time, measured, estimate
        return estimate
