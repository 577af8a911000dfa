"""Flat systems with known orders, disguised by changes of state and input coordinates."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from tracking import distinct_poles, model_from, recurrence_miss, run_exact, waves

import flat_control as fc

BENDS = [sympy.sin, sympy.tanh, lambda a: a**2, lambda a: a * sympy.cos(a)]
MONOTONE = [lambda a: a, lambda a: a + a**3, sympy.sinh, lambda a: sympy.exp(a) - 1]


class Scrambled:
    """Chains c+ = shift(c, w), seen as x = mix(bend(c)) and driven through w = W(x, u)."""

    def __init__(self, lengths, seed, rounded=False):
        self.rng = rng = np.random.default_rng(seed)
        n, m = sum(lengths), len(lengths)
        self.x, self.u = sympy.symbols(f"x:{n}"), sympy.symbols(f"u:{m}")
        order = rng.permutation(n)
        bends = [(order[i], order[rng.integers(i)], rng.choice(BENDS)) for i in range(1, n)][-3:]
        mix = self._mix(n, rounded)

        chain = list(self._decimals(mix.inv(), rounded) * sympy.Matrix(self.x))
        for target, source, bend in bends:
            chain[target] -= bend(chain[source]) / 4
        mixed = self._mix(m, rounded) * sympy.Matrix(self.u)
        w = [
            rng.choice(MONOTONE)(row) * (2 + sympy.sin(rng.choice(self.x))) + rng.choice(self.x) / 3
            for row in mixed
        ]
        starts = np.cumsum([0, *lengths])
        self.chains = [[*chain[starts[j] : starts[j + 1]], w[j]] for j in range(m)]
        following = [value for row in self.chains for value in row[1:]]
        for target, source, bend in reversed(bends):
            following[target] += bend(following[source]) / 4
        self.dynamics = list(mix * sympy.Matrix(following))

    def _mix(self, size, rounded):
        matrix = sympy.eye(size)
        for _ in range(size if size > 1 else 0):
            i, j = self.rng.choice(size, 2, replace=False).tolist()
            matrix[i, :] += sympy.Rational(int(self.rng.integers(1, 6)), 7) * matrix[j, :]
        return self._decimals(matrix, rounded)

    @staticmethod
    def _decimals(matrix, rounded):
        return matrix.evalf(17) if rounded else matrix

    def check(self, folder, outputs, R, choose=lambda law: None):
        model = model_from(
            folder,
            states=list(map(str, self.x)),
            inputs=list(map(str, self.u)),
            dynamics={str(x): str(f) for x, f in zip(self.x, self.dynamics, strict=True)},
            flat_output={f"y{j}": str(y) for j, y in enumerate(outputs)},
        )
        law = fc.synthesize(model)
        assert law.R == R
        assert sum(law.orders) == len(self.x)
        if orders := choose(law):
            law = fc.synthesize(model, orders)
        advance, output = (sympy.lambdify([self.x, self.u], f) for f in (self.dynamics, outputs))
        samples, poles = waves(40, 0.1, len(outputs)), distinct_poles(law.orders)
        start = self.rng.uniform(-0.02, 0.02, len(self.x))
        states, commands = run_exact(law, samples, advance, start, 25, poles=poles)
        assert recurrence_miss(list(map(output, states, commands)), samples, poles) < 1e-8
        return law


lengths = st.lists(st.integers(1, 3), min_size=1, max_size=3)
seeds = st.integers(0, 10_000)


@settings(max_examples=12)
@given(lengths, seeds, st.booleans())
def test_scrambled_chains_have_their_lengths_as_orders(tmp_path_factory, lengths, seed, rounded):
    system = Scrambled(lengths, seed, rounded)
    heads = [chain[0] for chain in system.chains]
    law = system.check(tmp_path_factory.mktemp("chains"), heads, tuple(lengths))
    assert law.orders == tuple(lengths)


@pytest.mark.parametrize("dynamic", [False, True])
@settings(max_examples=4)
@given(st.integers(1, 3), st.integers(1, 2), st.integers(1, 3), seeds)
def test_an_output_that_mixes_in_a_shift_of_another(tmp_path_factory, dynamic, a, b, shift, seed):
    """With y1 = c1 + c0[shift]/2, recovering c1 takes `shift` more shifts of y0."""
    system, shift = Scrambled([a, b], seed), min(shift, a)
    outputs = [system.chains[0][0], system.chains[1][0] + system.chains[0][shift] / 2]
    folder = tmp_path_factory.mktemp("mixed")
    system.check(folder, outputs, (max(a, b + shift), b), lambda law: law.R if dynamic else None)
