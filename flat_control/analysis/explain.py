"""The findings in words, for any notation, and as data."""

from collections.abc import Mapping
from typing import Any

from sympy import Expr

from flat_control.analysis.findings import Findings, Formula, Singularity
from flat_control.analysis.notation import Notation, PlainText, Verbatim
from flat_control.model.model import symbol

_KINDS = {
    "static": "it needs no future value of the new input",
    "quasi-static": "it needs future values of the new input, but has no state of its own",
    "dynamic": "it has a state of its own",
}


def explain(findings: Findings, notation: Notation) -> str:
    sections = {
        "Model": _model(findings, notation),
        "Found by search; to keep it, paste these lines into the model file": Verbatim(
            _found(findings)
        ),
        **_sharing(findings, notation),
        **_coordinates(findings, notation),
        **_steps(findings, notation),
        "Result": _result(findings, notation),
        "Linearizing feedback": [_formula(formula, notation) for formula in findings.feedback],
        "The law is singular where": [_singularity(s, notation) for s in findings.singularities]
        or ["nowhere: it divides by constants only"],
    }
    return notation.document(
        findings.law.name, {k: lines for k, lines in sections.items() if lines}
    )


def _model(findings: Findings, n: Notation) -> list[str]:
    model = findings.derivation.model
    return [
        f"States: {n.names(model.states)}",
        f"Inputs: {n.names(model.inputs)}",
        n.words(_kind(findings)),
        *([] if findings.derivation.change else [_extension(findings, n)]),
        *(f"Flat output: {n.equation(symbol(y), phi)}" for y, phi in model.flat_output.items()),
    ]


def _kind(findings: Findings) -> str:
    line = f"Kind: {findings.machine}"
    if vehicle := findings.could_be:
        line += f". With the line 'kind: {vehicle}' it would follow paths and drive as that vehicle"
    return line


def _extension(findings: Findings, n: Notation) -> str:
    zeta = [n.equation(symbol(name), g) for name, g in findings.model.zeta.items()]
    return f"Submersive, and extended by {n.letter('ζ')}: " + ", ".join(
        [*zeta, *map(n.expression, findings.added_zeta)]
    )


def _found(findings: Findings) -> list[str]:
    """Lines of YAML, for what the file left out."""
    given, model, lines = findings.derivation.given, findings.derivation.model, []
    for key in ("flat_output", "operating_point"):
        if getattr(model, key) != getattr(given, key):
            entries = _as_text(getattr(model, key)).items()
            lines += [f"{key}:", *(f"  {name}: {value}" for name, value in entries)]
    return lines


def _as_text(formulas: Mapping[Any, Expr]) -> dict[str, str]:
    """As a model file takes them. A number that was computed is written as a decimal."""

    def text(value: Expr) -> str:
        is_long = value.is_Rational and value.q > 100
        return f"{float(value):.14g}" if is_long else PlainText().expression(value)

    return {str(name): text(value) for name, value in formulas.items()}


def _sharing(findings: Findings, n: Notation) -> dict[str, list[str]]:
    sharing = findings.derivation.sharing
    if not sharing:
        return {}
    return {
        "Sharing of the inputs": [
            "The law is derived for as many inputs as the machine has ways to move:",
            *(n.equation(*total) for total in sharing.totals.items()),
            "These are shared out by least effort:",
            *(n.equation(*share) for share in sharing.shares.items()),
        ]
    }


def _coordinates(findings: Findings, n: Notation) -> dict[str, list[str]]:
    if not findings.derivation.change:
        return {}
    new = findings.derivation.change.coordinates
    without_inverse = f"No closed form gives back {n.names(map(str, new.tied))}; the law iterates."
    return {
        "Coordinates": [
            "Euler's method would break this flat output, so it is applied in these coordinates:",
            *(f"State: {n.equation(*state)}" for state in new.states.items()),
            *(f"Input: {n.equation(*entry)}" for entry in new.inputs.items()),
            without_inverse if new.tied else _extension(findings, n),
        ]
    }


