"""The findings in words, for any notation, and as data."""

from typing import Any

from flat_control.analysis.findings import Findings, Formula, Singularity
from flat_control.analysis.notation import Notation, PlainText
from flat_control.model.model import symbol

_KINDS = {
    "static": "it needs no future value of the new input",
    "quasi-static": "it needs future values of the new input, but has no state of its own",
    "dynamic": "it has a state of its own",
}


def explain(findings: Findings, notation: Notation) -> str:
    sections = {
        "Model": _model(findings, notation),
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
    law, model = findings.law, findings.model
    zeta = [n.equation(symbol(name), g) for name, g in model.zeta.items()]
    return [
        f"States: {n.names(law.states)}",
        f"Inputs: {n.names(law.inputs)}",
        f"Submersive, and extended by {n.letter('ζ')}: "
        + ", ".join([*zeta, *map(n.expression, findings.added_zeta)]),
        *(f"Flat output: {n.equation(symbol(y), phi)}" for y, phi in model.flat_output.items()),
    ]


def _steps(findings: Findings, n: Notation) -> dict[str, list[str]]:
    if not findings.steps:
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
    law = findings.law
    lines = [
        f"R = {law.R}, of total order {sum(law.R)}",
        f"{n.letter('κ')} = {findings.least}, of total order {sum(findings.least)}",
    ]
    if law.orders != findings.least:
        lines.append(f"Chosen: A = {law.orders}, of total order {sum(law.orders)}")
    new_inputs = zip(findings.new_inputs, law.outputs, law.orders, strict=True)
    stored = [n.expression(zeta) for zeta in findings.stored_zeta] + [
        f"{n.names([name])} (difference {order} of {n.names([law.outputs[output]])})"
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
    law, text = findings.law, PlainText()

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
        "inputs": law.inputs,
        "flat_output": law.outputs,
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
