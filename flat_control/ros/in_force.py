"""The values that the node goes by, as `ros2 param` and the log tell them."""

import math
from typing import Any

from flat_control.limits import Limits
from flat_control.messages.fields import SECOND
from flat_control.options import join_parameters
from flat_control.reference.built_in import BUILT_IN
from flat_control.reference.routes.profile import DEFAULT_SPEED
from flat_control.supervisor.supervisor import Supervisor


def values_in_force(supervisor: Supervisor) -> dict[str, Any]:
    """Given as parameters, they would change nothing. None stays where no one value is in force."""
    law, settings, options = supervisor.law, supervisor.settings, supervisor.options
    machine, wiring = supervisor.machine, supervisor.wiring
    parameters = {**law.parameters, **(settings.parameters or {})}
    values = join_parameters(vars(settings) | {"parameters": parameters})
    values["state_timeout"] = supervisor.feed.timeout / SECOND
    values |= wiring.defaults()
    # A file may have speeds of its own.
    if machine.routes and (not options.reference or options.reference in BUILT_IN):
        values["speed"] = settings.speed or DEFAULT_SPEED
    after_rest, after_motion = (machine.rest_command([u] * len(law.commands)) for u in (0.0, 1.0))
    if after_rest is not None and after_rest == after_motion:
        values["safe_command"] = options.safe_command or tuple(after_rest)
    return values


def describe_limits(supervisor: Supervisor) -> tuple[str, list[str]]:
    """The limits in a line, and the commands that lack a bound."""
    law, settings = supervisor.law, supervisor.settings
    limits = Limits(law.commands, settings)
    units = getattr(supervisor.machine, "command_units", ("",) * len(law.commands))
    parts, unbounded = [], []
    for name, unit, low, high, rate in zip(
        law.commands, units, limits.low, limits.high, limits.rate, strict=True
    ):
        if math.isinf(low) or math.isinf(high):
            unbounded.append(name)
        change = f", changing by at most {rate:g} a second" if math.isfinite(rate) else ""
        parts.append(f"{name} from {low:g} to {high:g} {unit}".strip() + change)
    parts.append(f"max_error {settings.max_error:g}" if settings.max_error else "no max_error")
    return "; ".join(parts), unbounded
