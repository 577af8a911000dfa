"""A replay as a regression test: where its commands first differ from the expected ones."""

from pathlib import Path

import numpy as np

from flat_control.bags import BagError
from flat_control.errors import SettingsError
from flat_control.report.log import read_log
from flat_control.report.run import Array, Run, Verdict

TOLERANCE = 1e-6
_SAME_TIME = 1e-6


def compare(run: Run, log: str | Path | None, tolerance: float) -> Verdict:
    """With an earlier log, else with the commands that the bag recorded."""
    if not 0 <= tolerance < np.inf:
        raise SettingsError(f"tolerance must be a finite number, zero or more, not {tolerance}")
    if log is not None:
        return _compare_with_log(run, log, tolerance)
    recorded = run.steps["recorded"]
    if not np.isfinite(recorded).any():
        raise BagError("the bag holds no commands to compare with; name them with command_topic")
    # A journal holds every step; a topic may begin late or end early.
    known = np.isfinite(recorded).any(axis=1) | run.recorded_whole
    return _compare_rows(run, np.flatnonzero(known), recorded[known], run.recorded_label, tolerance)


def _compare_with_log(run: Run, log: str | Path, tolerance: float) -> Verdict:
    table, times = read_log(log, ("t", *run.law.commands)), run.steps["t"]
    common = min(len(table), len(times))
    in_step = np.abs(table[:common, 0] - times[:common]) <= _SAME_TIME
    aligned = common if in_step.all() else int(in_step.argmin())
    verdict = _compare_rows(run, np.arange(aligned), table[:aligned, 1:], str(log), tolerance)
    if verdict.agrees and aligned < common:
        ours, theirs = times[aligned], table[aligned, 0]
        return Verdict(False, f"step {aligned} is at t = {ours:.9g} s, and {theirs:.9g} s in {log}")
    if verdict.agrees and len(table) != len(times):
        return Verdict(False, f"the replay has {len(times):,} steps, and {log} has {len(table):,}")
    return verdict


def _compare_rows(
    run: Run, steps: np.ndarray, expected: Array, where: str, tolerance: float
) -> Verdict:
    actual = run.steps["command"][steps]
    gaps = np.where(np.isnan(actual) & np.isnan(expected), 0.0, np.abs(actual - expected))
    differs = ~(gaps <= tolerance)
    if not differs.any():
        largest = gaps.max(initial=0.0)
        text = f"{len(steps):,} steps agree with {where}; the largest difference is {largest:.3g}"
        return Verdict(True, text)
    row, column = np.argwhere(differs)[0]
    return Verdict(
        False,
        f"first difference at step {steps[row]}, t = {run.steps['t'][steps[row]]:.9g} s: "
        f"{run.law.commands[column]} is {_shown(actual[row, column])}, and "
        f"{_shown(expected[row, column])} in {where}; {differs.any(axis=1).sum():,} of "
        f"{len(steps):,} steps differ by more than {tolerance:g}",
    )


def _shown(value: float) -> str:
    return "absent" if np.isnan(value) else repr(float(value))
