"""Refuses, before anything moves, a reference whose feedforward breaks a limit or is singular."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from flat_control.errors import BadReferenceError, TooFastError
from flat_control.limits import Limits
from flat_control.planning.pieces import Cutter, Piece
from flat_control.planning.windows import Grid
from flat_control.progress import with_progress
from flat_control.reference.motion import Motion

TOLERANCE = 0.01  # of the limit: a reference may run right at it
MOST_SLOWING = 100.0
HALVINGS = 5  # of the range in which the slowing that is needed lies
MORE_SLOWING = (1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0, 8.0, 15.0)
TRIAL_SAMPLES = 20_000
# A pivot this small beside its value at the operating point is zero, but for rounding.
ZERO_PIVOT = 1e-8

Stretched = Callable[[float], Motion]  # see Origin


class Demand(NamedTuple):
    """What a piece asks of one limit, from its first kept sample on.

    The arrays stop short of the reference's end by the sample at rest, and by a rate's span.
    """

    limit: str  # what breaking it means, in words
    values: np.ndarray  # the command, or the size of its rate
    excess: np.ndarray  # in the same unit; positive where the limit and its tolerance are passed


class Feasibility:
    def __init__(self, source: str, commands: tuple[str, ...], limits: Limits, rate: float) -> None:
        self._source = source
        self._commands = commands
        self._limits = limits
        # Feedback absorbs a rate limit that binds more briefly than this.
        self._brief = 0.25 / rate

    def holds(self, piece: Piece) -> bool:
        return not self.breaches(piece).size

    def breaches(self, piece: Piece) -> np.ndarray:
        """The samples that break a limit, or at which no command follows the reference."""
        broken = ~piece.feedforward.reachable[piece.kept]
        for demand in self.demands(piece):
            broken[: len(demand.excess)] |= demand.excess > 0
        return piece.samples.start + np.flatnonzero(broken)

    def demands(self, piece: Piece) -> Iterator[Demand]:
        """For each command: on its minimum, on its maximum and on its rate. Then on the bends."""
        span = max(round(self._brief / piece.sample_time), 1)
        limits, feedforward = self._limits, piece.feedforward
        # A route may end in motion. The stop that follows, in part of a step too, is not asked for.
        commands = feedforward.commands[:, : -2 if feedforward.cut_short else -1]
        for name, inputs, gain, *bounds in zip(
            self._commands,
            commands,
            limits.gains,
            limits.low,
            limits.high,
            limits.rate,
            strict=True,
        ):
            # In the terms of the settings: what must be sent, before `command_gain`.
            command, (low, high, rate) = inputs / gain, (bound / gain for bound in bounds)
            slack = TOLERANCE * max((abs(b) for b in (low, high) if math.isfinite(b)), default=0)
            values = command[piece.kept]
            slopes = np.abs(command[span:] - command[:-span])[piece.kept] / (
                span * piece.sample_time
            )
            yield Demand(f"{name} below command_min = {low:g}", values, low - slack - values)
            yield Demand(f"{name} above command_max = {high:g}", values, values - high - slack)
            too_fast = f"{name} to change faster than command_rate = {rate:g}"
            yield Demand(too_fast, slopes, slopes / (1 + TOLERANCE) - rate)
        if math.isfinite(most := limits.lateral_acceleration):
            across = _across(feedforward.states[:2, : commands.shape[1]], piece.sample_time)
            too_hard = f"more than lateral_acceleration = {most:g}"
            yield Demand(too_hard, across[piece.kept], across[piece.kept] / (1 + TOLERANCE) - most)

    def refusal(
        self,
        grid: Grid,
        pieces: Iterable[Piece],
        cutter: Cutter,
        stretched: Stretched | None = None,
    ) -> BadReferenceError:
        """For pieces that break a limit: the earliest breach, its worst, and what would pass."""
        earliest: dict[str, int] = {}
        worst: dict[str, tuple[float, float]] = {}
        for piece in pieces:
            for limit, values, excess in self.demands(piece):
                if (excess > 0).any():
                    earliest.setdefault(limit, piece.samples.start + int((excess > 0).argmax()))
                    here = np.nanmax(excess), values[np.nanargmax(excess)]
                    worst[limit] = max(worst.get(limit, here), here)
        index, limit = min((index, limit) for limit, index in earliest.items())
        breach = (
            f"{self._source}: at t = {grid.phase + index * grid.sample_time:.2f} s the reference "
            f"needs {limit}, at worst {worst[limit][1]:.3g}"
        )
        if (factor := self._slowing_needed(grid, cutter)) is None:
            return BadReferenceError(f"{breach}. No slower pace would pass")
        if stretched:
            factor = self._enough_for_the_file(factor, grid, cutter, stretched)
        return TooFastError(f"{breach}. It would pass {factor:g} times slower", factor)

    def _passes(self, motion: Motion, grid: Grid, cutter: Cutter) -> bool:
        """A slower motion is tried on as many samples as `grid` has, if those are many."""
        coarsening = motion.duration / grid.sample_time / max(grid.count, TRIAL_SAMPLES)
        step = grid.sample_time * max(coarsening, 1)
        slow = replace(grid, at=motion.at, duration=motion.duration, sample_time=step)
        return all(map(self.holds, cutter.pieces(slow)))

    def _enough_for_the_file(
        self, factor: float, grid: Grid, cutter: Cutter, stretched: Stretched
    ) -> float:
        """A user may slow the file's own times, and the same rows are then fitted otherwise."""
        trials = (_rounded_up(factor * more) for more in MORE_SLOWING)
        for trial in with_progress(trials, None, f"trying slower times in {self._source}"):
            with suppress(BadReferenceError):
                if self._passes(stretched(trial * grid.duration), grid, cutter):
                    return trial
        return factor

    def _slowing_needed(self, grid: Grid, cutter: Cutter) -> float | None:
        def passes(factor: float) -> bool:
            slow = Motion(grid.duration * factor, lambda times: grid.at(times / factor))
            return self._passes(slow, grid, cutter)

        # The factor doubles until one passes, and then the range is halved.
        failing, passing, halvings = 1.0, math.inf, 0
        for _ in with_progress(count(), None, f"trying slower paces for {self._source}"):
            halvings += math.isfinite(passing)
            factor = min(2 * failing, (failing + passing) / 2)
            if factor > MOST_SLOWING:
                return None
            failing, passing = (failing, factor) if passes(factor) else (factor, passing)
            if halvings == HALVINGS:
                break
        return _rounded_up(passing * (1 + TOLERANCE))


