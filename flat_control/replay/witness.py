"""What a supervisor did, as the steps and the notes of a run."""

import math
from collections.abc import Sequence

from flat_control.messages.fields import SECOND
from flat_control.reference.reference import Reference
from flat_control.report.run import Run, Step
from flat_control.supervisor.supervisor import Supervisor

_MAX_NOTES = 12


class Witness:
    """Time counts from `start`, the first step's."""

    def __init__(self) -> None:
        self.start: int | None = None
        self.has_tracked = False
        self._events: list[str] = []
        self._mode = self._rejection = ""
        self._reference: Reference | None = None

    def step(
        self,
        supervisor: Supervisor,
        now: int,
        command: Sequence[float] | None,
        recorded: Sequence[float] | None = None,
    ) -> Step:
        self.start = now if self.start is None else self.start
        t = (now - self.start) / SECOND
        self._note_changes(supervisor, t)
        controller, state, senses = supervisor.controller, supervisor.state, supervisor.senses
        if state and not senses.is_lost(supervisor.frame):
            state = tuple(senses.state(supervisor.frame))  # beside its reference
        if supervisor.mode != "tracking" or controller is None:
            return Step(t, state, command, active_law=supervisor.mode, recorded=recorded)
        self.has_tracked, status = True, controller.status
        self._reference = self._reference or controller.reference
        return Step(
            t,
            state,
            command,
            controller.reference_state(controller.reference_time - supervisor.age),
            status.reference_command,
            status.distance,
            status.active_law,
            math.nan,
            supervisor.age,
            recorded,
            status.pace,
            status.miss,
            controller.arrived,
        )

    def tell(self, run: Run) -> None:
        """Add the events to its notes, and what its first reference was made from."""
        run.notes += self.notes()
        if self._reference:
            run.tell_of(self._reference)

    def notes(self) -> list[str]:
        left_out = len(self._events) - _MAX_NOTES
        return self._events[:_MAX_NOTES] + [f"and {left_out:,} more events"] * (left_out > 0)

    def _note_changes(self, supervisor: Supervisor, t: float) -> None:
        if supervisor.mode not in (self._mode, "tracking"):
            self._events.append(f"t = {t:.6g} s: {supervisor.mode}: {supervisor.reason}")
        if supervisor.rejection not in (self._rejection, ""):
            self._events.append(f"t = {t:.6g} s: {supervisor.rejection}")
        self._mode, self._rejection = supervisor.mode, supervisor.rejection
