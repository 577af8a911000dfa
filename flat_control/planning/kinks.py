"""Rounds off the kinks of a reference, such as the steps in jerk at the ends of a quintic move.

Following one exactly takes a spike in the commands. Missing it by a hair does not.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flat_control.planning.file_table import Table, new_table
from flat_control.planning.windows import AT_ONCE, Grid
from flat_control.reference.reference import Reference

WIDTHS = (0.125, 0.25, 0.5)  # in units of 1/bandwidth
LARGEST_CHANGE = 3e-4  # of each output's range
REACH = 6  # widths
SPLINE_REACH = 64  # samples


def rounded_off(grid: Grid, bandwidth: float) -> Iterator[Grid]:
    """Ever smoother copies, for as long as they stay that close to the reference."""
    count = grid.count + 1
    parts = [slice(first, min(first + AT_ONCE, count)) for first in range(0, count, AT_ONCE)]
    extremes = [np.percentile(grid.rows(part.start, part.stop), (0, 100), axis=0) for part in parts]
    allowed = LARGEST_CHANGE * np.ptp(np.vstack(extremes), axis=0) + 1e-12
    for width in WIDTHS:
        table = new_table((count, len(allowed)))
        for part in parts:
            rows, smooth = _smoothed(grid, part, width / bandwidth / grid.sample_time)
            if (np.abs(smooth - rows) > allowed).any():
                return
            table[part] = smooth
        yield replace(grid, at=partial(_through, table, grid))


def _smoothed(grid: Grid, part: slice, width: float) -> tuple[np.ndarray, np.ndarray]:
    """These samples as they are, and smoothed over `width` samples."""
    margin = 2 * (int(REACH * width) + 1)
    first = max(part.start - margin, 0)
    rows = grid.rows(first, min(part.stop + margin, grid.count + 1))
    # Smoothing what the first pass took away restores polynomials up to the third degree.
    smooth = _blurred(rows, width)
    smooth += _blurred(rows - smooth, width)
    kept = slice(part.start - first, part.stop - first)
    return rows[kept], smooth[kept]


def _through(table: Table, grid: Grid, times: np.ndarray) -> np.ndarray:
    """Reads no more of the table than lies about these times."""
    T = grid.sample_time
    places = np.clip((times - grid.phase) / T, 0, len(table) - 1)
    first = max(int(places.min()) - SPLINE_REACH, 0)
    near = table[first : int(places.max()) + SPLINE_REACH]
    return Reference.from_samples(near, T).at((places - first) * T)


def _blurred(rows: np.ndarray, width: float) -> np.ndarray:
    """Mirrored through each end point, which keeps that point and its rate."""
    margin = int(REACH * width) + 1
    padded = np.pad(rows, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, width, axis=0, truncate=margin / width)[margin:-margin]
