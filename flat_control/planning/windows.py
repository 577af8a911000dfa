"""A reference on the sampling grid, as the differences that a law takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np

from flat_control.reference.reference import Reference

AT_ONCE = 12_000  # samples, where all of a long reference must be read
QUIET = 1e-6  # of the highest difference: the rounding that is left in it
WIDEST_GAP = 32  # samples


@dataclass(frozen=True)
class Grid:
    """A reference to be sampled at the times `phase + k*T`.

    If it is `part_of` another, the roughness of that one decides how it goes on past its ends.
    Where several states go with its start, `first_state` tells the one that the machine is in.
    """

    at: Callable[[np.ndarray], np.ndarray]
    duration: float
    sample_time: float
    phase: float = 0.0
    part_of: "Grid | None" = None
    first_state: Sequence[float] = ()

    @property
    def count(self) -> int:
        """How many of those times lie within the reference; at least one."""
        return max(math.floor((self.duration - self.phase) / self.sample_time + 1e-6), 0) + 1

    def times(self, count: int) -> np.ndarray:
        return self.phase + self.sample_time * np.arange(count)

    def rows(self, first: int, stop: int) -> np.ndarray:
        """The samples from `first` until `stop`."""
        return self.at(self.phase + self.sample_time * np.arange(first, stop))

    def through(self, rows: np.ndarray) -> "Grid":
        """The same grid, with these samples in place of the reference's."""
        samples = Reference.from_samples(rows, self.sample_time)
        return replace(self, at=lambda times: samples.at(times - self.phase))


class Windows:
    """The samples of a flat output, continued as far past both ends as a law looks."""

    def __init__(self, grid: Grid, R: Sequence[int], look_back: int) -> None:
        self._R, self._count = R, grid.count
        self._margin = max(R) + look_back + 1
        self._inside = inside = grid.at(grid.times(grid.count)).T
        self._last = grid.at(np.array([grid.duration])).T
        rough = _roughness_of(grid.part_of, R) if grid.part_of else _roughness(inside, R)
        # Past an end it rests, unless that would jolt the inputs.
        self._moves_on = [
            any(map(_jolts, samples, np.tile(end, self._margin), R, rough))
            for samples, end in ((inside[:, ::-1], inside[:, :1]), (inside, self._last))
        ]
        self._gaps = list(map(_gap, inside, R, rough))

    def over_a_sample(self, first: int = 0) -> np.ndarray:
        """Differences as a law takes them: a column a sample from `first` on, then one at rest."""
        margin, moves_on = self._margin, self._moves_on
        samples = np.array(
            [
                np.r_[
                    _beyond(y[::-1], y[0], margin, r, moves_on[0])[::-1],
                    y,
                    _beyond(y, last, margin, r, moves_on[1]),
                ]
                for y, last, r in zip(self._inside, self._last[:, 0], self._R, strict=True)
            ]
        )
        start, count = margin + first, self._count - first
        shifted = [samples[:, start + i : start + i + count] for i in range(max(self._R) + 1)]
        return differences([np.hstack([part, self._last]) for part in shifted], self._R)

    def over(self, step: Fraction) -> np.ndarray:
        """The same over `step` samples, of the polynomial through the samples on either side.

        They are summed up from the samples' differences, so a short step loses no digits.
        """
        rows = []
        for output, r in enumerate(self._R):
            moving = _newton_weights(step / self._gaps[output], r) @ self._around(output)
            rows.append(np.column_stack([moving, [self._last[output, 0]] + [0.0] * r]))
        return np.vstack(rows)

    def _around(self, output: int) -> list[np.ndarray]:
        """For each sample, Δ^0, Δ^1, … of the 2R + 1 samples about it that are a gap apart."""
        r, gap = self._R[output], self._gaps[output]
        inside, last = self._inside[output], self._last[output, 0]
        before = _beyond(inside[::-1], inside[0], r * gap, r, self._moves_on[0], gap)[::-1]
        values = np.r_[before, inside, _beyond(inside, last, r * gap, r, self._moves_on[1], gap)]
        found = []
        for _ in range(2 * r + 1):
            found.append(values[: self._count])
            values = values[gap:] - values[:-gap]
        return found


@cache
def _newton_weights(step: Fraction, reach: int) -> np.ndarray:
    """Row i: Δ^i over `step` at a sample, from the plain Δ^k taken `reach` samples before it."""

    def basis(k: int, place: Fraction) -> Fraction:
        return math.prod(((place - j) / (j + 1) for j in range(k)), start=Fraction(1))

    places = [reach + shift * step for shift in range(reach + 1)]
    values = np.array([[basis(k, place) for k in range(2 * reach + 1)] for place in places])
    return np.array([np.diff(values, i, axis=0)[0] for i in range(reach + 1)], dtype=float)


def differences(samples: Sequence[np.ndarray], R: Sequence[int]) -> np.ndarray:
    """Δ^0..Δ^R of each component, from `samples[i]`, the flat output i steps on."""
    rows = []
    for output, r in enumerate(R):
        shifts = np.array([sample[output] for sample in samples[: r + 1]])
        for _ in range(r + 1):
            rows.append(shifts[0])
            shifts = np.diff(shifts, axis=0)
    return np.array(rows)


def _roughness(samples: np.ndarray, R: Sequence[int]) -> np.ndarray:
    """The largest Δ^R of each component."""
    return np.array([np.abs(np.diff(y, r)).max(initial=0) for y, r in zip(samples, R, strict=True)])


def _roughness_of(grid: Grid, R: Sequence[int]) -> np.ndarray:
    firsts = range(0, grid.count, AT_ONCE)
    parts = (grid.rows(first, min(first + AT_ONCE + max(R), grid.count)) for first in firsts)
    return np.max([_roughness(rows.T, R) for rows in parts], axis=0)


def _gap(samples: np.ndarray, order: int, roughness: float) -> int:
    """How many samples apart they must be taken for rounding not to show in Δ^order."""
    if not (order and roughness > 0):
        return 1
    rounding = 2**order * np.spacing(np.abs(samples).max())
    gap = min((rounding / (QUIET * roughness)) ** (1 / order), WIDEST_GAP, len(samples) / order / 4)
    return max(int(gap), 1)


def _beyond(
    samples: np.ndarray, end: float, count: int, order: int, moves_on: bool, gap: int = 1
) -> np.ndarray:
    """`count` more: at rest at `end`, or on the polynomial through the last ones, `gap` apart."""
    if not moves_on:
        return np.full(count, end)
    known, ahead = samples[::-gap][order::-1], np.arange(1, count + 1) / gap
    more = np.zeros(count)
    for degree in reversed(range(len(known))):  # Newton's form, which keeps the digits
        more = np.diff(known, degree)[-1] + more * (ahead + degree) / (degree + 1)
    return more


def _jolts(samples: np.ndarray, more: np.ndarray, order: int, roughness: float) -> bool:
    jolt = np.abs(np.diff(np.hstack([samples[-order - 1 :], more]), order)).max()
    return bool(jolt > 2 * roughness)
