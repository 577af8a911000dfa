"""Checks settings against a law, and says what follows from them."""

import cmath
import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from flat_control.errors import SettingsError
from flat_control.law.law import Law
from flat_control.law.poles import recurrence
from flat_control.limits import Limits
from flat_control.machines.kinds import machine_of
from flat_control.reference.calibration import Swings
from flat_control.reference.needs import Needs
from flat_control.reference.reference import Reference
from flat_control.settings import Settings, for_each_command

DEFAULT_BANDWIDTH = 2.0
# Overdriving a lag takes a share of `command_rate`. A lag this long, in s, leaves a path half.
SLUGGISH = 0.4


def resolve_settings(law: Law, given: Mapping[str, Any]) -> Settings:
    """The settings, with the model's defaults for those that are not given."""
    Settings.check_names(given)
    given = {name: value for name, value in given.items() if value is not None}
    defaults = {"bandwidth": DEFAULT_BANDWIDTH, **law.defaults}
    if "poles" in given:
        if "bandwidth" in given:
            raise SettingsError("give either bandwidth or poles, not both")
        del defaults["bandwidth"]
    if isinstance(given.get("mode"), str) and given["mode"] == "exact":
        defaults.pop("max_error", None)
    settings = Settings(**(defaults | given))
    if settings.sample_time is None:
        raise SettingsError(f"sample_time is needed: the model {law.name} has no default for it")
    if len(settings.goal_tolerance) not in (1, 2):
        raise SettingsError("goal_tolerance needs a distance and an angle, or one number for both")
    machine = machine_of(law, settings.parameters)
    if settings.lateral_acceleration and not machine.routes:
        raise SettingsError(f"lateral_acceleration is for vehicles, and {law.name} is none")
    error_recurrences(law, settings)
    Limits(law.commands, settings)
    for_each_command(settings, "input_lag", law.commands)
    return settings


def reference_needs(law: Law, settings: Settings) -> Needs:
    limits = Limits(law.commands, settings, as_inputs=True)
    machine = machine_of(law, settings.parameters)
    constants = {"T": sample_time(settings), **machine.parameters}
    lags = for_each_command(settings, "input_lag", law.commands)
    reach = settings.max_error
    return Needs(
        outputs=law.outputs,
        shifts=max(law.R),
        angles=law.angles,
        routes=machine.routes,
        speed=settings.speed,
        command_min=limits.low,
        command_max=limits.high,
        command_rate=tuple(
            rate / (1 + lag / SLUGGISH) for rate, lag in zip(limits.rate, lags, strict=True)
        ),
        columns=settings.columns,
        swings=Swings(law, constants, limits, usual_bandwidth(law, settings), reach).motion,
        sample_time=settings.sample_time,
        lateral_acceleration=limits.lateral_acceleration,
        max_rounding=settings.max_rounding,
    )


def is_flexible(settings: Settings, reference: Reference) -> bool:
    if settings.timing is None:
        return settings.mode == "auto" and not reference.timed
    return settings.timing == "flexible"


def sample_time(settings: Settings) -> float:
    assert settings.sample_time is not None, "resolve_settings sees to it"
    return settings.sample_time


def error_recurrences(law: Law, settings: Settings) -> list[list[float]]:
    if settings.bandwidth is not None:
        step = math.expm1(-settings.bandwidth * sample_time(settings))
        return [recurrence([step] * order) for order in law.orders]
    return [recurrence([pole - 1 for pole in group]) for group in _pole_groups(law, settings)]


def response_rate(law: Law, settings: Settings) -> float:
    """The bandwidth, or a typical one for the poles; at most what the sampling allows."""
    fastest = 1 / sample_time(settings)
    if settings.bandwidth is not None:
        return min(settings.bandwidth, fastest)
    poles = [pole for group in _pole_groups(law, settings) for pole in group]
    steps = [min(abs(cmath.log(pole)), 1.0) if pole else 1.0 for pole in poles]
    return float(np.median(steps or [1.0])) * fastest


def usual_bandwidth(law: Law, settings: Settings) -> float:
    """How fast such a machine is. The model's own comes first, so that tuning does not move it."""
    return float(law.defaults.get("bandwidth") or response_rate(law, settings))


def _pole_groups(law: Law, settings: Settings) -> Sequence[Sequence[complex]]:
    groups = poles = settings.poles or ()
    if len(poles) == sum(law.orders) and not any(isinstance(pole, tuple) for pole in poles):
        remaining = iter(poles)
        groups = tuple(tuple(islice(remaining, order)) for order in law.orders)
    if [len(group) if isinstance(group, tuple) else None for group in groups] != list(law.orders):
        wanted = ", ".join(f"{a} for {y}" for a, y in zip(law.orders, law.outputs, strict=True))
        raise SettingsError(f"poles needs a list for each flat output: {wanted}")
    for name, group in zip(law.outputs, groups, strict=True):
        if np.abs(np.imag(np.poly(group))).max() > 1e-9:
            raise SettingsError(f"poles: the complex poles of {name} must come in conjugate pairs")
    return groups
