"""A reference on the sampling grid, as the differences that a law takes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flat_control.reference.reference import Reference, through_samples

AT_ONCE = 12_000  # samples, where all of a long reference must be read


@dataclass(frozen=True)
class Grid:
    """A reference to be sampled at the times `phase + k*T`.

    If it is `part_of` another, the roughness of that one decides how it goes on past its ends.
    """

    at: Callable[[np.ndarray], np.ndarray]
    duration: float
    sample_time: float
    phase: float = 0.0
    part_of: "Grid | None" = None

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
        self._margin = margin = max(R) + look_back + 1
        inside = grid.at(grid.times(grid.count)).T
        self._last = grid.at(np.array([grid.duration])).T
        rough = _roughness_of(grid.part_of, R) if grid.part_of else _roughness(inside, R)
        before = _beyond(inside[:, ::-1], inside[:, :1], margin, R, rough)[:, ::-1]
        self._samples = np.hstack([before, inside, _beyond(inside, self._last, margin, R, rough)])

    def over(self, step: float, first: int = 0) -> np.ndarray:
        """Differences over `step` samples: a column a sample from `first` on, then one at rest."""
        count = self._count - first
        starts = [self._margin + first + step * shift for shift in range(max(self._R) + 1)]
        if step % 1:
            spline = through_samples(self._samples.T)
            shifted = [spline(start + np.arange(count)).T for start in starts]
        else:
            shifted = [self._samples[:, start : start + count] for start in map(int, starts)]
        return differences([np.hstack([part, self._last]) for part in shifted], self._R)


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


def _beyond(
    samples: np.ndarray, end: np.ndarray, count: int, R: Sequence[int], roughness: np.ndarray
) -> np.ndarray:
    """`count` more samples: at rest at `end`, or where that would jolt the inputs, moving on."""
    rest = np.tile(end, count)
    if not any(map(_jolts, samples, rest, R, roughness)):
        return rest
    return np.array([_extrapolated(y[-r - 1 :], count) for y, r in zip(samples, R, strict=True)])


def _jolts(samples: np.ndarray, more: np.ndarray, order: int, roughness: float) -> bool:
    jolt = np.abs(np.diff(np.hstack([samples[-order - 1 :], more]), order)).max()
    return bool(jolt > 2 * roughness)


def _extrapolated(known: np.ndarray, count: int) -> np.ndarray:
    """A polynomial, summed up from its differences, which keeps their digits."""
    more = np.zeros(count)
    for degree in reversed(range(len(known))):
        more = np.diff(known, degree)[-1] + np.cumsum(more)
    return more
