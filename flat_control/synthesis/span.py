"""Spans of differentials, by sparse Gaussian elimination."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from flat_control.synthesis.point import Covector, Point, precise


class _Tag(NamedTuple):
    """An extra coordinate that records how much of one added covector a combination holds."""

    label: Hashable


class Span:
    """The span of the covectors added so far, in the coordinates for which `counts` is true."""

    def __init__(self, point: Point, counts: Callable[[Hashable], bool] = lambda _: True) -> None:
        self._point = point
        self._counts = counts
        self.rows: dict[Hashable, Covector] = {}  # by pivot

    def copy(self) -> "Span":
        twin = Span(self._point, self._counts)
        twin.rows = dict(self.rows)
        return twin

    def remainder(self, covector: Covector) -> Covector:
        """What lies outside the span; empty if nothing does."""
        return _untagged(self._reduce(covector))

    def add(self, covector: Covector, label: Hashable = None, pivot: Hashable = None) -> Hashable:
        """Returns the pivot, by default the largest entry; None if the span holds it already."""
        row = self._reduce(covector if label is None else {**covector, _Tag(label): precise.one})
        entries = _untagged(row)
        if not entries:
            return None
        if pivot not in entries:
            pivot = largest(entries)
        self.rows[pivot] = {key: entry / row[pivot] for key, entry in row.items()}
        return pivot

    def add_all(self, covectors: Iterable[Covector]) -> bool:
        """Adds until one is dependent; true if none was."""
        return all(self.add(covector) is not None for covector in covectors)

    def sources(self, covector: Covector) -> set[Hashable] | None:
        """The labels of the covectors that combine to this one; None if it is outside the span."""
        weights = self.weights(covector)
        return None if weights is None else set(weights)

    def weights(self, covector: Covector) -> Covector | None:
        """Like `sources`, with the weight of each."""
        row = self._reduce(covector)
        if _untagged(row):
            return None
        return {key.label: -entry for key, entry in row.items() if isinstance(key, _Tag)}

    def _reduce(self, covector: Covector) -> Covector:
        row = {k: v for k, v in covector.items() if isinstance(k, _Tag) or self._counts(k)}
        for pivot, basis_row in self.rows.items():
            if pivot in row:
                weight = -row[pivot]
                for key, entry in basis_row.items():
                    row[key] = self._point.add([row.get(key, precise.zero), weight * entry])
                    if not row[key]:
                        del row[key]
        return row


def largest(covector: Covector) -> Hashable:
    """The coordinate of the largest entry. Names break ties, so that every run agrees."""
    return max(sorted(covector, key=str), key=lambda key: abs(covector[key]))


def _untagged(row: Covector) -> Covector:
    return {key: entry for key, entry in row.items() if not isinstance(key, _Tag)}
