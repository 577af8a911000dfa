"""A long reference's feedforward, built a piece at a time so that memory does not grow with it.

Each piece is built as a reference of its own, with a margin on either side. What its false ends
spoil lies in the margins, which are thrown away.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flat_control.planning.feedforward import Feedforward
from flat_control.planning.windows import Grid

# A piece keeps this long, in units of 1/bandwidth, but between these numbers of samples.
LENGTH, FEWEST_SAMPLES, MOST_SAMPLES = 300.0, 3_000, 6_000
# The margins, in the same unit. The regular law's gains look far ahead.
BEHIND, AHEAD = 2.0, 10.0
MORE_SAMPLES = 64  # in each margin, for the splines and the differences
ON_GRID = 1e-6  # of a sample


class Piece(NamedTuple):
    """Column i of `feedforward` is the reference's sample `first + i`.

    The `kept` columns of all pieces are each sample once, the last one at rest included.
    """

    first: int
    kept: slice
    feedforward: Feedforward
    sample_time: float

    @property
    def samples(self) -> slice:
        """The kept ones, as the whole reference counts them."""
        return slice(self.first + self.kept.start, self.first + self.kept.stop)


@dataclass(frozen=True)
class Cutter:
    """`build` gives the feedforward of a grid. Pieces begin and end at multiples of `stride`.

    The states with the indices `angles` are moved by whole turns to go on from the piece before.
    """

    build: Callable[[Grid], Feedforward]
    bandwidth: float
    stride: int = 1
    in_one: bool = False
    angles: Sequence[int] = ()

    def count(self, grid: Grid) -> int:
        """How many pieces there will be."""
        _, length, ahead = self._sizes(grid)
        return 1 if self.in_one else max(math.ceil((grid.count - ahead) / length), 1)

    def pieces(self, grid: Grid) -> Iterator[Piece]:
        behind, length, ahead = self._sizes(grid)
        count, first, seam = self.count(grid), 0, None
        for index in range(count):
            begin, is_last = index * length, index == count - 1
            earlier, first = first, max(begin - behind, 0)
            feedforward = self.build(
                _part(grid, first, None if is_last else begin + length + ahead)
            )
            if seam:
                feedforward = self._turned(feedforward, begin - first, seam.state)
            if seam and not seam.joins(_plain_states(feedforward)[:, begin - first]):
                # It depends on more of its past than a margin holds, so the rest is not cut.
                first, is_last = earlier, True
                feedforward = self.build(_part(grid, first, None))
            stop = feedforward.states.shape[1] if is_last else begin + length - first
            yield Piece(first, slice(begin - first, stop), feedforward, grid.sample_time)
            if is_last:
                return
            seam = _Seam.of(_plain_states(feedforward), stop)
            del feedforward  # before the next one is built

    def _turned(self, feedforward: Feedforward, column: int, state: np.ndarray) -> Feedforward:
        angles, turns = list(self.angles), np.zeros((len(state), 1))
        behind = state - _plain_states(feedforward)[:, column]
        turns[angles, 0] = math.tau * np.rint(np.nan_to_num(behind[angles]) / math.tau)
        if not turns.any():
            return feedforward
        states, model_states = feedforward.states + turns, feedforward.model_states + turns
        return replace(feedforward, states=states, model_states=model_states)

    def _sizes(self, grid: Grid) -> tuple[int, int, int]:
        """In samples: the margin behind, the part that is kept, and the margin ahead."""
        per_unit = 1 / (self.bandwidth * grid.sample_time)
        behind, ahead = BEHIND * per_unit + MORE_SAMPLES, AHEAD * per_unit + MORE_SAMPLES
        length = max(min(max(LENGTH * per_unit, FEWEST_SAMPLES), MOST_SAMPLES), ahead)
        behind, length, ahead = (
            math.ceil(size / self.stride) * self.stride for size in (behind, length, ahead)
        )
        return behind, length, ahead


class _Seam(NamedTuple):
    """The state at which the next piece must go on, and the most that it moves in a sample."""

    state: np.ndarray
    move: np.ndarray

    @classmethod
    def of(cls, states: np.ndarray, column: int) -> "_Seam":
        near = states[:, column - MORE_SAMPLES // 2 : column + MORE_SAMPLES // 2]
        return cls(states[:, column].copy(), np.abs(np.diff(near)).max(axis=1))

    def joins(self, state: np.ndarray) -> bool:
        rounding = 1e-6 * (1 + np.abs(self.state))
        return not (np.abs(state - self.state) > self.move + rounding).any()


def _plain_states(feedforward: Feedforward) -> np.ndarray:
    """The discrete model's, which each piece finds in the same way, unless they are all zero.

    A vehicle's are, in its own frames. Otherwise `states` may differ by how they were refined.
    """
    return feedforward.model_states if feedforward.model_states.any() else feedforward.states


def _part(grid: Grid, first: int, stop: int | None) -> Grid:
    """The samples from `first` until `stop` or the end, as a reference that begins at zero."""
    T, phase = grid.sample_time, grid.phase
    if stop is None and first == 0:
        return grid

    def at(times: np.ndarray) -> np.ndarray:
        # A sample's time must be rounded as in the whole: high differences magnify the last digit.
        position = (times - phase) / T
        nearest = np.rint(position)
        on_grid = np.abs(position - nearest) < ON_GRID
        return grid.at(np.where(on_grid, phase + T * (first + nearest), times + T * first))

    duration = grid.duration - T * first if stop is None else phase + T * (stop - 1 - first)
    has_a_true_end = first == 0 or stop is None
    return replace(
        grid,
        at=at,
        duration=duration,
        part_of=grid if has_a_true_end else None,
        first_state=() if first else grid.first_state,
    )
