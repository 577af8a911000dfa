"""From a model as it was written to its law: supplies what the paper's procedure takes as given.

Each step tries the model as it is before it changes anything. From the outside in they are the
operating point, the sharing of spare inputs, the flat output, and the coordinates.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from flat_control.errors import ModelError, SynthesisError
from flat_control.law.law import Law
from flat_control.model.model import Equations, Model
from flat_control.progress import stages
from flat_control.synthesis.change_back import ChangeBack
from flat_control.synthesis.coordinates import flat_coordinates
from flat_control.synthesis.equations import Undetermined
from flat_control.synthesis.flow import Flow
from flat_control.synthesis.orders import BadOrders
from flat_control.synthesis.point import Undefined
from flat_control.synthesis.procedure import Procedure, follow_procedure
from flat_control.synthesis.search.candidates import Candidates
from flat_control.synthesis.search.deadline import Deadline, OutOfTime
from flat_control.synthesis.search.linearization import Linearization
from flat_control.synthesis.search.operating_points import is_at_rest, operating_points
from flat_control.synthesis.search.proofs import why_not_flat
from flat_control.synthesis.sharing import Sharing, share_out
from flat_control.synthesis.structure import completed_zeta, flat_orders
from flat_control.synthesis.system import NotFlat, Singular, System, refusal

MAX_COORDINATES = 4  # choices that are tried; the first has served every model so far


@dataclass(frozen=True)
class Derivation:
    """A law, with how it came about."""

    given: Model
    model: Model  # with the operating point and the flat output that were used
    sharing: Sharing | None
    change: ChangeBack | None  # if the procedure ran in other coordinates
    procedure: Procedure
    law: Law


@dataclass(frozen=True)
class _Result:
    """Of the steps that follow the sharing of inputs."""

    flat_output: Equations
    change: ChangeBack | None
    procedure: Procedure
    document: dict[str, Any]


def synthesize(model: Model, orders: Iterable[int] | None = None) -> Law:
    """Derive the tracking law of a model, and check it in closed loop.

    `orders` is the multi-index A: the order of the error dynamics of each flat output. By default
    it is a feasible one of least total order, the paper's κ.
    """
    return derive(model, orders).law


def derive(model: Model, orders: Iterable[int] | None = None) -> Derivation:
    if not isinstance(model, Model):
        raise ModelError(f"expected the result of load_model, not {model!r}")
    with stages(f"deriving {model.name}") as progress:
        return _Deriver(model, orders, progress).derivation()


@contextmanager
def _faults_as_refusals(model: Model) -> Iterator[None]:
    try:
        yield
    except Undefined:
        raise refusal(
            model,
            "the operating point is singular: at it, or a few samples after it, an equation or its "
            "slope has no finite real value. Choose another `operating_point`, or a shorter "
            "`sample_time` under `defaults`",
            Singular,
        ) from None
    except Undetermined:
        raise refusal(model, "the flat output does not determine the inputs") from None
    except RecursionError:
        raise refusal(model, "the equations are nested too deeply") from None


def _as_written(model: Model) -> System:
    """In continuous time if the model is. An output that is shifted is one of Euler's model."""
    is_continuous = model.derivatives and not (model.look_back or model.look_ahead)
    return Flow(model) if is_continuous else System(model)


