"""The pictures of a run. Each panel draws on a matplotlib figure or subfigure."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flat_control.report.run import Array, Run

ACTUAL = {"color": "#1667b8", "linewidth": 1.3, "zorder": 3}
REFERENCE = {"color": "#b4bcc6", "linewidth": 3.5, "solid_capstyle": "round", "zorder": 2}
RECORDED = {"color": "#e8890c", "linewidth": 1.0, "zorder": 2.5}
POINTS = {
    "color": "#e8890c",
    "linestyle": "",
    "marker": ".",
    "label": "given points",
    "zorder": 2.7,
}
LIMIT = {"color": "#c62f2f", "linewidth": 0.9, "linestyle": "--"}
LAW_COLORS = {"eta": "#1667b8", "blend": "#7fb0de", "regular": "#2e9477", "rest": "#b4bcc6"}

STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#8b949e",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "grid.color": "#e7eaee",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "flat_control",  # the same run gives the same bytes
}
_POINTS = 4000
_PACE = "How fast the reference runs: it follows time_scale, slows for limits and waits."
_LAWS = (
    "eta is the tracking law derived from the model. regular is a linear-quadratic regulator, "
    "which takes over where eta is ill-conditioned or far off, and blend is a mix of the two."
)


class Panel(NamedTuple):
    title: str
    draw: Callable[[Any, Run], None]
    height: float  # inches
    caption: str = ""


def panels(run: Run) -> list[Panel]:
    row, margin = 1.45, 0.7
    tracking = Panel("Tracking", _tracking, margin + row * len(run.tracked))
    every = [
        Panel("Path", _path, 5.0) if run.machine.position else tracking,
        Panel("Errors", _errors, margin + row * len(_error_series(run))),
        Panel("Commands", _commands, margin + row * len(run.law.commands)),
        *[Panel("Pace", _pace, margin + row, _PACE)] * _pace_varies(run),
        Panel("Active law", _active_law, margin + 0.28 * len(set(run.steps["active_law"])), _LAWS),
        Panel("Timing", _timing, margin + 0.8 * row * len(_timing_series(run))),
    ]
    return every if len(run.steps) else []


def _path(figure: Any, run: Run) -> None:
    axes = figure.subplots()
    stride = 1 + len(run.steps) // (5 * _POINTS)
    for field, label, style in (
        ("reference_state", "reference", REFERENCE),
        ("state", "robot", ACTUAL),
    ):
        x, y = run.column(field, "x"), run.column(field, "y")
        axes.plot(x[::stride], y[::stride], label=label, **style)
    if run.origin.points is not None and run.origin.times is None:
        _points(axes, *run.origin.points.T)
    known = np.flatnonzero(np.isfinite(x))
    for index, marker, label in ((known[:1], "o", "start"), (known[-1:], "x", "end")):
        axes.plot(x[index], y[index], marker, color="#1f2328", fillstyle="none", label=label)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    _legend(axes)


def _tracking(figure: Any, run: Run) -> None:
    rows = _rows(figure, run, [_label(name, run.unit(name)) for name in run.tracked])
    for axes, name in zip(rows, run.tracked, strict=True):
        _line(axes, run, run.column("reference_state", name), label="reference", **REFERENCE)
        _line(axes, run, run.column("state", name), label="machine", **ACTUAL)
        points, times = run.origin.points, run.origin.times
        if points is not None and times is not None and name in run.law.outputs:
            _points(axes, _when_due(run, times), points[:, run.law.outputs.index(name)])
    _legend(*rows)


def _when_due(run: Run, times: Array) -> Array:
    """The run's time at each of the reference's own; NaN for those that it did not get to."""
    clock, paces = run.steps["t"], np.nan_to_num(run.paces())
    progress = np.r_[0.0, np.cumsum(paces[:-1] * np.diff(clock))]
    due = clock[np.minimum(np.searchsorted(progress, times - 1e-9), len(clock) - 1)]
    return np.where(times < progress[-1] + 2 * run.sample_time * paces.max(), due, np.nan)


def _points(axes: Any, x: Array, y: Array) -> None:
    x, y = (values[:: 1 + len(values) // _POINTS] for values in (x, y))
    axes.plot(x, y, markersize=9 if len(x) < 100 else 4, markeredgewidth=0, **POINTS)


def _error_series(run: Run) -> dict[str, Array]:
    position = run.machine.position
    others = [name for name in run.law.states if name not in position] if position else run.tracked
    series = {_label("position", run.unit()): run.distance()} if position else {}
    return series | {_label(name, run.unit(name)): run.error(name) for name in others}


def _errors(figure: Any, run: Run) -> None:
    _series(figure, run, _error_series(run))


def _commands(figure: Any, run: Run) -> None:
    rows = _rows(figure, run, [_label(name, run.unit(name)) for name in run.law.commands])
    for axes, name in zip(rows, run.law.commands, strict=True):
        _line(axes, run, run.column("reference_command", name), label="feedforward", **REFERENCE)
        _line(axes, run, run.column("command", name), label="command", **ACTUAL)
        _line(
            axes, run, run.column("recorded", name), label=as_text(run.recorded_label), **RECORDED
        )
        for limit in filter(np.isfinite, run.limits(name)):
            axes.axhline(limit, label="limit", **LIMIT)
    _legend(*rows)


def _pace_varies(run: Run) -> bool:
    return bool((np.abs(np.diff(run.paces())) > 1e-6).any())


def _pace(figure: Any, run: Run) -> None:
    (axes,) = _series(figure, run, {"pace (%)": 100 * run.paces()})
    axes.set_ylim(0, 1.1 * max(axes.dataLim.y1, 100))


def _active_law(figure: Any, run: Run) -> None:
    (axes,) = _rows(figure, run, [""])
    times, laws = run.steps["t"], run.steps["active_law"]
    names = sorted(set(laws), key=lambda name: ([*LAW_COLORS, name].index(name), name))
    for height, name in enumerate(names):
        active = np.where(laws == name, 1.0, 0.0)
        shown = _thinned(active)
        color = LAW_COLORS.get(name, LIMIT["color"])
        half = 0.35 * active[shown]
        axes.fill_between(times[shown], height - half, height + half, step="post", fc=color)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _timing_series(run: Run) -> dict[str, Array]:
    series = {
        "period (ms)": np.round(np.diff(run.steps["t"], prepend=np.nan), 9),
        "state's age (ms)": run.steps["age"],
        "step time (ms)": run.steps["seconds"],
    }
    known = {name: 1e3 * values for name, values in series.items() if np.isfinite(values).any()}
    return known or {"period (ms)": series["period (ms)"]}


def _timing(figure: Any, run: Run) -> None:
    for axes in _series(figure, run, _timing_series(run)):
        axes.set_ylim(min(0, axes.dataLim.y0), max(1.15 * axes.dataLim.y1, 1e-3))


def _series(figure: Any, run: Run, series: dict[str, Array]) -> list[Any]:
    rows = _rows(figure, run, list(series))
    for axes, values in zip(rows, series.values(), strict=True):
        _line(axes, run, values, **ACTUAL)
    return rows


def _rows(figure: Any, run: Run, labels: list[str]) -> list[Any]:
    """Axes one above the other, on a common time axis."""
    rows = list(figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0])
    for axes, label in zip(rows, labels, strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_major_formatter("{x:.7g}")
    start, end = run.steps["t"].min(), run.steps["t"].max()
    rows[-1].set(xlabel="t (s)", xlim=(start, max(end, start + 1e-6)))
    figure.align_ylabels(rows)
    return rows


def _line(axes: Any, run: Run, values: Array, **style: Any) -> None:
    if np.isfinite(values).any():
        shown = _thinned(values)
        axes.plot(run.steps["t"][shown], values[shown], **style)


def _thinned(values: Array) -> Any:
    """Indices of a few thousand points that keep every peak of `values`."""
    size = 2 * len(values) // _POINTS
    if size <= 2:
        return slice(None)
    buckets = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    ends = [np.nan_to_num(sign * buckets, nan=-np.inf).argmax(axis=1) for sign in (1, -1)]
    return np.unique([0, len(values) - 1, *(size * np.arange(len(buckets)) + ends).flat])


def _legend(*rows: Any) -> None:
    lines = {line.get_label(): line for axes in rows for line in axes.get_lines()}
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    rows[0].legend(lines.values(), lines, ncol=max(len(lines), 1), **place)


def _label(name: str, unit: str) -> str:
    name = as_text(name)
    return f"{name} ({unit})" if unit else name


def as_text(name: str) -> str:
    """Names come from the user, and matplotlib takes what stands between dollars for a formula."""
    return name.replace("$", r"\$")
