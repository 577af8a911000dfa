"""Candidates for a flat output that are points on a body: a load, an axle, a centre of oscillation.

Such a point lies from a known one along an axis that turns with the body, at the distance where no
input pushes it across that axis. From there the search goes on, as from trailer to trailer.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, permutations, product

from sympy import Add, Expr, S, Symbol, cos, sin

from flat_control.synthesis.flow import Flow
from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.search.deadline import Deadline
from flat_control.synthesis.search.integrals import angles_of

Vector = tuple[Expr, ...]


def body_points(flow: Flow, deadline: Deadline) -> Iterator[Vector]:
    # A position is a state on which nothing depends. A rail has one fewer than its load.
    used = set().union(*map(flow.generic.differential, flow.rates.values()))
    positions = [state for state in flow.states if state not in used]
    bodies = _Bodies(flow, deadline)
    for dimension in (2, 3):
        for origin in combinations([*positions, S.Zero], dimension):
            yield from bodies.points_from(origin, angles_of(flow))


def _axes(angles: tuple[Symbol, ...]) -> Iterator[Vector]:
    """Unit vectors as textbooks write them, from one angle in a plane or from two in space."""
    if len(angles) == 1:
        forms = [(sin(angles[0]), cos(angles[0]))]
    else:
        turn, tilt = angles
        forms = [
            (sin(turn) * across, cos(turn) * across, along)
            for across, along in ((cos(tilt), sin(tilt)), (sin(tilt), cos(tilt)))
        ]
    for form in forms:
        for axis, signs in product(permutations(form), product((1, -1), repeat=len(angles))):
            yield tuple(sign * part for sign, part in zip((1, *signs), axis, strict=True))


class _Bodies:
    def __init__(self, flow: Flow, deadline: Deadline) -> None:
        self._flow, self._deadline = flow, deadline
        self._formulas = Formulas(flow)
        self._pushes: dict[Expr, tuple[int, list[Expr]]] = {}

    def points_from(self, origin: Vector, angles: list[Symbol]) -> Iterator[Vector]:
        for turning in permutations(angles, len(origin) - 1):
            for axis in _axes(turning):
                self._deadline.check()
                with suppress(Undefined):
                    if (distance := self._distance(origin, axis, turning)) is not None:
                        point = tuple(p + distance * e for p, e in zip(origin, axis, strict=True))
                        yield point
                        yield from self.points_from(point, [a for a in angles if a not in turning])

    def _push(self, quantity: Expr) -> tuple[int, list[Expr]]:
        """Which of its derivatives the inputs reach first, and the slope of that by each."""
        flow = self._flow
        if quantity not in self._pushes:
            order, derivative = 0, flow.graph.share(quantity)
            while order <= len(flow.states) and set(flow.inputs).isdisjoint(
                flow.generic.differential(derivative)
            ):
                order, (derivative,) = order + 1, flow.onward([derivative])
            slopes = [flow.graph.derivatives([derivative], u)[0] for u in flow.inputs]
            self._pushes[quantity] = order, slopes
        return self._pushes[quantity]

    def _distance(self, origin: Vector, axis: Vector, turning: tuple[Symbol, ...]) -> Expr | None:
        """Across the axis, the origin's push plus the distance times the angle's must be zero."""
        flow, value = self._flow, self._flow.generic.value
        order = min(self._push(quantity)[0] for quantity in (*origin, *turning))

        def push(quantity: Expr, index: int) -> Expr:
            reached_at, slopes = self._push(quantity)
            return slopes[index] if reached_at == order else S.Zero

        distances = []
        for angle, index in product(turning, range(len(flow.inputs))):
            across = [part.diff(angle) for part in axis]
            of_origin = Add(*(a * push(p, index) for a, p in zip(across, origin, strict=True)))
            of_angle = Add(*(a * a for a in across)) * push(angle, index)
            if bool(value(of_origin)) != bool(value(of_angle)):
                return None
            if value(of_angle):
                distances.append(-of_origin / of_angle)
                if flow.generic.add([value(distances[-1]), -value(distances[0])]):
                    return None
        if (
            not distances
            or {*turning, *flow.inputs} & flow.generic.differential(distances[0]).keys()
        ):
            return None
        return self._formulas.of(distances[0])
