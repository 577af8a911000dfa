"""A plan's samples, stored so that a step reads one in a single go."""

from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from flat_control.law.law import Law
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.file_table import new_table
from flat_control.planning.pieces import Piece

Fields = TypeVar("Fields", bound=tuple)
Columns = Mapping[str, np.ndarray]
"""By a field's name, its values: (size, samples) for a list, (samples,) for a number."""

_new_tuple = tuple.__new__  # calling the class would take as long as reading the numbers
_ROWS_AT_ONCE = 4_000


class ModelSample(NamedTuple):
    """The discrete model on the reference: what η takes and gives when there is no error."""

    state: list[float]
    inputs: list[float]
    command: list[float]
    past: list[float]


def row_columns(
    law: Law, feedforward: Feedforward, pivots: np.ndarray, trust: np.ndarray | float
) -> Columns:
    first_of_output = list(accumulate((r + 1 for r in law.R[:-1]), initial=0))
    return {
        "state": feedforward.states,
        "command": feedforward.commands,
        "outputs": feedforward.windows[first_of_output],
        "window": feedforward.windows,
        "state_defect": feedforward.states - feedforward.model_states,
        "command_defect": feedforward.commands - feedforward.model_commands,
        "per_pivot": 1 / pivots,
        "trust": np.broadcast_to(trust, feedforward.states.shape[1]),
    }


def model_columns(feedforward: Feedforward) -> Columns:
    return {
        "state": feedforward.model_states,
        "inputs": feedforward.model_inputs,
        "command": feedforward.model_commands,
        "past": feedforward.past,
    }


class RowTable(Generic[Fields]):
    """Room for `count` named tuples of the class `fields`, whose sizes are those in `like`."""

    def __init__(self, fields: type[Fields], like: Columns, count: int) -> None:
        assert tuple(like) == fields._fields  # type: ignore[attr-defined]
        sizes = (len(np.atleast_2d(values)) for values in like.values())
        edges = list(accumulate(sizes, initial=0))
        self._places = {
            name: slice(start, stop) if like[name].ndim == 2 else start
            for name, (start, stop) in zip(like, pairwise(edges), strict=True)
        }
        self._fields, self._split = fields, itemgetter(*self._places.values())
        self._numbers = new_table((count, edges[-1]))

    def put(self, piece: Piece, columns: Columns) -> None:
        for part in _parts(piece.kept):
            rows = slice(piece.first + part.start, piece.first + part.stop)
            self._numbers[rows] = np.vstack([values[..., part] for values in columns.values()]).T

    def at(self, k: int) -> Fields:
        return _new_tuple(self._fields, self._split(self._numbers[k].tolist()))

    def field(self, name: str, samples: range) -> np.ndarray:
        """One field at these samples, a row for each."""
        place, numbers = self._places[name], self._numbers
        if isinstance(numbers, np.ndarray):
            return numbers[samples.start : samples.stop : samples.step, place]
        values = np.empty((len(samples), *numbers[0][place].shape))
        at_once = max(_ROWS_AT_ONCE // samples.step, 1)
        for done in range(0, len(samples), at_once):
            part = samples[done : done + at_once]
            values[done : done + at_once] = numbers[part[0] : part[-1] + 1][:: part.step, place]
        return values


def _parts(whole: slice) -> Iterator[slice]:
    for start in range(whole.start, whole.stop, _ROWS_AT_ONCE):
        yield slice(start, min(start + _ROWS_AT_ONCE, whole.stop))
