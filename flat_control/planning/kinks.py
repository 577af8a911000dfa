"""Rounds off the kinks of a reference, such as the steps in jerk at the ends of a quintic move.

Following one exactly takes a spike in the commands. Missing it by a hair does not.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flat_control.planning.windows import Grid

WIDTHS = (0.125, 0.25, 0.5)  # in units of 1/bandwidth
LARGEST_CHANGE = 3e-4  # of each output's range
REACH = 6  # widths


def rounded_off(grid: Grid, bandwidth: float) -> Iterator[Grid]:
    """Ever smoother copies, for as long as they stay that close to the reference."""
    rows = grid.at(grid.times(grid.count + 1))
    for width in WIDTHS:
        samples = width / bandwidth / grid.sample_time
        # Smoothing what the first pass took away restores polynomials up to the third degree.
        smooth = _blurred(rows, samples)
        smooth += _blurred(rows - smooth, samples)
        if (np.abs(smooth - rows) > LARGEST_CHANGE * np.ptp(rows, axis=0) + 1e-12).any():
            return
        yield grid.through(smooth)


def _blurred(rows: np.ndarray, width: float) -> np.ndarray:
    """Mirrored through each end point, which keeps that point and its rate."""
    margin = int(REACH * width) + 1
    padded = np.pad(rows, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, width, axis=0, radius=margin)[margin:-margin]
