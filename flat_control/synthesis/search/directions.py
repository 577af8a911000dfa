"""The directions in which the inputs move the state: at once, one step later, and so on."""

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Expr

from flat_control.synthesis.flow import Flow
from flat_control.synthesis.system import System


@dataclass(frozen=True)
class Direction:
    """A vector `along`, attached to the state `at`."""

    at: list[Expr]
    along: list[Expr]


def input_directions(system: System) -> Iterator[list[Direction]]:
    """For each level, a direction for each input.

    No input appears in the first k derivatives, or shifts, of a function of the state that is
    constant along the first k levels.
    """
    return _brackets(system) if isinstance(system, Flow) else _sensitivities(system)


def _brackets(flow: Flow) -> Iterator[list[Direction]]:
    """g, [f, g], [f, [f, g]], …"""
    graph, rates = flow.graph, list(flow.rates.values())
    fields = [graph.derivatives(rates, u) for u in flow.inputs]
    while True:
        yield [Direction(flow.states, field) for field in fields]
        for index, field in enumerate(fields):
            carried = graph.derivatives_along(rates, dict(zip(flow.states, field, strict=True)))
            pairs = zip(flow.onward(field), carried, strict=True)
            fields[index] = [graph.share(own - other) for own, other in pairs]


def _sensitivities(system: System) -> Iterator[list[Direction]]:
    """∂x[1]/∂u, ∂x[2]/∂u, …"""
    state = system.states
    while True:
        state = system.onward(state)
        yield [Direction(state, system.graph.derivatives(state, u)) for u in system.inputs]
