"""A plan's samples, stored so that a step reads one in a single go."""

from itertools import accumulate, pairwise
from operator import itemgetter

import numpy as np

from flat_control.law.law import Law
from flat_control.machines.gauge import Row
from flat_control.planning.feedforward import Feedforward

_new_row = tuple.__new__  # Row(...) would take as long as reading the numbers


class RowTable:
    def __init__(
        self, law: Law, feedforward: Feedforward, pivots: np.ndarray, trust: np.ndarray | float
    ) -> None:
        first_of_output = list(accumulate((r + 1 for r in law.R[:-1]), initial=0))
        lists = {
            "state": feedforward.states,
            "command": feedforward.commands,
            "outputs": feedforward.windows[first_of_output],
            "window": feedforward.windows,
            "state_defect": feedforward.states - feedforward.model_states,
            "command_defect": feedforward.commands - feedforward.model_commands,
            "per_pivot": 1 / pivots,
        }
        assert (*lists, "trust") == Row._fields
        edges = list(accumulate(map(len, lists.values()), initial=0))
        self._numbers = np.empty((feedforward.states.shape[1], edges[-1] + 1))
        np.concatenate(list(lists.values()), out=self._numbers[:, :-1].T)
        self._numbers[:, -1] = trust
        self._split = itemgetter(*(slice(*pair) for pair in pairwise(edges)), -1)

    def at(self, k: int) -> Row:
        return _new_row(Row, self._split(self._numbers[k].tolist()))
