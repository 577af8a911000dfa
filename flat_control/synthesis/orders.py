"""Which shifts v = y[A] of the flat output become the new input, and what the feedback stores."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from numbers import Integral

from flat_control.errors import SynthesisError
from flat_control.synthesis.point import Covector, Point
from flat_control.synthesis.span import Span, largest
from flat_control.synthesis.structure import Shift
from flat_control.synthesis.system import System

Orders = tuple[int, ...]


class BadOrders(SynthesisError):
    """The user's choice is at fault, not the model."""


@dataclass(frozen=True)
class KappaStep:
    """One step of the construction of κ."""

    shifts: list[Shift]  # K: where each remaining component first meets a remaining input
    pivots: dict[Shift, Hashable]  # those that become new inputs, and the input each replaces


class _Spans:
    """One span, kept both at the generic and at the operating point."""

    def __init__(self, system: System, counts: Callable[[Hashable], bool]) -> None:
        self._system = system
        self._generic = Span(system.generic, counts)
        self._operating = Span(system.operating, counts)

    def is_new(self, shift: Shift) -> bool:
        return bool(self._generic.remainder(_differential(self._system, shift)))

    def add(self, shift: Shift) -> Hashable:
        system = self._system
        pivot = self._operating.add(_differential(system, shift, system.operating))
        self._generic.add(_differential(system, shift), pivot=pivot)
        return pivot

    def add_steadiest(self, candidates: Sequence[Shift]) -> tuple[Shift, Hashable] | None:
        """Adds the first new candidate that is not much closer to a singularity than the others."""
        drifts = {shift: self._drift(shift) for shift in candidates if self.is_new(shift)}
        if not drifts:
            return None
        least = min(drifts.values())
        if least == float("inf"):
            names = " or ".join(f"{self._system.outputs[j]}[{i}]" for j, i in drifts)
            raise self._system.singular(f"there, no free input acts on {names}")
        chosen = next(shift for shift, drift in drifts.items() if drift <= max(3 * least, 0.05))
        return chosen, self.add(chosen)

    def _drift(self, shift: Shift) -> float:
        """The relative change of the pivot between the two points: large near a zero."""
        system = self._system
        there = self._operating.remainder(_differential(system, shift, system.operating))
        if not there:
            return float("inf")
        pivot = largest(there)
        nearby = self._generic.remainder(_differential(system, shift)).get(pivot, 0)
        return float(abs(nearby / there[pivot] - 1))


def _differential(system: System, shift: Shift, point: Point | None = None) -> Covector:
    return (point or system.generic).differential(system.difference(*shift))


def steadiest(system: System, shifts: Sequence[Shift]) -> list[Shift]:
    """As many of the shifts as are independent in the inputs, furthest from a singularity."""
    spans = _Spans(system, system.future.__contains__)
    return [shift for shift, _ in iter(lambda: spans.add_steadiest(shifts), None)]


def construct_kappa(system: System, R: Orders) -> tuple[Orders, list[KappaStep]]:
    """The minimal κ of a flat output that does not look ahead, step by step as in the paper."""
    spans = _Spans(system, system.future.__contains__)
    kappa: dict[int, int] = {}
    steps = []
    while remaining := [j for j in range(len(R)) if j not in kappa]:
        shifts = [(j, next(i for i in count() if spans.is_new((j, i)))) for j in remaining]
        pivots = dict(iter(lambda shifts=shifts: spans.add_steadiest(shifts), None))  # type: ignore[misc]
        for output, order in pivots:
            kappa[output] = order
        for extra in range(1, max(R) + 1):
            for output, order in pivots:
                if order + extra <= R[output]:
                    spans.add((output, order + extra))
        steps.append(KappaStep(shifts, pivots))
    return tuple(kappa[j] for j in range(len(R))), steps


def _new_inputs(A: Orders, R: Orders) -> list[Shift]:
    return [(j, i) for j in range(len(R)) for i in range(A[j], R[j])]


def is_feasible(system: System, A: Orders, R: Orders, point: Point) -> bool:
    """The paper's test: dζ, dx and dy[A..R-1] are independent."""
    span = Span(point, system.future.__contains__)
    return span.add_all(_differential(system, shift, point) for shift in _new_inputs(A, R))


def least_feasible(system: System, R: Orders) -> Orders:
    """A feasible A of least total order, by branch and bound. It serves outputs that look ahead."""

    def search(point: Point) -> Orders:
        everything = Span(point, system.future.__contains__)
        for shift in _new_inputs((0,) * len(R), R):
            everything.add(_differential(system, shift, point))
        bound = sum(R) - len(everything.rows)
        best = R
        for A in _feasible(system, R, Span(point, system.future.__contains__), point):
            best = min(best, A, key=sum)
            if sum(best) == bound:
                break
        return best

    regular, least = search(system.operating), search(system.generic)
    if sum(regular) > sum(least):
        raise system.singular(f"there, the orders {least} are not feasible")
    return regular


def _feasible(system: System, R: Orders, span: Span, point: Point, j: int = 0) -> Iterable[Orders]:
    """Every feasible way to choose the orders from component j on, the lowest first."""
    if j == len(R):
        yield ()
        return
    spans = {R[j]: span}
    for order in reversed(range(R[j])):
        span = span.copy()
        if span.add(_differential(system, (j, order), point)) is None:
            break
        spans[order] = span
    for order in sorted(spans):
        for rest in _feasible(system, R, spans[order], point, j + 1):
            yield (order, *rest)


def checked_orders(system: System, orders: Iterable[int], R: Orders, least: Orders) -> Orders:
    """The user's multi-index, if it is feasible."""
    A = tuple(orders) if isinstance(orders, Iterable) else (orders,)
    if len(A) != len(R) or not all(isinstance(a, Integral) for a in A):
        raise system.error(
            f"orders needs a whole number for each of {', '.join(system.outputs)}", BadOrders
        )
    A = tuple(map(int, A))
    advice = f"the least feasible orders are {least}, and R = {R} is always feasible"
    if not all(0 <= a <= r for a, r in zip(A, R, strict=True)):
        raise system.error(f"the orders {A} are not between 0 and R; {advice}", BadOrders)
    if not is_feasible(system, A, R, system.generic):
        raise system.error(
            f"the orders {A} are not feasible, since the state and its past already fix some of "
            f"those shifts of the output; {advice}",
            BadOrders,
        )
    if not is_feasible(system, A, R, system.operating):
        raise system.singular(f"the orders {A} are feasible only away from it, unlike {least}")
    return A


def controller_state(system: System, A: Orders, R: Orders) -> list[Shift]:
    """z: the #A - n differences of the output that the state and the new input leave open.

    High differences are preferred. They do not change when a noisy position does.
    """
    states = set(system.states)
    spans = _Spans(system, lambda coordinate: coordinate not in states)
    for shift in _new_inputs(A, R):
        spans.add(shift)
    candidates = [(j, i) for i in reversed(range(max(A))) for j in range(len(A)) if i < A[j]]
    return sorted(shift for shift, _ in iter(lambda: spans.add_steadiest(candidates), None))
