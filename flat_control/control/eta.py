"""The paper's tracking law with its ring buffer:

    u = η(ζ[-q], …, ζ[-1], x, z, y_d, …, y_d[R])

x is the state, z the controller's own state, and y_d the reference of the flat output.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from operator import add, sub

from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant

SAME_COMMAND = 1e-12


class Eta:
    """Each sample is `command`, then `sent`, then `shift`."""

    def __init__(self, plant: Plant, coefficients: Mapping[str, float]) -> None:
        law = plant.law
        self._eta = plant.function("tracking", coefficients)
        self._zeta, self._inputs = plant.function("zeta"), plant.inputs
        self._z_for = plant.function("first_memory")
        self._inputs_ahead = law.look_ahead + max(law.R) + 1
        self._ring: deque[Sequence[float]] = deque(maxlen=law.look_back)  # ζ[-1], ζ[-2], …
        self.past: Sequence[float] = ()  # the same, in one list
        self.z: Sequence[float] = ()
        self._wanted: Sequence[float] = ()
        self._newest_zeta: Sequence[float] = ()
        self._next_z: Sequence[float] = ()

    def command(self, x: Vector, y_d: Sequence[float]) -> tuple[Sequence[float], Sequence[float]]:
        """u, and what η divided by to get it."""
        self._wanted, self._next_z, pivots = self._eta(x, self.past, self.z, y_d)
        return self._wanted, pivots

    def sent(self, x: Vector, u: Vector, y_d: Sequence[float]) -> None:
        """What really went out, after the limits, is what enters the ring buffer and z."""
        inputs = self._inputs(x, u)
        (self._newest_zeta,) = self._zeta(x, inputs)
        if self._next_z and max(map(abs, map(sub, u, self._wanted))) > SAME_COMMAND:
            real = self.z_for(x, [*inputs] * self._inputs_ahead, y_d)
            assumed = self.z_for(x, [*self._inputs(x, self._wanted)] * self._inputs_ahead, y_d)
            self._next_z = list(map(add, self._next_z, map(sub, real, assumed)))

    def shift(self) -> None:
        """On to the next sample. z is empty after one that η did not steer."""
        self._ring.appendleft(self._newest_zeta)
        self.past = list(chain.from_iterable(self._ring))
        self.z, self._next_z = self._next_z, ()

    def fill(self, zetas: Iterable[Sequence[float]]) -> None:
        """Replace the whole past, newest first."""
        self._ring.extend(zetas)
        self.past = list(chain.from_iterable(self._ring))

    def give_way(self) -> None:
        """Another law steers this sample, so η's idea of the next z is void."""
        self._next_z = ()

    def z_for(self, x: Vector, inputs: Sequence[float], y_d: Sequence[float]) -> Sequence[float]:
        """The z under which η would give these inputs from now on."""
        return self._z_for(x, self.past, inputs, y_d)[0]
