"""Runs a finished law in closed loop with the model, which is evaluated apart, to 60 digits."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from flat_control.law.lambdify import ARITHMETIC_FAULTS, lambdify
from flat_control.law.law import Law
from flat_control.law.poles import coefficients_for, recurrence
from flat_control.model.model import symbol
from flat_control.synthesis.point import Point, Real, Undefined, precise
from flat_control.synthesis.system import Singular, System

INITIAL_ERROR = 1e-5
RELATIVE_TOLERANCE = 1e-6
ROUNDING = 1e-12


def check_in_closed_loop(system: System, law: Law) -> None:
    """Raises unless each tracking error, from a start off the reference, obeys its recurrence."""
    constants = {name: float(system.generic.value(symbol(name))) for name in ("T", *law.parameters)}
    pole_step = -min(0.5, constants["T"])
    recurrences = [recurrence([pole_step] * order) for order in law.orders]
    # A controller state knows nothing of the past that the first outputs look back at.
    first = law.look_back if law.memory_size else 0
    samples = first + max(law.orders) + 3
    steps = samples + law.look_ahead

    reference = _Run(system)
    inputs = list(system.future)
    for k in range(steps + max(law.R) + law.look_ahead):
        window = inputs[min(k * len(law.inputs), len(inputs) - len(law.inputs)) :]
        reference.advance([system.nudged(u, 1e-2) for u in window])
    wanted = reference.outputs()

    run = _Run(system, INITIAL_ERROR)
    try:
        eta = lambdify(law.programs["tracking"], constants | coefficients_for(recurrences))
        to_inputs = lambdify(law.programs["inputs"], constants)
        z: Sequence[float] = [0.0] * law.memory_size
        for k in range(steps):
            window = [d for y, r in zip(wanted, law.R, strict=True) for d in _differences(y[k:], r)]
            state = _floats(run.state)
            commands, z, _ = eta(state, _floats(run.past), z, _floats(window))
            run.advance(list(map(precise.mpf, to_inputs(state, commands)[0])))
    except Undefined:
        raise
    except ARITHMETIC_FAULTS as fault:
        raise _failure(system, str(fault)) from None

    for name, y, y_wanted, gains in zip(
        law.outputs, run.outputs(), wanted, recurrences, strict=True
    ):
        errors = [a - b for a, b in zip(y, y_wanted, strict=False)]
        for k in range(first, samples - len(gains)):
            terms = [
                g * d
                for g, d in zip([*gains, 1], _differences(errors[k:], len(gains)), strict=True)
            ]
            scale = sum(map(abs, terms)) + abs(_differences(y_wanted[k:], len(gains))[-1])
            if not abs(sum(terms)) <= RELATIVE_TOLERANCE * scale + ROUNDING * (
                1 + max(map(abs, y))
            ):
                raise _failure(system, f"the error of {name} misses its recurrence")


def _failure(system: System, cause: str) -> Exception:
    return system.error(
        f"the derived law failed its own check in closed loop: {cause}. The operating point may "
        "lie too close to a singularity, or `sample_time` under `defaults` be too long",
        Singular,
    )


def _floats(values: Iterable[Real]) -> list[float]:
    return [float(value) for value in values]


def _differences(samples: Sequence[Real], order: int) -> list[Real]:
    """Δ^0 to Δ^order at the first sample."""
    differences, samples = [], samples[: order + 1]
    while samples:
        differences.append(samples[0])
        samples = [later - earlier for earlier, later in pairwise(samples)]
    return differences


class _Run:
    """A trajectory of the model's own equations, which starts near the operating point."""

    def __init__(self, system: System, offset: float = 0.0) -> None:
        self._system = system
        self.state = [
            system.generic.value(x) + system.nudged(x, offset) - system.operating.value(x)
            for x in system.states
        ]
        self.past = [system.generic.value(zeta) for zeta in system.past]
        self._history: list[tuple[list[Real], list[Real]]] = []

    def advance(self, inputs: Sequence[Real]) -> None:
        model = self._system.model
        self._history.append(([*self.state, *self.past], list(inputs[: len(model.inputs)])))
        point = self._point(len(self._history) - 1)
        self.state = [point.value(f) for f in model.dynamics.values()]
        self.past = [*map(point.value, model.zeta.values()), *self.past][: len(self.past)]

    def outputs(self) -> list[list[Real]]:
        model = self._system.model
        points = [self._point(k) for k in range(len(self._history) - model.look_ahead)]
        return [[point.value(phi) for point in points] for phi in model.flat_output.values()]

    def _point(self, k: int) -> Point:
        system = self._system
        values = [
            *map(system.generic.value, system.constants),
            *self._history[k][0],
            *(u for _, inputs in self._history[k:] for u in inputs),
        ]
        names = [*system.constants, *system.states, *system.past, *system.future]
        return Point(system.graph, dict(zip(names, values, strict=False)), 0.0)
