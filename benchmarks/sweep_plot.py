"""The sweep's picture: a row for each course, a column for each condition."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# By course and condition, then by controller, then by sample time.
Curves = dict[tuple[str, str], dict[str, dict[float, float]]]

FLOOR = 1e-7
STYLES = {
    "auto": {"color": "#0072b2", "linewidth": 3, "marker": "o"},
    "exact": {"color": "#56b4e9", "marker": "s"},
    "exact, A = R": {"color": "#009e73", "marker": "D"},
    "continuous flatness": {"color": "#d55e00", "linestyle": "--", "marker": "v"},
    "continuous flatness, centred": {"color": "#e69f00", "linestyle": "--", "marker": "^"},
    "Kanayama": {"color": "#cc79a7", "linestyle": "--", "marker": "P"},
    "NMPC": {"color": "black", "linestyle": ":", "marker": "x"},
}


def plot(panels: Curves, units: Mapping[str, str], path: Path) -> None:
    figure = Figure(figsize=(12, 10.5), layout="constrained")
    grid = figure.subplots(len(units), len(panels) // len(units), sharex=True)
    legend = {}
    for axes, ((course, condition), curves) in zip(grid.flat, panels.items(), strict=True):
        _draw(axes, curves)
        axes.set_title(f"{course}: {condition}", fontsize=10)
        legend |= {line.get_label(): line for line in axes.lines}
    for axes, unit in zip(grid[:, 0], units.values(), strict=True):
        axes.set_ylabel(f"rms error in {unit}")
    for axes in grid[-1]:
        axes.set_xlabel("sample time T in s")
    figure.legend([legend[name] for name in STYLES], STYLES, loc="outside upper center", ncols=7)
    figure.savefig(path, dpi=100)


def _draw(axes: Axes, curves: Mapping[str, Mapping[float, float]]) -> None:
    """Failures lie in a band at the top, each controller's at its own height."""
    least = max(min(min(curve.values()) for curve in curves.values()), FLOOR)
    band = np.geomspace(1, (1 / least) ** 0.16, len(curves) + 2)
    for height, (name, curve) in zip(band[1:-1], curves.items(), strict=True):
        times, errors = np.array(list(curve)), np.maximum(list(curve.values()), FLOOR)
        style, failed = {"markersize": 4, **STYLES[name]}, np.isinf(errors)
        axes.loglog(times[failed], np.full(failed.sum(), height), **style | {"linestyle": ""})
        axes.loglog(times, np.where(failed, np.nan, errors), label=name, **style)
    axes.axhspan(band[0], band[-1], color="0.92", zorder=0)
    axes.text(
        0.02, 0.97, "lost or refused", transform=axes.transAxes, va="top", fontsize=8, color="0.4"
    )
    axes.set_ylim(least / 2, band[-1])
    axes.grid(alpha=0.3)
