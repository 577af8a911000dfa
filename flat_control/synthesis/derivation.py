"""The paper's procedure from end to end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from sympy import Symbol

from flat_control.errors import ModelError
from flat_control.law.law import Law
from flat_control.model.model import Model
from flat_control.synthesis import orders as choice
from flat_control.synthesis import tracking
from flat_control.synthesis.assemble import assemble_law
from flat_control.synthesis.equations import Block, Undetermined
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.self_check import check_in_closed_loop
from flat_control.synthesis.structure import Shift, completed_zeta, flat_orders
from flat_control.synthesis.system import System, refusal


@dataclass(frozen=True)
class Derivation:
    """A law, with how it came about."""

    law: Law
    system: System
    added_zeta: list[Symbol]
    least: choice.Orders
    steps: list[choice.Step]  # none where the flat output looks ahead
    memory: list[Shift]
    blocks: list[Block]


def synthesize(model: Model, orders: Iterable[int] | None = None) -> Law:
    """Derive the tracking law of a model, and check it in closed loop.

    `orders` is the multi-index A: the order of the error dynamics of each flat output. By default
    it is a feasible one of least total order, the paper's κ.
    """
    return derive(model, orders).law


def derive(
    model: Model, orders: Iterable[int] | None, progress: Callable[[str], None] = lambda _: None
) -> Derivation:
    if not isinstance(model, Model):
        raise ModelError(f"expected the result of load_model, not {model!r}")
    try:
        return _derive(model, orders, progress)
    except Undefined:
        raise refusal(
            model,
            "the operating point is singular: at it, or a few samples after it, an equation or its "
            "slope has no finite real value. Choose another `operating_point`, or a shorter "
            "`sample_time` under `defaults`",
        ) from None
    except Undetermined:
        raise refusal(model, "the flat output does not determine the inputs") from None
    except RecursionError:
        raise refusal(model, "the equations are nested too deeply") from None


def _derive(
    model: Model, orders: Iterable[int] | None, progress: Callable[[str], None]
) -> Derivation:
    progress("checking submersivity and flatness")
    system = System(model)
    added_zeta = completed_zeta(system)
    R = flat_orders(system)

    progress(f"choosing the new input, R = {R}")
    steps: list[choice.Step] = []
    if model.look_ahead:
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
    law = assemble_law(system, A, R, memory, parameterization.values, eta.values)
    progress("checking the law in closed loop")
    check_in_closed_loop(system, law)
    return Derivation(law, system, added_zeta, least, steps, memory, eta.blocks)
