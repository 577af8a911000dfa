"""More inputs than the machine has ways to move: they are shared out by least effort.

Some of the inputs, the leading ones, can do all that the others do. The law is derived for a
machine with those alone. Its commands are the inputs of least sum of squares that act alike.
"""

from dataclasses import dataclass, replace
from typing import Any

from sympy import Expr, Matrix, S, Symbol, eye

from flat_control.law.expression import Name
from flat_control.model.model import Equations, Model, symbol
from flat_control.synthesis.assemble import model_programs
from flat_control.synthesis.compose import Composition
from flat_control.synthesis.emit import emit
from flat_control.synthesis.formulas import Formulas
from flat_control.synthesis.point import Covector
from flat_control.synthesis.search.linearization import changes
from flat_control.synthesis.span import Span
from flat_control.synthesis.system import System
from flat_control.synthesis.tidy import tidy


@dataclass(frozen=True)
class Sharing:
    """`model` has the inputs `totals`: what the leading ones would have to be on their own."""

    system: System  # the user's
    totals: dict[Symbol, Expr]  # from the user's inputs
    shares: dict[Symbol, Expr]  # the user's inputs, from the totals
    model: Model

    def with_every_input(self, document: dict[str, Any]) -> dict[str, Any]:
        """The law of `model`, which knows what commands do that a limit has put out of balance."""
        if len(self.model.commands) < len(self.shares):
            return document  # the commands say what the inputs do together, as a body's velocity
        system, own = self.system, model_programs(self.system)
        totals = emit(
            system.graph,
            {"state": system.states, "inputs": system.inputs},
            {"inputs": list(map(system.graph.share, self.totals.values()))},
        )
        joined, arguments = Composition(), own["inputs"]["arguments"]
        inputs = joined.call(own["inputs"], None, **arguments)
        results = joined.call(totals, state=arguments["state"], inputs=inputs["inputs"])
        programs = {"inputs": joined.program(arguments, results)}
        programs |= {"plant": own["plant"]} if "plant" in own else {}
        return document | {"programs": document["programs"] | programs}


def share_out(model: Model) -> Sharing | None:
    """None if there is nothing to share."""
    if len(model.flat_output) == len(model.inputs):
        return None
    system = System(model)
    rows, leading = _independent(system)
    if model.flat_output and len(model.flat_output) != len(leading):
        raise system.error(
            "flat_output: a flat output has one component for each independent input: "
            f"{len(leading)}, not {len(model.flat_output)}"
        )
    if len(leading) in (0, len(model.inputs)):
        return None
    spare = [u for u in system.inputs if u not in leading]
    used = set().union(
        *(f.free_symbols for f in (*model.flat_output.values(), *model.zeta.values()))
    )
    if model.look_ahead or not used.isdisjoint(system.inputs):
        raise system.error("inputs that are shared out cannot be part of `flat_output` or `zeta`")

    like_spare = _equivalents(system, rows, leading, spare)
    names = [_total_name(model, u) for u in leading]
    totals = dict(zip(names, Matrix(leading) + like_spare * Matrix(spare), strict=True))
    # Least squares under the constraint that leading + like_spare·spare = totals.
    normal = like_spare.T * like_spare + eye(len(spare))
    to_spare = Matrix(Formulas(system).solve_linear(normal.tolist(), like_spare.T.tolist()))
    to_leading = (eye(len(leading)) - like_spare * to_spare).applyfunc(tidy)
    parts = [*(to_leading * Matrix(names)), *(to_spare * Matrix(names))]
    shares = dict(zip([*leading, *spare], parts, strict=True))
    alone = dict(zip(leading, names, strict=True)) | dict.fromkeys(spare, S.Zero)

    point = {
        name: value for name, value in model.operating_point.items() if name.name in model.states
    }
    point |= {Name(v.name): total.xreplace(system.operating_values) for v, total in totals.items()}
    reduced = replace(
        model,
        inputs=tuple(name.name for name in names),
        dynamics=_replaced(model.dynamics, alone),
        derivatives=model.derivatives and _replaced(model.derivatives, alone),
        commands=_replaced(model.commands, shares),
        operating_point=point,
    )
    return Sharing(system, totals, {u: shares[u] for u in system.inputs}, reduced)


def _independent(system: System) -> tuple[list[Expr], list[Symbol]]:
    """As many equations as the inputs can set at will, and the first inputs that can set them."""
    generic, operating = (
        Span(p, system.inputs.__contains__) for p in (system.generic, system.operating)
    )
    rows = []
    for change in changes(system.model):
        generic.add(system.generic.differential(change))
        if operating.add(system.operating.differential(change)) is not None:
            rows.append(change)
    if len(rows) < len(generic.rows):
        raise system.singular("there, the inputs move the state in fewer ways than elsewhere")
    slopes, span = list(map(system.operating.differential, rows)), Span(system.operating)
    columns: dict[Symbol, Covector] = {
        u: {i: row[u] for i, row in enumerate(slopes) if u in row} for u in system.inputs
    }
    return rows, [u for u, column in columns.items() if span.add(column) is not None]


def _equivalents(
    system: System, rows: list[Expr], leading: list[Symbol], spare: list[Symbol]
) -> Matrix:
    """A column for each spare input: the leading inputs that do what a unit of it does."""
    formulas = Formulas(system)
    slopes = [[row.diff(u) for u in system.inputs] for row in rows]
    if any(set(system.inputs) & system.generic.differential(s).keys() for r in slopes for s in r):
        raise system.error(
            "inputs that are shared out must enter the equations linearly. Take as inputs what "
            "does, such as the rotors' thrusts, and compute their speeds under `commands`"
        )
    at_zero = dict.fromkeys(system.inputs, S.Zero)
    left, right = (
        [[row.diff(u).xreplace(at_zero) for u in group] for row in rows]
        for group in (leading, spare)
    )
    solution = formulas.solve_linear(left, right)
    return Matrix([[formulas.of(entry) or entry for entry in row] for row in solution])


def _total_name(model: Model, leading: Symbol) -> Symbol:
    name = f"{leading}_alone"
    while name in {*model.states, *model.inputs, *model.parameters, *model.flat_output}:
        name += "_"
    return symbol(name)


def _replaced(equations: Equations, values: dict[Symbol, Expr]) -> Equations:
    return {name: formula.xreplace(values) for name, formula in equations.items()}
