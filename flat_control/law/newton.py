"""A damped, warm-started Newton iteration with a bounded count."""

from collections.abc import Callable, Sequence

MAX_EVALUATIONS = 60
TOLERANCE = 1e-11
# Fast sampling amplifies rounding, so a step this small that no longer helps is convergence too.
ROUNDING_FLOOR = 1e-6

System = Callable[..., tuple[Sequence[float], Sequence[Sequence[float]]]]


class NotConverged(ArithmeticError):
    pass


class NewtonSolver:
    """Solves one system again and again, each time from its last solution."""

    def __init__(self) -> None:
        self._last: Sequence[float] | None = None

    def __call__(self, system: System, guess: Sequence[float]) -> Sequence[float]:
        solution = self._iterate(system, self._last) if self._last else None
        self._last = solution or self._iterate(system, guess)
        if self._last is None:
            raise NotConverged(f"Newton's iteration did not converge in {MAX_EVALUATIONS} steps")
        return self._last

    def _iterate(self, system: System, start: Sequence[float]) -> Sequence[float] | None:
        best, best_norm, point = start, float("inf"), start
        step_size = float("inf")
        for _ in range(MAX_EVALUATIONS):
            try:
                residuals, jacobian = system(*point)
                norm = sum(map(abs, residuals))
                step = _solve_linear(jacobian, residuals) if norm < best_norm else None
            except (ArithmeticError, ValueError):
                step = None
            if step is None:
                if step_size < ROUNDING_FLOOR:
                    return best
                point = [(a + b) / 2 for a, b in zip(best, point, strict=True)]
                continue
            best, best_norm = point, norm
            point = [value - change for value, change in zip(best, step, strict=True)]
            step_size = sum(abs(d) / (1 + abs(v)) for v, d in zip(best, step, strict=True))
            if step_size < TOLERANCE:
                return point
        return None


def _solve_linear(matrix: Sequence[Sequence[float]], right: Sequence[float]) -> list[float]:
    """Gauss-Jordan elimination: for a few unknowns quicker than numpy, and for any number type."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for column in range(len(rows)):
        best = max(range(column, len(rows)), key=lambda index: abs(rows[index][column]))
        rows[column], rows[best] = rows[best], rows[column]
        pivot = rows[column]
        for row in rows:
            if row is not pivot:
                factor = row[column] / pivot[column]
                for index in range(column + 1, len(row)):
                    row[index] -= factor * pivot[index]
    return [row[-1] / row[index] for index, row in enumerate(rows)]
