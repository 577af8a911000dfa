"""Refuses, before anything moves, a reference whose feedforward breaks a limit or is singular."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.limits import Limits
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.windows import Grid

TOLERANCE = 0.01  # of the limit: a reference may run right at it
MOST_SLOWING = 100.0
TRIAL_SAMPLES = 20_000
# A pivot this small beside its value at the operating point is zero, but for rounding.
ZERO_PIVOT = 1e-8


class Feasibility:
    def __init__(self, source: str, commands: tuple[str, ...], limits: Limits, rate: float) -> None:
        self._source = source
        self._commands = commands
        self._limits = limits
        # Feedback absorbs a rate limit that binds more briefly than this.
        self._brief = 0.25 / rate

    def holds(self, grid: Grid, feedforward: Feedforward) -> bool:
        return bool(feedforward.reachable.all()) and not self._violation(grid, feedforward)

    def check_regular(self, grid: Grid, regular: np.ndarray, advice: str) -> None:
        if not regular.all():
            time = grid.phase + grid.sample_time * int(regular.argmin())
            raise BadReferenceError(
                f"{self._source}: at t = {time:.2f} s the reference meets a singularity of the "
                f"law; {advice}"
            )

    def check_limits(
        self, grid: Grid, feedforward: Feedforward, build: Callable[[Grid], Feedforward]
    ) -> None:
        violation = self._violation(grid, feedforward)
        if violation is None:
            return
        factor = self._slowing_needed(grid, build)
        advice = f"It would pass {factor:g} times slower" if factor else "No slower pace would pass"
        raise BadReferenceError(f"{self._source}: {violation}. {advice}")

    def _violation(self, grid: Grid, feedforward: Feedforward) -> str | None:
        """The earliest."""
        found: list[tuple[int, str]] = []
        span = max(round(self._brief / grid.sample_time), 1)
        limits = self._limits
        for name, values, low, high, rate in zip(
            self._commands,
            feedforward.commands[:, :-1],
            limits.low,
            limits.high,
            limits.rate,
            strict=True,
        ):
            slack = TOLERANCE * max((abs(b) for b in (low, high) if math.isfinite(b)), default=0)
            slopes = np.abs(values[span:] - values[:-span]) / (span * grid.sample_time)
            for excess, shown, need in (
                (low - slack - values, values, f"{name} below command_min = {low:g}"),
                (values - high - slack, values, f"{name} above command_max = {high:g}"),
                (
                    slopes / (1 + TOLERANCE) - rate,
                    slopes,
                    f"{name} to change faster than command_rate = {rate:g}",
                ),
            ):
                if (excess > 0).any():
                    worst = shown[np.nanargmax(excess)]
                    found.append((int((excess > 0).argmax()), f"{need}, at worst {worst:.3g}"))
        if not found:
            return None
        index, need = min(found)
        return f"at t = {grid.phase + index * grid.sample_time:.2f} s the reference needs {need}"

    def _slowing_needed(self, grid: Grid, build: Callable[[Grid], Feedforward]) -> float | None:
        def passes(factor: float) -> bool:
            coarsening = max(grid.count * factor / max(grid.count, TRIAL_SAMPLES), 1)
            slow = replace(
                grid,
                at=lambda times: grid.at(times / factor),
                duration=grid.duration * factor,
                sample_time=grid.sample_time * coarsening,
            )
            return self.holds(slow, build(slow))

        failing, passing = 1.0, 2.0
        while not passes(passing):
            failing, passing = passing, passing * 2
            if passing > MOST_SLOWING:
                return None
        for _ in range(5):
            middle = (failing + passing) / 2
            failing, passing = (failing, middle) if passes(middle) else (middle, passing)
        # Rounded up, and past the tolerance, which a slower copy of a file should not need.
        return math.ceil(passing * (1 + TOLERANCE) * 20) / 20


def away_from_zero(pivots: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For each sample but the last: is every pivot clear of zero, also on the way to the next?"""
    pivots = pivots[:, :-1]
    size = np.abs(pivots)
    clear = size > ZERO_PIVOT * np.abs(usual)
    small = 0.05 * np.nan_to_num(size).max(axis=1, initial=0, keepdims=True)
    crosses = pivots[:, 1:] * pivots[:, :-1] < 0
    clear[:, :-1] &= ~(crosses & (np.minimum(size[:, 1:], size[:, :-1]) < small))
    return clear.all(axis=0)
