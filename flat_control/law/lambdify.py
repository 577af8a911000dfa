"""Turns a program into a Python function.

The source is written from the checked tree alone: each name becomes `v0`, `v1`, …, so nothing
that a file holds reaches the compiler as text.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from flat_control.law.expression import Apply, Name, Number, Tree, names_in
from flat_control.law.functions import ON_ARRAYS, ON_FLOATS, soft_inverse
from flat_control.law.newton import NewtonSolver
from flat_control.law.program import Assignment, Newton, Program

Function = Callable[..., tuple[tuple[Any, ...], ...]]
ARITHMETIC_FAULTS = (ArithmeticError, ValueError)
BATCH = 4_000  # samples; keeps the intermediate arrays small


def lambdify(
    program: Program,
    constants: Mapping[str, Any],
    functions: Mapping[str, Any] = ON_FLOATS,
    pivot_widths: Sequence[float] | None = None,
) -> Function:
    """A function from the argument groups to the result groups.

    Whatever depends on the constants alone is computed here, once. Both this call and the
    function may raise ARITHMETIC_FAULTS. With `pivot_widths`, a division by the result `pivots[i]`
    is softened where that is smaller than `pivot_widths[i]`.
    """
    namespace = {
        "__builtins__": {},
        "NewtonSolver": NewtonSolver,
        "constants": list(constants.values()),
        "widths": pivot_widths,
        "soften": _soften_array if functions is ON_ARRAYS else _soften_float,
        **functions,
    }
    exec(_compile(program, tuple(constants), pivot_widths is not None), namespace)
    return namespace.pop("program")  # left in, it would form a cycle with its own globals


def vectorize(
    program: Program, constants: Mapping[str, float], pivot_widths: Sequence[float] | None = None
) -> Callable[..., list[np.ndarray]]:
    """Like `lambdify`, for groups of shape (size, samples). Samples without a result give NaN."""
    iterates = program.iterates
    functions = ON_FLOATS if iterates else ON_ARRAYS
    function = lambdify(program, constants, functions, pivot_widths)

    def evaluate(*groups: Any) -> list[np.ndarray]:
        arguments = [np.asarray(group, dtype=float) for group in groups]
        count = arguments[0].shape[1]
        tables = [np.full((len(group), count), np.nan) for group in program.results.values()]
        stride = 1 if iterates else BATCH
        for start in range(0, count, stride):
            part = start if iterates else slice(start, start + stride)
            values = [a[:, part].tolist() if iterates else a[:, part] for a in arguments]
            with suppress(*ARITHMETIC_FAULTS), np.errstate(all="ignore"):
                for table, group in zip(tables, function(*values), strict=True):
                    for row, value in zip(table, group, strict=True):
                        row[part] = value
        return tables

    return evaluate


def _soften_array(pivot: np.ndarray, width: float) -> np.ndarray:
    return 1 / soft_inverse(pivot, width)


def _soften_float(pivot: float, width: float) -> float:
    return float(_soften_array(np.array(pivot), width))


@lru_cache(maxsize=128)
def _compile(program: Program, constants: tuple[str, ...], softened: bool) -> CodeType:
    return compile(_Source(program, constants, softened).text, "<law>", "exec")


def _tuple(items: Iterable[str]) -> str:
    return "(" + "".join(f"{item}, " for item in items) + ")"


class _Source:
    def __init__(self, program: Program, constants: Sequence[str], softened: bool) -> None:
        self._identifiers: dict[Name, str] = {}
        self._constants = set(map(Name, constants))
        self._pivots = program.results.get("pivots", ()) if softened else ()
        self._once = [f"{self._group(map(Name, constants))} = constants"]
        groups = [f"group{index}" for index in range(len(program.arguments))]
        body = [
            f"{self._group(names)} = {group}"
            for group, names in zip(groups, program.arguments.values(), strict=True)
            if program.reads(names)
        ]
        for step in program.steps:
            body += self._newton(step) if isinstance(step, Newton) else self._assignment(step)
        body.append(f"return {_tuple(map(self._group, program.results.values()))}")
        self.text = "\n".join([*self._once, *_function("program", groups, body)])

    def _assignment(self, step: Assignment) -> list[str]:
        name, value = self._print(step.name), self._print(step.value)
        if step.name in self._pivots:
            value = f"soften({value}, widths[{self._pivots.index(step.name)}])"
        elif self._constants.issuperset(names_in(step.value)):
            self._constants.add(step.name)
            self._once.append(f"{name} = {value}")
            return []
        self._constants.discard(step.name)
        return [f"{name} = {value}"]

    def _newton(self, step: Newton) -> list[str]:
        solver = f"solver{len(self._once)}"
        self._once.append(f"{solver} = NewtonSolver()")
        body = [line for inner in step.steps for line in self._assignment(inner)]
        jacobian = _tuple(map(self._group, step.jacobian))
        body.append(f"return {self._group(step.residuals)}, {jacobian}")
        return [
            *_function("system", map(self._print, step.unknowns), body),
            f"{self._group(step.unknowns)} = {solver}(system, {self._group(step.guess)})",
        ]

    def _group(self, trees: Iterable[Tree]) -> str:
        return _tuple(map(self._print, trees))

    def _print(self, tree: Tree) -> str:
        if isinstance(tree, Name):
            return self._identifiers.setdefault(tree, f"v{len(self._identifiers)}")
        if isinstance(tree, Number):
            return repr(float(tree.text))
        operator, operands = tree
        if operator in ("+", "*"):
            inverse = "-" if operator == "+" else "/"
            parts = [self._print(operands[0])]
            for operand in operands[1:]:
                if isinstance(operand, Apply) and operand.operator == inverse:
                    parts += [inverse, self._print(operand.operands[0])]
                else:
                    parts += [operator, self._print(operand)]
            return f"({' '.join(parts)})"
        if operator == "-":
            return f"(-{self._print(operands[0])})"
        # math.pow raises where ** would return a complex number.
        function = "pow" if operator == "^" else operator
        return f"{function}({', '.join(map(self._print, operands))})"


def _function(name: str, arguments: Iterable[str], body: Iterable[str]) -> list[str]:
    return [f"def {name}({', '.join(arguments)}):", *(f"    {line}" for line in body)]
