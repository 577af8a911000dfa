"""A model given by `derivatives`, in continuous time: what Euler's method is applied to."""

from functools import cached_property

from sympy import Expr, S, Symbol

from flat_control.synthesis.system import System


class Flow(System):
    """A system whose `difference` is the time derivative, and whose u[k] is the k-th of u.

    Every rank condition of the discrete system can so be asked of the continuous one.
    """

    @cached_property
    def rates(self) -> dict[Symbol, Expr]:
        """The time derivative of each state."""
        derivatives = self.model.derivatives or {}
        return {state: self.graph.share(derivatives[state.name]) for state in self.states}

    def onward(self, expressions: list[Expr]) -> list[Expr]:
        """Their time derivatives."""
        future = list(self.future)
        of_inputs = dict(zip(future, future[len(self.inputs) :], strict=False))
        return self.graph.derivatives_along(expressions, self.rates | of_inputs)

    def _difference(self, form: Expr) -> Expr:
        return self.onward([form])[0]

    def _operating_values(self) -> dict[Symbol, Expr]:
        steady = {derivative: S.Zero for derivative, order in self.future.items() if order}
        return super()._operating_values() | steady