class _Deriver:
    def __init__(
        self, model: Model, orders: Iterable[int] | None, progress: Callable[[str], None]
    ) -> None:
        self._given, self._progress = model, progress
        self._orders: Any = tuple(orders) if isinstance(orders, Iterable) else orders
        self._deadline = Deadline()

    def derivation(self) -> Derivation:
        """At the given operating point, which by default is zero, or else at one that is found.

        The search for a flat output is quick only at an equilibrium, so there one comes first.
        """
        given = self._given
        rest_first = not (given.flat_output or given.operating_point or is_at_rest(given))
        if rest_first and (found := self._at_found_point()):
            return found
        try:
            return self._at_operating_point(given)
        except Singular:
            if not rest_first and (found := self._at_found_point()):
                return found
            raise

    def _at_found_point(self) -> Derivation | None:
        self._progress("searching for an operating point")
        with suppress(OutOfTime), _faults_as_refusals(self._given):
            for model in operating_points(self._given, self._deadline):
                with suppress(Singular):
                    return self._at_operating_point(model)
        return None

    def _at_operating_point(self, model: Model) -> Derivation:
        with _faults_as_refusals(model):
            sharing = share_out(model)
            square = sharing.model if sharing else model
            result = self._given_output(square) if model.flat_output else self._search(square)
            document = sharing.with_every_input(result.document) if sharing else result.document
        is_unchanged = document is result.procedure.document
        return Derivation(
            self._given,
            replace(model, flat_output=result.flat_output),
            sharing,
            result.change,
            result.procedure,
            result.procedure.law if is_unchanged else Law(document, model.source),
        )

    def _given_output(self, model: Model) -> _Result:
        try:
            return self._with_output(model)
        except NotFlat as wrong:
            self._progress("testing whether any output is flat")
            proof = why_not_flat(_as_written(model), self._deadline)
            advice = f"Moreover, {proof}" if proof else "Leave out `flat_output` to search for one"
            if 0 in model.parameters.values():
                advice += ". A law must hold for any value of a parameter, also where that is 0 now"
            raise NotFlat(f"{wrong}. {advice}") from None

    def _search(self, model: Model) -> _Result:
        system = _as_written(model)
        if not model.derivatives:
            completed_zeta(system)  # a model that is not submersive is refused as that
        linear = Linearization(model, system.operating)
        candidates = Candidates(system, linear, self._deadline, self._progress)
        try:
            if linear.is_controllable and (result := self._first_flat(model, candidates.states())):
                return result
            self._progress("testing whether any output is flat")
            if proof := why_not_flat(system, self._deadline):
                raise system.error(proof)
            if not linear.is_controllable:
                raise system.singular("there, the linearized model is not controllable")
            if result := self._first_flat(model, candidates.others()):
                return result
            end = "tried states, sums of simple terms, points on bodies and directions"
        except OutOfTime:
            end = f"was stopped after {self._deadline.seconds:g} s"
        raise system.error(
            f"the search for a flat output failed: it {end}. The model may have one all the same; "
            "if you know it, give it under `flat_output`",
            SynthesisError if linear.is_at_rest else Singular,
        )

    def _first_flat(self, model: Model, outputs: Iterable[Equations]) -> _Result | None:
        for output in outputs:
            self._deadline.check()
            try:
                with _faults_as_refusals(model):
                    return self._with_output(replace(model, flat_output=output))
            except BadOrders:
                raise
            except SynthesisError:
                continue
        return None

    def _with_output(self, model: Model) -> _Result:
        system = System(model)
        try:
            procedure = follow_procedure(system, self._orders, self._progress)
        except NotFlat:
            flow = _as_written(model)
            if not isinstance(flow, Flow):
                raise
        else:
            return _Result(model.flat_output, None, procedure, procedure.document)
        self._progress("checking flatness in continuous time")
        flat_orders(flow)
        return self._in_other_coordinates(system, flow)

    def _in_other_coordinates(self, system: System, flow: Flow) -> _Result:
        self._progress("choosing coordinates that Euler's method leaves flat")
        for coordinates in islice(flat_coordinates(flow), MAX_COORDINATES):
            ties, orders = (0,) * len(coordinates.tied), self._orders
            with suppress(NotFlat):
                procedure = follow_procedure(
                    System(coordinates.model),
                    ties + orders if isinstance(orders, tuple) else orders,
                    self._progress,
                )
                if procedure.law.orders[: len(ties)] == ties:
                    self._progress("changing back to the model's own coordinates")
                    back = ChangeBack(system, coordinates, procedure.document)
                    return _Result(system.model.flat_output, back, procedure, back.document())
        raise system.error(
            f"the output ({', '.join(system.outputs)}) is flat in continuous time, but in no "
            "coordinates that were tried does Euler's method leave it so. Discretize the model "
            "yourself, under `dynamics`"
        )
