"""From poles to the constants of a law.

An error recurrence of order A is written in differences, Δ^A e + Σ a_i Δ^i e = 0, so its roots are
the poles minus one. Unlike the poles, those stay apart in floating point however short T is.
"""

from collections.abc import Iterable, Sequence

import numpy as np


def coefficient_name(output: int, order: int) -> str:
    return f"_a{output}_{order}"


def recurrence(poles_minus_one: Sequence[complex]) -> list[float]:
    """a_0 … a_(A-1)."""
    return np.atleast_1d(np.poly(poles_minus_one)).real[:0:-1].tolist()


def coefficients_for(recurrences: Iterable[Sequence[float]]) -> dict[str, float]:
    return {
        coefficient_name(j, i): a for j, row in enumerate(recurrences) for i, a in enumerate(row)
    }
