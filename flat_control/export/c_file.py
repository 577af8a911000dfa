"""One C99 file that does what `mode: exact` does: the templates, filled in from a law."""

import math
import re
from collections.abc import Iterable, Mapping
from importlib.resources import files
from string import Template

from flat_control.control.feedback import ZERO_PIVOT
from flat_control.export.c_names import Identifiers, comment, word
from flat_control.export.c_programs import Translation, block, indented
from flat_control.law import newton
from flat_control.law.law import Law
from flat_control.law.poles import coefficient_name
from flat_control.limits import Limits
from flat_control.machines.kinds import machine_of
from flat_control.planning import feasibility
from flat_control.tuning import resolve_settings

# Settings that change what `mode: exact` commands, but have no default in the file.
NOT_EXPORTED = ("poles", "command_rate", "input_delay", "input_lag", "command_gain", "integral")


def c_source(law: Law) -> str:
    identifiers = Identifiers()
    fields = {name: identifiers.new("p_", name) for name in law.parameters}
    code = _translate(law, fields)
    prefix = f"flat_{word(law.name).lower() or 'law'}"
    values = {
        "law": prefix,
        "LAW": prefix.upper(),
        "functions": "\n\n".join(code.functions),
        "derived": block(indented(f"m->k[{i}] = {v};" for i, v in enumerate(code.derived))),
        "derived_count": len(code.derived),
        "iterations": len(code.unknowns),
        "unknowns": max(code.unknowns, default=0),
        "max_evaluations": newton.MAX_EVALUATIONS,
        "tolerance": newton.TOLERANCE,
        "rounding_floor": newton.ROUNDING_FLOOR,
        "zero_pivot": ZERO_PIVOT,
        "zero_reference_pivot": feasibility.ZERO_PIVOT,
    }
    features = {
        "derived": code.derived,
        "newton": code.unknowns,
        "ring": law.look_back,
        "memory": law.memory_size,
        "stores": law.look_back or law.memory_size,
        "parameters": fields,
        "sinc": code.calls & {"sinc", "dsinc"},
        "dsinc": "dsinc" in code.calls,
        "sign": "sign" in code.calls,
    }
    template = _with_features(_template("law"), features)
    return Template(template).substitute(
        values | _names(law) | _sizes(law) | _defaults(law, fields)
    )


def _template(name: str) -> str:
    text = (files(__package__) / f"{name}.c.in").read_text(encoding="utf-8")
    return re.sub(r"^@include (\w+)\n", lambda match: _template(match[1]), text, flags=re.M)


def _with_features(template: str, features: Mapping[str, object]) -> str:
    """Keeps the lines between `@if FEATURE` and its `@end` only where the law has that feature."""
    lines, conditions = [], []
    for line in template.splitlines(keepends=True):
        if line.startswith("@if "):
            conditions.append(features[line.split()[1]])
        elif line.startswith("@end"):
            conditions.pop()
        elif all(conditions):
            lines.append(line)
    return "".join(lines)


def _translate(law: Law, fields: Mapping[str, str]) -> Translation:
    coefficients = [coefficient_name(j, i) for j, a in enumerate(law.orders) for i in range(a)]
    code = Translation(
        {"T": "m->T"}
        | {name: f"m->{field}" for name, field in fields.items()}
        | {name: f"m->a[{index}]" for index, name in enumerate(coefficients)}
    )

    def add(name: str, summary: str, *results: str) -> None:
        code.add(name, summary, law.programs[name], results)

    add("tracking", "The law. Its pivots are what it divides by.", "commands", "memory", "pivots")
    add("parameterization", "The state and the inputs on the reference.", "state", "inputs")
    add("operating_point", "Where the law is known to be regular.", "state", "past", "reference")
    if law.look_back or law.memory_size:
        add("commands", "What the machine takes, from the model's inputs.", "commands")
        add("inputs", "The model's inputs, from what the machine takes.", "inputs")
    if law.look_back:
        add("zeta", "What the flat output looks back at.", "zeta")
    if law.memory_size:
        add("dynamics", "The next state.", "state")
        add("first_memory", "The controller state that goes with given inputs.", "memory")
    return code


def _names(law: Law) -> dict[str, object]:
    groups = {"state": law.states, "output": law.outputs, "command": law.commands}
    listed = {f"{role}_names": comment(", ".join(names)) for role, names in groups.items()}
    angles = [name in law.angles for name in law.states]
    return {
        **listed,
        "title": comment(law.name),
        "is_angle": _joined(map(int, angles)),
        "R": _joined(law.R),
        "orders": _joined(law.orders),
    }


def _sizes(law: Law) -> dict[str, object]:
    future = law.programs["first_memory"].arguments["future"]
    read = [i for i, name in enumerate(future) if law.programs["first_memory"].reads([name])]
    planned = max(read, default=0) // len(law.inputs) + 1
    return {
        "states": len(law.states),
        "inputs": len(law.inputs),
        "commands": len(law.commands),
        "outputs": len(law.outputs),
        "poles": sum(law.orders),
        "look_back": law.look_back,
        "rows": law.look_back + max(law.R) + planned,
        "planned": planned,
        "zeta": len(law.zeta),
        "memory": law.memory_size,
        "differences": sum(law.R) + len(law.R),
        "pivots": len(law.programs["tracking"].results["pivots"]),
    }


def _defaults(law: Law, fields: Mapping[str, str]) -> dict[str, object]:
    sample_time = law.defaults.get("sample_time")
    settings = resolve_settings(law, {"sample_time": sample_time or 1.0, "mode": "exact"})
    limits = Limits(law.commands, settings)
    numbers = {"sample_time": sample_time or 0.0, "bandwidth": settings.bandwidth or 0.0}
    for side, bounds in (("min", limits.low), ("max", limits.high)):
        numbers |= {f"command_{side}[{index}]": bound for index, bound in enumerate(bounds)}
    parameters = machine_of(law, settings.parameters).parameters
    numbers |= {fields[name]: value for name, value in parameters.items()}
    return {
        "defaults": block(indented(f"settings.{k} = {_number(v)};" for k, v in numbers.items())),
        "parameter_fields": block(indented([f"double {_joined(fields.values())};"])),
        "parameter_copies": block(
            indented(f"if (!isfinite(m->{f} = settings->{f})) return 0;" for f in fields.values())
        ),
    }


def _number(value: float) -> str:
    return repr(float(value)) if math.isfinite(value) else "-" * (value < 0) + "HUGE_VAL"


def _joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))
