"""The record of a run, simulated or replayed, and the figures that sum it up."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flat_control.errors import FlatControlError
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.reference.origin import Origin
from flat_control.reference.reference import Reference
from flat_control.settings import Settings

Array = NDArray[np.float64]


class OutputError(FlatControlError):
    """A log, a report or a plot cannot be written."""


class Step(NamedTuple):
    """One step of a run. None and NaN stand for what is not known."""

    t: float
    state: Sequence[float] | None
    command: Sequence[float] | None
    reference_state: Sequence[float] | None = None  # at the moment of `state`
    reference_command: Sequence[float] | None = None
    distance: float = math.nan  # from the reference, as the controller sees it
    active_law: str = ""  # or why none is active
    seconds: float = math.nan  # spent on the step
    age: float = math.nan  # of the state
    recorded: Sequence[float] | None = None  # what a bag holds in place of `command`
    pace: float = math.nan  # the reference's own seconds in each of the clock's
    miss: Sequence[float] | None = None  # distance and angle from the goal, once it is due
    arrived: bool = False


class Verdict(NamedTuple):
    """Of a comparison with the commands that were expected."""

    agrees: bool
    text: str


class Run:
    """`steps` is a structured array with the fields of `Step`; what is not known is NaN."""

    def __init__(
        self,
        title: str,
        law: Law,
        settings: Settings,
        steps: Iterable[Step],
        notes: Iterable[str] = (),
    ) -> None:
        assert settings.sample_time is not None
        self.title, self.law, self.settings = title, law, settings
        self.machine = machine_of(law, settings.parameters)
        self.sample_time = settings.sample_time
        self.steps = _packed(steps, len(law.states), len(law.commands))
        self.notes = list(notes)
        self.recorded_label = "recorded"
        self.recorded_whole = False  # whether a step without a recorded command had none
        self.verdict: Verdict | None = None
        self.failure: FlatControlError | None = None
        self.origin = Origin()
        self.conditions: dict[str, str] = {}  # how a simulated machine differs from the ideal one

    def tell_of(self, reference: Reference) -> None:
        """Have the figures, notes and plots show what the run's reference was made from."""
        self.origin = reference.origin
        self.notes[:0] = self.origin.notes

    @property
    def tracked(self) -> tuple[str, ...]:
        """The states by which the run is judged: the flat output, if it consists of states."""
        law = self.law
        return law.outputs if set(law.outputs) <= set(law.states) else law.states

    def column(self, field: str, name: str) -> Array:
        names = self.law.states if field.endswith("state") else self.law.commands
        return self.steps[field][:, names.index(name)]

    def error(self, state: str) -> Array:
        error = self.column("state", state) - self.column("reference_state", state)
        if state in self.law.angles:
            return error - 2 * np.pi * np.round(error / (2 * np.pi))
        return error

    def distance(self) -> Array:
        """The tracking error: in position for a vehicle, else in the flat output."""
        if names := self.machine.judged_by:
            return np.hypot.reduce([self.error(name) for name in names], initial=0.0)
        return self.steps["distance"]

    def limits(self, command: str) -> tuple[float, float]:
        index = self.law.commands.index(command)
        low, high = self.settings.command_min, self.settings.command_max
        return low[index] if low else -math.inf, high[index] if high else math.inf

    def unit(self, name: str | None = None) -> str:
        """Of a state or a command, else of `distance`; empty where the model does not tell."""
        return self.machine.unit(name)

    def figures(self) -> dict[str, str]:
        times = self.steps["t"]
        span = f"{len(times):,} in {np.ptp(times) if len(times) else 0:.5g} s"
        return {
            **({"reference": self.origin.summary} if self.origin.summary else {}),
            **self.conditions,
            "steps": f"{span}, at T = {self.sample_time:g} s",
            **dict(self._progress_figures()),
            **dict(self._error_figures()),
            **dict(self._command_figures()),
            **dict(self._step_figures()),
        }

    def _progress_figures(self) -> Iterator[tuple[str, str]]:
        if self.machine.routes:
            x, y = (np.diff(self.column("reference_state", name)) for name in "xy")
            if len(moves := _known(np.hypot(x, y))):
                is_whole = np.isfinite(self.steps["miss"]).any()
                yield "length of the route", f"{moves.sum():.4g} m{'' if is_whole else ' so far'}"
        if not len(paces := _known(self.paces())):
            return
        least, most = (f"{pace:.0%}" for pace in (paces.min(), paces.max()))
        span = least if least == most else f"{least} to {most}, on average {paces.mean():.0%}"
        yield "pace", f"{span} of the reference's own"
        yield "arrival", self._arrival()

    def paces(self) -> Array:
        """For each step until the reference has ended."""
        return np.where(np.isnan(self.steps["miss"][:, 0]), self.steps["pace"], np.nan)

    def _arrival(self) -> str:
        tracking = np.isfinite(self.steps["pace"])
        steps = {name: self.steps[name][tracking] for name in ("t", "miss", "arrived")}
        distance, angle = steps["miss"][-1]
        if math.isnan(distance):
            return "none: the run ended before the reference"
        parts = [f"{distance:.2g} {'m' if self.machine.routes else ''}".strip(), f"{angle:.2g} rad"]
        angles = [name in self.law.angles for name in self.law.outputs]
        meant = (True, True) if self.machine.routes else (not all(angles), any(angles))
        miss = f"{' and '.join(compress(parts, meant))} from the goal, as measured"
        if not steps["arrived"][-1]:
            return f"none: it ends {miss}"
        since = np.flatnonzero(np.r_[True, ~steps["arrived"]])[-1]
        return f"at {steps['t'][since]:.4g} s, {miss}"

    def _error_figures(self) -> Iterator[tuple[str, str]]:
        if not len(errors := _known(self.distance())):
            return
        for label, value in (
            ("rms", _rms(errors)),
            ("rms of the second half", _rms(errors[len(errors) // 2 :])),
            ("largest", errors.max()),
            ("last", errors[-1]),
        ):
            yield f"tracking error, {label}", f"{value:.3g} {self.unit()}".strip()

    def _command_figures(self) -> Iterator[tuple[str, str]]:
        for name in self.law.commands:
            unit = f" {self.unit(name)}".rstrip()
            if len(values := _known(self.column("command", name))):
                text = f"{values.min():.3g} to {values.max():.3g}{unit}"
                if share := np.isin(values, self.limits(name)).mean():
                    text += f", at a limit in {share:.1%} of the steps"
                yield name, text
            gaps = _known(self.column("command", name) - self.column("recorded", name))
            if len(gaps):
                text = f"{_rms(gaps):.3g}{unit} rms, at most {np.abs(gaps).max():.3g}{unit}"
                yield f"{name} against {self.recorded_label}", text

    def _step_figures(self) -> Iterator[tuple[str, str]]:
        laws, counts = np.unique(self.steps["active_law"], return_counts=True)
        shares = sorted(zip(counts / len(self.steps), laws, strict=True), reverse=True)
        if any(laws):
            yield "active law", ", ".join(f"{law} {share:.1%}" for share, law in shares if law)
        for label, field in (("time for a step", "seconds"), ("age of the state", "age")):
            if len(values := 1e3 * _known(self.steps[field])):
                median, most = np.percentile(values, [50, 99])
                yield label, f"median {median:.3g} ms, 99th percentile {most:.3g} ms"


def _packed(steps: Iterable[Step], states: int, commands: int) -> NDArray[Any]:
    """An hour at 1 kHz fits in memory like this, and would not as a list of tuples."""
    layout: dict[str, Any] = dict.fromkeys(Step._fields, "f8")
    layout |= dict.fromkeys(("state", "reference_state"), ("f8", (states,)))
    layout |= dict.fromkeys(("command", "reference_command", "recorded"), ("f8", (commands,)))
    layout |= {"active_law": "U10", "miss": ("f8", (2,)), "arrived": "?"}
    rows = (tuple(math.nan if value is None else value for value in step) for step in steps)
    return np.fromiter(rows, np.dtype(list(layout.items())))


def _known(values: Array) -> Array:
    return values[np.isfinite(values)]


def _rms(values: Array) -> float:
    return float(np.hypot.reduce(values, initial=0.0)) / math.sqrt(len(values))
