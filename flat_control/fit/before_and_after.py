"""A fit as a page, or as one picture: the measured motion against the model's, before and after."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from flat_control.fit import summary
from flat_control.fit.estimation import Fit
from flat_control.fit.motion_log import Array
from flat_control.report.page import Page, Picture, write_page, write_pictures
from flat_control.report.plots import ACTUAL, RECORDED, REFERENCE, as_text
from flat_control.settings import Settings

_SHOWN = 30  # stretches; more would be too narrow to see
_ROW, _MARGIN = 1.45, 0.7  # inches


def write_fit_report(fit: Fit, settings: Settings, path: Path) -> None:
    height = _MARGIN + _ROW * len(fit.rms(fit.misses_after))
    pictures = [
        Picture("Motion", partial(_draw_states, fit=fit, as_misses=False), height),
        Picture("Model less measured", partial(_draw_states, fit=fit, as_misses=True), height),
    ]
    if path.suffix.lower() == ".png":
        write_pictures(pictures, path)
        return
    notes = [("warning", note) for note in summary.notes(fit)]
    subtitle = "Each value is given with one standard deviation."
    write_page(
        Page(summary.title(fit), subtitle, notes, summary.figures(fit), pictures, settings), path
    )


def _shown(fit: Fit, values: Array) -> Array:
    """The run of stretches that the fit changed most, with a gap after each."""
    change = np.abs(fit.misses_before - fit.misses_after).sum(axis=2).T / fit.stretches.motion
    shown = min(_SHOWN, len(change))
    first = int(np.convolve(change.sum(axis=1), np.ones(shown), "valid").argmax())
    return np.pad(values[first : first + shown], ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def _draw_states(figure: Any, fit: Fit, *, as_misses: bool) -> None:
    stretches, names = fit.stretches, list(fit.rms(fit.misses_after))
    rows = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, names, strict=True):
        index = fit.law.states.index(name)
        readings = _shown(fit, stretches.readings[index])
        # A gap is kept between stretches, but not where this state alone was not read.
        times = _shown(fit, np.where(stretches.known.any(axis=0), stretches.times, np.nan))
        drawn = np.isfinite(readings) | np.isnan(times)
        base = 0 * readings if as_misses else readings
        before, after = (_shown(fit, m[index]) for m in (fit.misses_before, fit.misses_after))
        axes.plot(times[drawn], base[drawn], label="measured", **REFERENCE)
        axes.plot(times[drawn], (base + before)[drawn], label="model before", **RECORDED)
        axes.plot(times[drawn], (base + after)[drawn], label="model after", **ACTUAL)
        axes.set_ylabel(as_text(name))
    rows[0].legend(ncol=3, loc="lower right", bbox_to_anchor=(1, 0.92))
    rows[-1].set_xlabel("t in s; the model starts afresh in each stretch")
