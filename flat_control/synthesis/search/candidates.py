"""Candidates for the flat output, the plainest first. The synthesis has the last word on each."""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations, count, permutations

from sympy import Expr

from flat_control.model.model import Equations
from flat_control.model.symbolic import atan2
from flat_control.synthesis.flow import Flow
from flat_control.synthesis.search.body_points import body_points
from flat_control.synthesis.search.deadline import Deadline
from flat_control.synthesis.search.integrals import Integrals, dictionaries
from flat_control.synthesis.search.linearization import Linearization
from flat_control.synthesis.system import System

# Of `Linearization.zero_dynamics`: what an equilibrium that was found in doubles leaves.
NO_ZEROS = 1e-8
# Away from an equilibrium that test proves nothing, so this many that fail it are tried too.
SECOND_CHANCES = 10

Output = tuple[Expr, ...]


class Candidates:
    """`system` is a Flow if the model is continuous."""

    def __init__(
        self,
        system: System,
        linear: Linearization,
        deadline: Deadline,
        progress: Callable[[str], None],
    ) -> None:
        self._system, self._linear = system, linear
        self._deadline, self._progress = deadline, progress
        self._zero_dynamics: dict[Output, float | None] = {}

    def states(self) -> Iterator[Equations]:
        self._progress("searching the states for a flat output")
        return self._sieved(self._with_states(()))

    def others(self) -> Iterator[Equations]:
        system = self._system
        linear, *nonlinear = dictionaries(system)
        yield from self._integrals(linear)
        if isinstance(system, Flow):
            self._progress("searching points on bodies for a flat output")
            for point in body_points(system, self._deadline):
                yield from self._sieved(self._with_states(point))
        for terms in nonlinear:
            yield from self._integrals(terms)
        self._progress("searching the directions of vectors for a flat output")
        for along, across in permutations(system.states, 2):  # as of a motor's flux
            if system.operating.value(along) > 0:
                yield from self._sieved(self._with_states((atan2(across, along),)))
        if not self._linear.is_at_rest:
            failed = {
                y: size for y, size in self._zero_dynamics.items() if size and size > NO_ZEROS
            }
            yield from map(self._named, sorted(failed, key=failed.__getitem__)[:SECOND_CHANCES])

    def _integrals(self, terms: list[Expr]) -> Iterator[Equations]:
        self._progress(f"searching sums of {len(terms)} terms for a flat output")
        integrals = Integrals(self._system, terms, self._deadline).independent()
        for size in range(1, len(integrals) + 1):
            for chosen in combinations(integrals, size):
                yield from self._sieved(self._with_states(chosen))

    def _with_states(self, part: Output) -> Iterator[Output]:
        missing = len(self._system.inputs) - len(part)
        if missing >= 0:
            yield from (part + more for more in combinations(self._system.states, missing))

    def _sieved(self, outputs: Iterable[Output]) -> Iterator[Equations]:
        for output in outputs:
            self._deadline.check()
            if output not in self._zero_dynamics:
                size = self._zero_dynamics[output] = self._linear.zero_dynamics(output)
                if size is not None and size <= NO_ZEROS:
                    yield self._named(output)

    def _named(self, output: Output) -> Equations:
        """A state goes by its own name, anything else by y1, y2, … after its place."""
        model = self._system.model
        taken = {*model.states, *model.inputs, *model.parameters, *model.commands, *model.zeta}
        numbered = ([f"{'y' * n}{i + 1}" for i in range(len(output))] for n in count(1))
        names = next(names for names in numbered if taken.isdisjoint(names))
        return {y.name if y.is_Symbol else name: y for name, y in zip(names, output, strict=True)}
