"""Checks on the numbers that a reference is made from."""

import math
from typing import Any

import numpy as np

from flat_control.errors import BadReferenceError
from flat_control.reference.motion import Array
from flat_control.tables.table import MAX_ROWS

LARGEST = 1e12
SHORTEST_STEP = 1e-9
LONGEST_DURATION = 1e7


def checked_rows(values: Any, what: str, source: str, columns: int | None = None) -> Array:
    """A copy of `values` as finite floats of shape (rows, columns); a flat list is one column."""
    try:
        rows = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise BadReferenceError(f"{source}: the {what} must be equal rows of numbers") from None
    if rows.size == 0:
        raise BadReferenceError(f"{source}: there are no {what}")
    if rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or columns not in (None, rows.shape[1]):
        raise BadReferenceError(
            f"{source}: the {what} must have the shape (rows, {columns or 'columns'}), "
            f"not {rows.shape}"
        )
    if len(rows) > MAX_ROWS:
        raise BadReferenceError(f"{source}: {len(rows):,} {what}; the most is {MAX_ROWS:,}")
    bad = np.argwhere(~(np.abs(rows) <= LARGEST))
    if len(bad):
        raise BadReferenceError(
            f"{source}: sample {bad[0, 0] + 1} of the {what} is {rows[tuple(bad[0])]:g}; "
            f"it must be finite and within ±{LARGEST:g}"
        )
    return rows


def checked_column(values: Any, what: str, source: str, length: int) -> Array:
    """One finite number for each of `length` samples."""
    column = checked_rows(values, what, source, 1)[:, 0]
    if len(column) != length:
        raise BadReferenceError(f"{source}: {len(column)} {what} for {length} samples")
    return column


def checked_times(times: Any, source: str, length: int) -> tuple[Array, Array]:
    """Seconds since the first sample, and which samples do not repeat the time before them."""
    stamps = checked_column(times, "times", source, length)
    elapsed = stamps - stamps[0]
    if abs(stamps[0]) > LONGEST_DURATION:
        elapsed = elapsed.round(6)  # a double holds no more of an epoch time
    steps = np.diff(elapsed)
    if np.any(steps < 0):
        row = int(np.argmax(steps < 0))
        raise BadReferenceError(
            f"{source}: time goes back at sample {row + 2}, "
            f"from {stamps[row]:.15g} to {stamps[row + 1]:.15g} s"
        )
    if length > 1 and elapsed[-1] <= SHORTEST_STEP:
        raise BadReferenceError(f"{source}: all {length} samples have the same time")
    if elapsed[-1] > LONGEST_DURATION:
        raise BadReferenceError(
            f"{source}: it lasts {elapsed[-1]:.3g} s, and the most is {LONGEST_DURATION:g} s; "
            "are the times in seconds?"
        )
    return elapsed, np.r_[True, steps > SHORTEST_STEP]


def checked_size(value: Any, what: str, *, signed: bool = False) -> float:
    """A length, speed or time given to a constructor."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not 1e-6 <= (abs(number) if signed else number) <= 1e6:
        size = "of a size " if signed else ""
        raise BadReferenceError(f"{what} must be a number {size}from 1e-6 to 1e6, not {value!r}")
    return number
