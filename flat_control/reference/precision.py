"""How precise samples are, judged from the samples alone."""

import numpy as np

from flat_control.reference.motion import Array

BLOCK = 48  # samples over which the noise is taken to be the same
MEDIAN_OF_NORMAL = 0.6745  # the median of |x| where x is normal with deviation 1


def quantum(values: Array) -> float:
    """The step to which `values` were rounded, in whatever unit; 0 if they were not."""
    dust = 64 * np.spacing(np.abs(values).max())
    gaps = np.diff(np.unique(np.r_[0.0, np.abs(np.diff(values))]))
    gaps = gaps[gaps > dust]
    if len(gaps) == 0:
        return 0.0
    multiples = gaps / gaps.min()
    multiples = multiples[multiples < 1000]
    return float(gaps.min()) if np.all(np.abs(multiples - multiples.round()) < 0.05) else 0.0


def roughness(grid: Array, values: Array, order: int) -> Array:
    """Sizes of the divided differences, scaled to pass white noise unchanged.

    They vanish on polynomials of a degree below `order`, so on dense data they hold only noise.
    """
    count = len(grid) - order
    windows = [grid[k : k + count] for k in range(order + 1)]
    width = windows[-1] - windows[0]
    total, norm = np.zeros(count, values.dtype), np.zeros(count)
    for k, own in enumerate(windows):
        weight = np.ones(count)
        for other in windows[:k] + windows[k + 1 :]:
            weight *= width / (own - other)
        total += weight * (values[k : k + count] - values[:count])
        norm += weight**2
    return np.abs(total) / np.sqrt(norm)


def noise(grid: Array, values: Array, order: int = 8) -> Array:
    """The standard deviation of the noise at each sample; 0 where samples are too few to tell."""
    if len(grid) < 2 * order:
        return np.zeros(len(grid))
    blocks = max(1, len(grid) // BLOCK)
    fine, coarse = (_block_medians(roughness(grid, values, k), blocks) for k in (order, order - 2))
    # Noise is the same at every order. What still falls with the order is signal.
    level = np.where(fine > 0.4 * coarse, fine, 0.0) / MEDIAN_OF_NORMAL
    padded = np.pad(np.maximum(level, np.median(level)), 1, mode="edge")
    level = np.maximum.reduce([padded[:-2], padded[1:-1], padded[2:]])
    return level[np.arange(len(grid)) * len(level) // len(grid)]


def _block_medians(sizes: Array, blocks: int) -> Array:
    length = len(sizes) // blocks
    firsts = np.linspace(0, len(sizes) - length, blocks).astype(int)
    return np.median(sizes[firsts[:, None] + np.arange(length)], axis=1)