def _steps(findings: Findings, n: Notation) -> dict[str, list[str]]:
    if findings.model.look_ahead:
        return {
            "Choice of the new input": [
                "The flat output looks ahead at the input, so the stepwise construction does not "
                f"apply. By search, {findings.least} is feasible and of least total order."
            ]
        }
    return {
        f"Step {number}": [
            f"The remaining outputs first meet a remaining input at the shifts K = {step.K}:",
            *(_formula(formula, n) for formula in step.shifts),
            f"In the remaining inputs they have rank {len(step.pivots)}.",
            *(
                f"Pivot: {n.equation(p.new_input, p.output)} replaces {n.names([p.replaces])}."
                for p in step.pivots
            ),
        ]
        for number, step in enumerate(findings.steps, 1)
    }


def _result(findings: Findings, n: Notation) -> list[str]:
    law = findings.derivation.law
    lines = [
        f"R = {law.R}, of total order {sum(law.R)}",
        f"{n.letter('κ')} = {findings.least}, of total order {sum(findings.least)}",
    ]
    if law.orders != findings.least:
        lines.append(f"Chosen: A = {law.orders}, of total order {sum(law.orders)}")
    new_inputs = zip(findings.new_inputs, law.outputs, law.orders, strict=True)
    stored = [n.expression(zeta) for zeta in findings.stored_zeta] + [
        f"{n.names([name])} (difference {order} of {n.names([findings.law.outputs[output]])})"
        for name, (output, order) in findings.memory.items()
    ]
    sizes = ", ".join(map(str, findings.newton_sizes))
    return [
        *lines,
        "New input: " + ", ".join(n.equation(symbol(v), symbol(y, a)) for v, y, a in new_inputs),
        f"The feedback is {findings.kind}: {_KINDS[findings.kind]}.",
        f"Stored between steps: {', '.join(stored) or 'nothing'}",
        f"Solved with Newton iterations of size {sizes}." if sizes else "Solved in closed form.",
    ]


def _formula(formula: Formula, n: Notation) -> str:
    if formula.value is not None:
        return n.equation(formula.name, formula.value)
    arguments = n.names(argument.name for argument in formula.arguments)
    return f"{n.expression(formula.name)} is a function of {arguments}"


def _singularity(singularity: Singularity, n: Notation) -> str:
    if singularity.zero is not None:
        return n.equation(singularity.zero, 0)
    equations = ", ".join(map(n.words, singularity.equations))
    return f"the Jacobian of {equations} by {n.names(singularity.unknowns)} loses rank"


def as_data(findings: Findings) -> dict[str, Any]:
    """For JSON. A formula that is too long to read is given by what it depends on."""
    derivation, text = findings.derivation, PlainText()
    law, change, sharing = derivation.law, derivation.change, derivation.sharing

    def formulas(entries: list[Formula]) -> dict[str, Any]:
        return {
            entry.name.name: {
                "value": None if entry.value is None else text.expression(entry.value),
                "depends_on": [argument.name for argument in entry.arguments],
            }
            for entry in entries
        }

    return {
        "name": law.name,
        "states": law.states,
        "machine": findings.machine,
        "inputs": derivation.model.inputs,
        "flat_output": law.outputs,
        "flat_output_formulas": _as_text(derivation.model.flat_output),
        "operating_point": _as_text(derivation.model.operating_point),
        "sharing": sharing and _as_text(sharing.shares),
        "coordinates": change and _as_text(change.coordinates.states | change.coordinates.inputs),
        "zeta": [text.expression(g) for g in (*findings.model.zeta.values(), *findings.added_zeta)],
        "R": law.R,
        "kappa": findings.least,
        "orders": law.orders,
        "steps": [
            {
                "K": step.K,
                "shifts": formulas(step.shifts),
                "rank": len(step.pivots),
                "pivots": {pivot.output.name: pivot.replaces for pivot in step.pivots},
            }
            for step in findings.steps
        ],
        "kind": findings.kind,
        "stored": [*(zeta.name for zeta in findings.stored_zeta), *findings.memory],
        "closed_form": not findings.newton_sizes,
        "feedback": formulas(findings.feedback),
        "singular_where": [_singularity(entry, text) for entry in findings.singularities],
    }
