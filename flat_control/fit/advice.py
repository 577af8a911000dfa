"""The controller's settings that follow from a fit."""

from itertools import compress
from typing import Any

import numpy as np

from flat_control.control.drive import SPEED_UP
from flat_control.fit.estimation import Fit
from flat_control.fit.least_squares import FINEST
from flat_control.fit.motion_log import FitError
from flat_control.settings import Settings
from flat_control.tuning import sample_time, usual_bandwidth

DIGITS = 4
# The bandwidth, times the order of the error dynamics, times the time for which feedback is blind.
# More tracks better on paper, but leaves no margin for what a gentle log does not show.
PHASE = 1.4
# The gains, and with them the commands' noise, may grow so many times over the model's own.
MOST_GAIN = 8.0
DRIFTING = 0.5  # the part of a state's misses that a steady slope explains in most stretches


def fitted_settings(fit: Fit, settings: Settings) -> dict[str, Any]:
    """As keywords of `Controller`. A setting of which nothing was determined is not among them."""
    unknowns = fit.unknowns
    _refuse_reversed(fit)
    _refuse_unexplained(fit)
    values = [e.value if e.doubt else _rounded(e.value) for e in fit.estimates]
    determined = np.array([not estimate.doubt for estimate in fit.estimates])
    found: dict[str, Any] = {}
    if determined[unknowns.delay]:
        found["input_delay"] = values[unknowns.delay]
    for name, entries in (("input_lag", unknowns.lags), ("command_gain", unknowns.gains)):
        if determined[entries].any():
            found[name] = values[entries]
    named = zip(unknowns.parameter_names, values[unknowns.parameters], strict=True)
    if parameters := dict(compress(named, determined[unknowns.parameters])):
        found["parameters"] = parameters
    if determined[unknowns.times].any():
        found["bandwidth"] = _rounded(_bandwidth(fit, settings), 2)
    if _keeps_drifting(fit):
        found["integral"] = True
    return found


def _keeps_drifting(fit: Fit) -> bool:
    """Whether the model lacks something steady. On noise and jumps, `integral` only does harm."""
    if any(not friction.doubt for friction in fit.estimates[fit.unknowns.frictions]):
        return True
    stretches, misses = fit.stretches, fit.misses_after
    times = np.where(stretches.known, stretches.times, 0.0)
    middles = times.sum(axis=2) / np.maximum(stretches.known.sum(axis=2), 1)
    times = np.where(stretches.known, times - middles[..., None], 0.0)
    along_slope = np.sum(times * misses, axis=2) ** 2 / (np.sum(times**2, axis=2) + 1e-300)
    finest = stretches.known.sum(axis=2) * (FINEST * stretches.motion[:, None]) ** 2
    squares = np.sum(misses**2, axis=2) + finest + 1e-300
    shares = np.median(stretches.pooled(along_slope) / stretches.pooled(squares), axis=1)
    return bool(shares.max() > DRIFTING)


def _bandwidth(fit: Fit, settings: Settings) -> float:
    values, unknowns = fit.values, fit.unknowns
    lead_time = values[unknowns.delay] + values[unknowns.lags].max() / SPEED_UP
    T = sample_time(settings)
    blind = lead_time + (T + max(T, fit.log.state_spacing)) / 2
    order = max(*fit.law.orders, 2)
    return min(PHASE / order / blind, MOST_GAIN ** (1 / order) * usual_bandwidth(fit.law, settings))


def _refuse_reversed(fit: Fit) -> None:
    for name, gain in zip(fit.law.commands, fit.values[fit.unknowns.gains], strict=True):
        if gain <= 0:
            raise FitError(
                f"{fit.log.source}: the machine moves against the command {name}, by a factor of "
                f"{gain:.2g}; check the signs of its sensors and motors"
            )


def _refuse_unexplained(fit: Fit) -> None:
    if len(fit.poorly_explained) == len(fit.rms(fit.misses_after)):
        raise FitError(
            f"{fit.log.source}: no values make {fit.law.name} move as the log does. Check the "
            "model, the log's units and signs, and that the motion stands out of the noise"
        )


def _rounded(value: float, digits: int = DIGITS) -> float:
    return float(f"{value:.{digits}g}")
