"""The paired Riccati steps against the textbook recursion."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from flat_control.planning.riccati import riccati_gains


def first_gain(As, Bs):
    cost = np.eye(len(As[0]))
    for A, B in zip(As[::-1], Bs[::-1], strict=True):
        gain = -np.linalg.inv(np.eye(B.shape[1]) + B.T @ cost @ B) @ B.T @ cost @ A
        cost = np.eye(len(A)) + A.T @ cost @ (A + B @ gain)
    return gain


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 30), st.integers(1, 12), st.integers(0, 9), st.integers(1, 4))
def test_each_gain_is_that_of_the_recursion_from_the_end_of_its_horizon(count, segment, horizon, n):
    random = np.random.default_rng(count)
    A = np.eye(n) + 0.3 * random.standard_normal((count, n, n))
    B = 0.5 * random.standard_normal((count, n, 2))
    length = math.ceil(count / math.ceil(count / segment))
    for k, gain in enumerate(riccati_gains(A, B, segment, horizon)):
        end = (k // length + 1) * length + horizon
        ahead = np.minimum(np.arange(k, end), count - 1)
        np.testing.assert_allclose(gain, first_gain(A[ahead], B[ahead]), atol=1e-9)
