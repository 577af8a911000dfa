"""flat_control as a contestant, used as its manual says: as it comes, and after `fit`."""

import contextlib
import io
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import flat_control as fc
from benchmarks.course import law_of
from benchmarks.flawed.contest import RATES, Contestant, Tuning
from benchmarks.flawed.machines import Task
from flat_control.cli.main import main
from flat_control.configuration import configure
from flat_control.planning.trust import EtaOnReference
from flat_control.reference.sources import load_reference
from flat_control.tuning import reference_needs, resolve_settings

INTEGRAL = (None, True, False)  # None leaves it to the defaults, or to `fit`
CALIBRATION_SEEDS = 1000  # are added to a lap's, so that the log has other noise


class Watched:
    """Steps a controller, and notes η's share of each command while the reference runs."""

    def __init__(self, controller: fc.Controller) -> None:
        self._controller = controller
        self.eta_weights: list[float] = []

    def __call__(self, t: float, reading: Sequence[float], age: float = 0.0) -> Sequence[float]:
        command = self._controller.step(t, reading, age=age)
        if not self._controller.finished:
            self.eta_weights.append(self._controller.status.eta_weight)
        return command


def ours(task: Task) -> Iterator[Contestant]:
    for knowledge in ("data sheet", "calibrated"):
        make = partial(_controller, task, knowledge == "calibrated")
        yield Contestant("ours", knowledge, make)
        yield Contestant("ours, tuned", knowledge, make, RATES, INTEGRAL)
    yield Contestant("ours without η", "calibrated", partial(_without_eta, task))


def _controller(
    task: Task, calibrated: bool, reference: fc.Reference, tuning: Tuning, seed: int
) -> Watched:
    settings = fitted(task, seed) if calibrated else task.settings
    chosen = {"bandwidth": tuning.rate, "integral": tuning.option}
    settings = settings | {name: value for name, value in chosen.items() if value is not None}
    return Watched(fc.Controller(law_of(task.model), reference, **settings))


def _without_eta(task: Task, reference: fc.Reference, tuning: Tuning, seed: int) -> Watched:
    fitted(task, seed)
    trust = EtaOnReference.trust
    with patch.object(EtaOnReference, "trust", lambda *arguments: 0 * trust(*arguments)):
        return _controller(task, True, reference, tuning, seed)


def controller_on(source: str, model: str, settings: dict[str, Any]) -> fc.Controller:
    law = law_of(model)
    needs = reference_needs(law, resolve_settings(law, settings))
    return fc.Controller(law, load_reference(source, needs), **settings)


@cache
def fitted(task: Task, seed: int) -> dict[str, Any]:
    """The settings that `flat-control fit` writes after one run of the reference `calibration`."""
    controller = controller_on("calibration", task.model, task.settings)
    lap = task.lap(controller.step, controller.duration + 1, CALIBRATION_SEEDS + seed)
    with tempfile.TemporaryDirectory() as folder:
        log, law, output = (Path(folder) / name for name in ("log.csv", "law.json", "fit.yaml"))
        lap.save(log, *task.logged)
        controller.law.save(law)
        words = ["fit", str(log), "--law", str(law), "-o", str(output)]
        for name, value in task.settings.items():
            values = value if isinstance(value, list) else [value]
            words += [f"--{name.replace('_', '-')}", *map(str, values)]
        with (
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()) as said,
        ):
            if main(words):
                raise fc.FlatControlError(said.getvalue())
        return configure(output, {})[1]
