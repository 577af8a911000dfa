"""The paper's procedure from end to end, for a discrete model with its flat output."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sympy import Symbol

from flat_control.law.law import Law
from flat_control.synthesis import orders as choice
from flat_control.synthesis import tracking
from flat_control.synthesis.assemble import assemble_law
from flat_control.synthesis.equations import Block
from flat_control.synthesis.self_check import check_in_closed_loop
from flat_control.synthesis.structure import Shift, completed_zeta, flat_orders
from flat_control.synthesis.system import System


@dataclass(frozen=True)
class Procedure:
    """A law, with the steps that led to it."""

    law: Law
    document: dict[str, Any]  # of its file
    system: System
    added_zeta: list[Symbol]
    least: choice.Orders
    steps: list[choice.KappaStep]  # none where the flat output looks ahead
    memory: list[Shift]
    blocks: list[Block]


def follow_procedure(
    system: System, orders: Iterable[int] | None, progress: Callable[[str], None]
) -> Procedure:
    progress("checking submersivity and flatness")
    added_zeta = completed_zeta(system)
    R = flat_orders(system)

    progress(f"choosing the new input, R = {R}")
    steps: list[choice.KappaStep] = []
    if system.model.look_ahead:
        least = choice.least_feasible(system, R)
    else:
        least, steps = choice.construct_kappa(system, R)
    A = least if orders is None else choice.checked_orders(system, orders, R, least)
    # With κ, past values of ζ stand in for the controller state.
    memory = [] if steps and least == A else choice.controller_state(system, A, R)

    progress("solving for the parameterization")
    parameterization = tracking.parameterization(system, R)
    progress(f"solving for the tracking law of orders {A}")
    eta = tracking.tracking_law(system, A, R, memory)

    progress("writing the law")
    document = assemble_law(system, A, R, memory, parameterization.values, eta.values)
    law = Law(document, system.model.source)
    progress("checking the law in closed loop")
    check_in_closed_loop(system, law)
    return Procedure(law, document, system, added_zeta, least, steps, memory, eta.blocks)
