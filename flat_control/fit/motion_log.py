"""What a machine was told and what it did, each on the times at which it is known."""

from dataclasses import dataclass

import numpy as np

from flat_control.errors import FlatControlError

Array = np.ndarray


class FitError(FlatControlError):
    """A log cannot be read, or says nothing about the machine."""


@dataclass(frozen=True)
class MotionLog:
    """Times rise. Arrays have a row for each time; a state that was not measured is NaN."""

    source: str
    state_times: Array
    states: Array
    command_times: Array
    commands: Array
    notes: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        return float(self.state_times[-1] - self.state_times[0])

    @property
    def state_spacing(self) -> float:
        """The usual time between two readings of the state that is read least often."""
        read = (self.state_times[known] for known in np.isfinite(self.states).T)
        return max(float(np.median(np.diff(times))) for times in read if len(times) > 1)


def checked_log(
    source: str,
    state_times: Array,
    states: Array,
    command_times: Array,
    commands: Array,
    notes: tuple[str, ...] = (),
) -> MotionLog:
    """From rows in any order, some of them empty. Time then counts from the first state."""
    state_times, states = _in_order(state_times, states)
    command_times, commands = _in_order(command_times, commands)
    # A command holds until the next is sent, also where a row has only some of them.
    rows = np.where(np.isfinite(commands), np.arange(len(commands))[:, None], 0)
    commands = np.take_along_axis(commands, np.maximum.accumulate(rows), axis=0)
    whole = np.isfinite(commands).all(axis=1)
    if np.isfinite(states).sum(axis=0).max(initial=0) < 2:
        raise FitError(f"{source}: holds fewer than two states")
    if not whole.any():
        raise FitError(f"{source}: holds no commands")
    start = state_times[0]
    return MotionLog(
        source, state_times - start, states, command_times[whole] - start, commands[whole], notes
    )


def _in_order(times: Array, rows: Array) -> tuple[Array, Array]:
    """One row for each time that has a value; where several have the same time, the later wins."""
    known = np.isfinite(rows) & np.isfinite(times)[:, None]
    distinct = np.unique(times[known.any(axis=1)])
    merged = np.full((len(distinct), rows.shape[1]), np.nan)
    for column, chosen in enumerate(known.T):
        merged[np.searchsorted(distinct, times[chosen]), column] = rows[chosen, column]
    return distinct, merged