def _across(positions: np.ndarray, sample_time: float) -> np.ndarray:
    """The size of the acceleration across the direction of travel, from each sample on."""
    steps = np.diff(positions[0] + 1j * positions[1])
    swept = np.abs((steps[1:] * steps[:-1].conj()).imag)
    return 2 * swept / (np.abs(steps[1:]) + np.abs(steps[:-1]) + 1e-12) / sample_time**2


def _rounded_up(factor: float) -> float:
    return math.ceil(factor * 20 - 1e-9) / 20


def check_regular(source: str, grid: Grid, piece: Piece, regular: np.ndarray, advice: str) -> None:
    """`regular` has an entry for each column of the piece but the last."""
    regular = regular[piece.kept]
    if not regular.all():
        time = grid.phase + grid.sample_time * (piece.samples.start + int(regular.argmin()))
        raise BadReferenceError(
            f"{source}: at t = {time:.2f} s the reference meets a singularity of the law; {advice}"
        )


def away_from_zero(pivots: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """For each sample but the last: is every pivot clear of zero, also on the way to the next?"""
    pivots = pivots[:, :-1]
    size = np.abs(pivots)
    clear = size > ZERO_PIVOT * np.abs(usual)
    small = 0.05 * np.nan_to_num(size).max(axis=1, initial=0, keepdims=True)
    crosses = pivots[:, 1:] * pivots[:, :-1] < 0
    clear[:, :-1] &= ~(crosses & (np.minimum(size[:, 1:], size[:, :-1]) < small))
    return clear.all(axis=0)
