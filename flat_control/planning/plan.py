"""All that can be known before the machine moves, so that a step only has to look it up."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from operator import mul

import numpy as np

from flat_control.law.poles import coefficients_for
from flat_control.limits import Limits
from flat_control.machines.gauge import Row
from flat_control.machines.geometry import Vector
from flat_control.machines.plant import Plant
from flat_control.planning.course import Course
from flat_control.planning.feasibility import Feasibility, away_from_zero, check_regular
from flat_control.planning.feedforward import Feedforward
from flat_control.planning.file_table import Table, new_table
from flat_control.planning.pieces import Piece
from flat_control.planning.regulator import Regulator
from flat_control.planning.rows import ModelSample, RowTable, model_columns, row_columns
from flat_control.planning.stability import SampledLoop
from flat_control.planning.trust import EtaOnReference
from flat_control.planning.windows import Grid
from flat_control.progress import with_progress
from flat_control.reference.reference import Reference
from flat_control.settings import Settings
from flat_control.tuning import error_recurrences, response_rate

Samples = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Times, and for each a row of the states and a row of the commands."""


class Plan:
    """The feedforward, the regular law's gains, and how far η can be trusted at each sample.

    Sample k is at the time `phase + k*T`. The `last` one stands for all time after the reference.
    With `own_frames`, η's model is at the origin at every sample. Samples can be read in any order.
    """

    last: int
    row: Callable[[int], Row]  # of a sample

    def __init__(
        self, plant: Plant, reference: Reference, settings: Settings, limits: Limits, phase: float
    ) -> None:
        law = plant.law
        self._source, self._phase = reference.source, phase
        self._exact = exact = settings.mode == "exact"
        self.bandwidth = response_rate(law, settings)
        self.coefficients = coefficients_for(error_recurrences(law, settings))
        self._feasibility = Feasibility(reference.source, law.commands, limits, self.bandwidth)
        with np.errstate(all="ignore"):
            course = Course(plant, reference, limits, self.bandwidth, phase, exact=exact)
            self._plant, self._cutter = course.plant, course.cutter
            self.own_frames = course.poses and not exact
            self._may_differ_from_plant = "plant" in law.programs and not course.poses
            self._has_poles, self._delay = settings.poles is not None, settings.input_delay
            self._needs_offsets = settings.integral or (
                settings.max_error and not (exact or course.poses)
            )
            if self._cutter.count(course.grid) > 1:
                self._cut_at_knots(course.grid)
            if not any(self._tabulate(grid) for grid in course.grids()):
                pieces = self._regular_pieces(course.grid)
                stretched = reference.origin.stretched if course.poses == reference.poses else None
                raise self._feasibility.refusal(course.grid, pieces, self._cutter, stretched)

    def model_sample(self, k: int) -> ModelSample:
        """Past either end, that end's."""
        return self._model_samples.at(min(max(k, 0), self.last))

    def correction(self, k: int, offset: Vector) -> list[float]:
        """What the regular law adds to the feedforward for a state that is off by `offset`."""
        gains, stride = self._at_knots["gains"], self._stride
        knot, past_knot = divmod(k, stride)
        here = [sum(map(mul, row, offset)) for row in gains[knot].tolist()]
        if not past_knot:
            return here
        return [
            a + (sum(map(mul, row, offset)) - a) * past_knot / stride
            for a, row in zip(here, gains[knot + 1].tolist(), strict=True)
        ]

    def per_drift(self, k: int) -> np.ndarray:
        return self._at_knots["per_drift"][k // self._stride]

    def per_output(self, k: int) -> np.ndarray:
        return self._at_knots["per_output"][k // self._stride]

    def samples(self, first: int = 0, stop: int | None = None, every: int = 1) -> Samples:
        """Those of the slice `first:stop:every`. It takes memory for these alone."""
        chosen = range(self.last + 1)[first:stop:every]
        indices = np.arange(chosen.start, chosen.stop, chosen.step)
        times = self._phase + self._plant.sample_time * indices
        return times, self._rows.field("state", chosen), self._rows.field("command", chosen)

    def whole(self) -> Samples:
        times, states, commands = self._whole
        return times.view(), states.view(), commands.view()

    @cached_property
    def _whole(self) -> Samples:
        return self.samples()

    def _cut_at_knots(self, grid: Grid) -> None:
        """So that the knots of each piece are those that the whole reference would have."""
        start = self._cutter.build(replace(grid, duration=grid.phase + 8 * grid.sample_time))
        stride = Regulator(self._plant, start, self.bandwidth).stride
        self._cutter = replace(self._cutter, stride=stride)

    def _pieces(self, grid: Grid, doing: str) -> Iterator[Piece]:
        pieces, count = self._cutter.pieces(grid), self._cutter.count(grid)
        return with_progress(pieces, count, f"{doing} {self._source}")

    def _tabulate(self, grid: Grid) -> bool:
        """Fills the tables, unless it turns out that the machine cannot follow `grid`."""
        for piece in self._pieces(grid, "preparing"):
            if not self._feasibility.holds(piece):
                return False
            eta = EtaOnReference(self._plant, self.coefficients, piece.feedforward)
            self._check_regular(grid, piece, eta)
            self._keep(piece, eta, room=grid.count + 2)  # with the reference's very end, and rest
        return True

    def _keep(self, piece: Piece, eta: EtaOnReference, room: int) -> None:
        feedforward = piece.feedforward
        regulator = Regulator(self._plant, feedforward, self.bandwidth)
        trust = self._trust(feedforward, eta, regulator)
        rows = row_columns(self._plant.law, feedforward, eta.pivots, trust)
        model_samples = model_columns(feedforward)
        at_knots = {} if self._exact else {"gains": regulator.gains}
        if self._needs_offsets:
            at_knots |= regulator.steady_offsets._asdict()

        if piece.samples.start == 0:
            self._stride = regulator.stride
            self._rows = RowTable(Row, rows, room)
            self.row = self._rows.at
            self._model_samples = RowTable(ModelSample, model_samples, room)
            self._at_knots: dict[str, Table] = {
                name: new_table((room // self._stride + 2, *values.shape[1:]))
                for name, values in at_knots.items()
            }
        self._rows.put(piece, rows)
        self._model_samples.put(piece, model_samples)
        # Those of the margin ahead are written too, and the next piece replaces them.
        skipped, first = piece.kept.start // self._stride, piece.samples.start // self._stride
        for name, values in at_knots.items():
            self._at_knots[name][first : first + len(values) - skipped] = values[skipped:]
        self.last = piece.samples.stop - 1

    def _trust(
        self, feedforward: Feedforward, eta: EtaOnReference, regulator: Regulator
    ) -> np.ndarray | float:
        """In η at each sample. Raises if the loop would not be stable on the continuous plant."""
        loop = None
        if self._may_differ_from_plant:
            loop = SampledLoop(self._plant, self.coefficients, feedforward, self.bandwidth)
        if self._exact:
            if loop:
                loop.check_eta(self._delay, only_warn=self._has_poles)
            return 1.0
        trust = eta.trust(regulator, self.bandwidth, self.own_frames, loop)
        if loop:
            loop.check_blend(trust[-1], regulator.gains[-1])
        return trust

    def _regular_pieces(self, grid: Grid) -> Iterator[Piece]:
        for piece in self._pieces(grid, "checking"):
            eta = EtaOnReference(self._plant, self.coefficients, piece.feedforward)
            self._check_regular(grid, piece, eta)
            yield piece

    def _check_regular(self, grid: Grid, piece: Piece, eta: EtaOnReference) -> None:
        regular, advice = piece.feedforward.reachable, "no finite command follows it there"
        if self._exact:
            regular = regular & away_from_zero(eta.pivots, eta.usual_pivots)
            advice = "mode: auto may follow it all the same"
        advice += ". `flat-control analyze` lists the singularities"
        check_regular(self._source, grid, piece, regular, advice)
