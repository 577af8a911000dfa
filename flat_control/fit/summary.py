"""What a fit found, in words and as a parameter file."""

import math
from collections.abc import Mapping
from typing import Any

import yaml

from flat_control.fit.estimation import Estimate, Fit
from flat_control.options import NODE_NAME
from flat_control.parameter_file import SECTION


def title(fit: Fit) -> str:
    return f"Fit of {fit.law.name} to {fit.log.source}, {fit.log.duration:.1f} s"


def figures(fit: Fit) -> dict[str, str]:
    """Each value with one standard deviation, and how far the model is from the readings."""
    lines = {}
    for index, estimate in enumerate(_used(fit)):
        lines[estimate.name] = _in_words(estimate, "s" if index < fit.unknowns.times.stop else "")
        twins = [e.name for e in _used(fit) if e.doubt and e.doubt.twin == estimate.name]
        if twins and not estimate.doubt:
            lines[estimate.name] += f"; it also stands in for {' and '.join(twins)}"
    for estimate in fit.estimates[fit.unknowns.frictions]:
        if not estimate.doubt:
            lines[estimate.name] = f"{estimate.value:.2g} per s², left to `integral`"
    before, after = fit.rms(fit.misses_before), fit.rms(fit.misses_after)
    for name in before:
        lines[f"miss of {name}, rms"] = f"{before[name]:.2g} before, {after[name]:.2g} after"
    return lines


def aligned(lines: Mapping[str, str]) -> list[str]:
    width = max(map(len, lines))
    return [f"  {name:{width}}  {text}" for name, text in lines.items()]


def notes(fit: Fit) -> list[str]:
    found = list(fit.log.notes)
    if poor := fit.poorly_explained:
        found.append(
            f"the fitted model explains {', '.join(poor)} poorly: the motion is hardly above the "
            "noise, or the model lacks something, or the log has other units or signs"
        )
    if any(estimate.doubt and not estimate.doubt.twin for estimate in _used(fit)):
        found.append("a livelier motion, such as the reference `calibration`, determines more")
    return found


def parameter_text(fit: Fit, parameters: Mapping[str, Any]) -> str:
    """A ROS parameter file for the controller, with the figures as comments."""
    comments = [title(fit), *aligned(figures(fit))]
    document = {f"/**/{NODE_NAME}": {SECTION: dict(parameters)}}
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1000)
    return "".join(f"# {_printable(comment)}\n" for comment in comments) + body


class _Dumper(yaml.SafeDumper):
    """Lists stand on one line, and nothing is an alias, which ROS does not read."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_in_line(self, items: Any) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


_Dumper.add_representer(list, _Dumper.represent_in_line)
_Dumper.add_representer(tuple, _Dumper.represent_in_line)


def _used(fit: Fit) -> list[Estimate]:
    return fit.estimates[: fit.unknowns.frictions.start]


def _printable(text: str) -> str:
    """A line break in a file's name must not end the comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _in_words(estimate: Estimate, unit: str) -> str:
    if estimate.doubt:
        kept = f"{estimate.before:g} {unit}".strip()
        twin = estimate.doubt.twin
        why = f"the log cannot tell it from {twin}" if twin else "it hardly shows in this motion"
        return f"not determined, and left at {kept}: {why}"
    decimals = max(1 - math.floor(math.log10(estimate.uncertainty)), 0)
    found = f"{estimate.value:.{decimals}f} ± {estimate.uncertainty:.{decimals}f} {unit}".strip()
    return f"{found}, was {estimate.before:g}"
