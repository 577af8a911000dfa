"""The gains of a time-varying linear-quadratic regulator with unit weights.

Two steps of the Riccati recursion make one step of the same form. So the steps are joined in pairs,
and those in pairs again, and a thousand of them take ten rounds of array operations.
"""

import math
from typing import NamedTuple

import numpy as np


class _Steps(NamedTuple):
    """Each turns the cost P that comes after it into H + Aᵀ P (I + G P)⁻¹ A."""

    A: np.ndarray
    G: np.ndarray
    H: np.ndarray

    def part(self, which: slice) -> "_Steps":
        return _Steps(self.A[which], self.G[which], self.H[which])


def riccati_gains(A: np.ndarray, B: np.ndarray, segment: int, horizon: int) -> np.ndarray:
    """Shape (steps, inputs, states).

    The steps are cut into equal parts of at most `segment`, which are solved side by side. Each
    looks `horizon` steps past its end.
    """
    count, n, m = B.shape
    length = math.ceil(count / math.ceil(count / segment))
    starts = np.arange(0, count, length)
    index = np.minimum(np.arange(length + horizon)[:, None] + starts, count - 1)
    B_transposed, unit = _transposed(B), np.tile(np.eye(n), (*index.shape, 1, 1))
    costs = _costs(_Steps(A[index], (B @ B_transposed)[index], unit), unit[0])
    after = costs[1 : length + 1].swapaxes(0, 1).reshape(-1, n, n)[:count]
    weighted = B_transposed @ after
    return -np.linalg.solve(np.eye(m) + weighted @ B, weighted @ A)


def _costs(steps: _Steps, final: np.ndarray) -> np.ndarray:
    """The cost before each step, and then the `final` one."""
    count = len(steps.A)
    costs = np.empty((count + 1, *final.shape))
    costs[-1] = final
    if count % 2:
        costs[-2] = _before(steps.part(slice(-1, None)), final)
        count -= 1
    if count:
        first, second = steps.part(slice(0, count, 2)), steps.part(slice(1, count, 2))
        costs[0 : count + 1 : 2] = _costs(_joined(first, second), costs[count])
        costs[1:count:2] = _before(second, costs[2 : count + 1 : 2])
    return costs


def _before(steps: _Steps, after: np.ndarray) -> np.ndarray:
    A, G, H = steps
    return H + _transposed(A) @ after @ np.linalg.solve(np.eye(A.shape[-1]) + G @ after, A)


def _joined(first: _Steps, second: _Steps) -> _Steps:
    inverse = np.linalg.inv(np.eye(first.A.shape[-1]) + first.G @ second.H)
    onwards = second.A @ inverse
    return _Steps(
        onwards @ first.A,
        second.G + onwards @ first.G @ _transposed(second.A),
        first.H + _transposed(first.A) @ second.H @ inverse @ first.A,
    )


def _transposed(matrices: np.ndarray) -> np.ndarray:
    """A copy, as numpy multiplies small matrices faster when they are contiguous."""
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))
