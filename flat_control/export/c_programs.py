"""The programs of a law as C functions, with the same operations in the same order."""

import re
from collections.abc import Iterable, Mapping, Sequence

from flat_control.export.c_names import Identifiers
from flat_control.law.expression import Apply, Name, Number, Tree, names_in
from flat_control.law.program import Assignment, Newton, Program

WIDTH = 100
_SUM, _PRODUCT, _SIGNED, _ATOM = range(4)
_IN_LIBM = {"^": "pow", "abs": "fabs"}
_ROLES = {
    "state": "x_",
    "inputs": "u_",
    "future": "u_",
    "commands": "w_",
    "past": "zeta_",
    "memory": "z_",
    "reference": "r_",
}

Step = Assignment | Newton


class Translation:
    """Gathers functions, and what they share: constants, Newton iterations and helpers."""

    def __init__(self, constants: Mapping[str, str]) -> None:
        """`constants` gives the C expression for each constant of the law."""
        self._given = {Name(name): text for name, text in constants.items()}
        self._names: dict[Name, str] = {}
        self._constants: set[Name] = set()
        self._identifiers = Identifiers()
        self.functions: list[str] = []
        self.derived: list[str] = []  # the value of each m->k[i]
        self.unknowns: list[int] = []  # how many each Newton iteration has
        self.calls: set[str] = set()

    def add(self, name: str, summary: str, program: Program, results: Sequence[str]) -> None:
        """A function that fills the arrays `results`, and returns 0 if an iteration failed."""
        self._names, self._constants = dict(self._given), set(self._given)
        self._identifiers = Identifiers()
        wanted = {group: program.results[group] for group in results}
        steps, live = _needed(program.steps, _names_of(t for g in wanted.values() for t in g))
        body = []
        for group, names in program.arguments.items():
            body += self._unpack(names, live, _ROLES[group], group)
        for step, later in steps:
            body += self._newton(step, later) if isinstance(step, Newton) else self._assign(step)
        for group, trees in wanted.items():
            body += self._fill(f"{group}_out", trees)
        arguments = ["model *m", *(f"const double *{group}" for group in program.arguments)]
        arguments += [f"double *{group}_out" for group in wanted]
        used = set(re.findall(r"\w+", " ".join(body)))
        unused = [short for a in arguments if (short := a.partition("*")[2]) not in used]
        body = [*(f"(void){argument};" for argument in unused), *body, "return 1;"]
        head = f"static int {name}({', '.join(arguments)})"
        self.functions.append(block([f"/* {summary} */", head, "{", *indented(body), "}"]))

    def _unpack(self, names: Sequence[Name], live: set[Name], role: str, array: str) -> list[str]:
        return [
            self._define(name, role, f"{array}[{index}]")
            for index, name in enumerate(names)
            if name in live
        ]

    def _define(self, name: Name, role: str, value: str) -> str:
        self._constants.discard(name)
        self._names[name] = self._identifiers.new(role, str(name))
        return f"const double {self._names[name]} = {value};"

    def _assign(self, step: Assignment) -> list[str]:
        value = self._print(step.value)
        if not self._constants.issuperset(names_in(step.value)):
            return [self._define(step.name, "t_", value)]
        if value not in self.derived:
            self.derived.append(value)
        self._constants.add(step.name)
        self._names[step.name] = f"m->k[{self.derived.index(value)}]"
        return []

    def _fill(self, array: str, trees: Iterable[Tree]) -> list[str]:
        return [f"{array}[{index}] = {self._print(tree)};" for index, tree in enumerate(trees)]

    def _newton(self, step: Newton, later: set[Name]) -> list[str]:
        index, size = len(self.unknowns), len(step.unknowns)
        self.unknowns.append(size)
        search = f"search{index}"
        lines = [f"newton {search};", *self._fill(f"{search}.guess", step.guess)]
        steps, live = _inside(step)
        body = self._unpack(step.unknowns, live, "trial_", f"{search}.point")
        body += [line for inner in steps for line in self._assign(inner)]
        body += self._fill(f"{search}.residual", step.residuals)
        for row, entries in enumerate(step.jacobian):
            body += self._fill(f"{search}.jacobian[{row}]", entries)
        return [
            *lines,
            f"newton_begin(&{search}, {size}, &m->solved[{index}]);",
            "do {",
            *indented(body),
            f"}} while (newton_goes_on(&{search}));",
            f"if (!m->solved[{index}].known) return 0;",
            *self._unpack(step.unknowns, later, "t_", f"m->solved[{index}].value"),
        ]

    def _print(self, tree: Tree, binding: int = _SUM) -> str:
        if isinstance(tree, Name):
            return self._names[tree]
        if isinstance(tree, Number):
            return repr(float(tree.text))
        text, own = self._apply(tree)
        return text if own >= binding else f"({text})"

    def _apply(self, tree: Apply) -> tuple[str, int]:
        operator, operands = tree
        if operator in ("+", "*"):
            inverse, binding = ("-", _SUM) if operator == "+" else ("/", _PRODUCT)
            parts = [self._print(operands[0], binding)]
            for operand in operands[1:]:
                if isinstance(operand, Apply) and operand.operator == inverse:
                    parts += [inverse, self._print(operand.operands[0], binding + 1)]
                else:
                    parts += [operator, self._print(operand, binding + 1)]
            return " ".join(parts), binding
        if operator == "-":
            return f"-{self._print(operands[0], _ATOM)}", _SIGNED
        self.calls.add(operator)
        return f"{_IN_LIBM.get(operator, operator)}({', '.join(map(self._print, operands))})", _ATOM


def _names_of(trees: Iterable[Tree]) -> set[Name]:
    return {name for tree in trees for name in names_in(tree)}


def _needed(
    steps: Sequence[Step], live: set[Name]
) -> tuple[list[tuple[Step, set[Name]]], set[Name]]:
    """The steps that `live` depends on, each with the names read after it, and those read at all.

    A compiler would warn of anything else.
    """
    kept = []
    for step in reversed(steps):
        if isinstance(step, Newton):
            defined, read = set(step.unknowns), _inside(step)[1] | _names_of(step.guess)
        else:
            defined, read = {step.name}, set(names_in(step.value))
        if defined & live:
            kept.append((step, live))
            live = (live | read) - defined
    return kept[::-1], live


def _inside(step: Newton) -> tuple[list[Assignment], set[Name]]:
    equations = [*step.residuals, *(entry for row in step.jacobian for entry in row)]
    steps, live = _needed(step.steps, _names_of(equations))
    return [inner for inner, _ in steps if isinstance(inner, Assignment)], live


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def block(lines: Iterable[str]) -> str:
    """The lines, with the long ones broken after a comma or between two terms."""
    return "\n".join(map(_broken, lines))


def _broken(line: str) -> str:
    first, *rest = re.split(r"(?<=,) | (?=[-+] )", line)
    margin, lines = " " * (len(line) - len(line.lstrip()) + 4), [first]
    for piece in rest:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(margin + piece)
    return "\n".join(lines)
