"""The results as Markdown. A seed's figure is its mean over the machine's references."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.flawed.machines import TASKS

Result = dict[str, Any]  # as `compete` gives it
Results = dict[tuple[str, str, str], Result]  # by machine, knowledge and contestant
UNTIMED = "pure pursuit"


def tables(results: Results) -> Iterator[str]:
    shown: dict[str, Callable[[Result], str]] = {
        "rms error, mm or mrad: mean ± standard deviation": lambda r: _spread(r, "error"),
        "rms distance from the path": lambda r: _spread(r, "off_path"),
        "distance from the goal at the end": lambda r: _spread(r, "end"),
        "change of the last command in a sample, thousandths": lambda r: _spread(r, "roughness"),
        "duration over the reference's": lambda r: f"{_figures(r, 'duration').mean():.2f}",
        "tuning: rate, option": lambda r: "{rate}, {option}".format(**r["tuning"]),
    }
    for knowledge in ("calibrated", "data sheet"):
        for index, (title, cell) in enumerate(shown.items()):
            yield f"\n## {knowledge}: {title}\n"
            yield from _table(results, knowledge, cell, leave_out=UNTIMED if index == 0 else "")
        yield f"\n## {knowledge}: ours over the best peer, on each reference\n"
        yield from _losses(results, knowledge)
    yield "\n## η's mean share of the command, calibrated\n"
    for (machine, knowledge, name), result in results.items():
        if (knowledge, name) == ("calibrated", "ours"):
            shares = zip(result["laps"], _figures(result, "eta_share").mean(axis=1), strict=True)
            yield f"- {machine}: " + ", ".join(f"{route} {share:.0%}" for route, share in shares)


def _table(
    results: Results, knowledge: str, cell: Callable[[Result], str], leave_out: str
) -> Iterator[str]:
    keys = [key for key in results if key[1] == knowledge and key[2] != leave_out]
    names = list(dict.fromkeys(name for _, _, name in keys))
    yield f"| | {' | '.join(names)} |"
    yield "|---" * (len(names) + 1) + "|"
    for machine in dict.fromkeys(machine for machine, _, _ in keys):
        found = (results.get((machine, knowledge, name)) for name in names)
        yield f"| {machine} | {' | '.join(cell(result) if result else '' for result in found)} |"


def _losses(results: Results, knowledge: str) -> Iterator[str]:
    for machine, task in TASKS.items():
        errors = {
            key[2]: _figures(result, "error").mean(axis=1)
            for key, result in results.items()
            if key[:2] == (machine, knowledge) and key[2] != UNTIMED
        }
        peers = [name for name in errors if not name.startswith("ours")]
        for name in ("ours", "ours, tuned") if peers else ():
            parts = []
            for index, route in enumerate(task.references if name in errors else ()):
                theirs, peer = min((errors[peer][index], peer) for peer in peers)
                error = errors[name][index]
                figures = f"{_digits(error)} against {_digits(theirs)}, {peer}"
                parts.append(f"{route} {error / theirs:.2f} ({figures})")
            yield f"- {machine}, {name}: {'; '.join(parts)}"


def _figures(result: Result, measure: str) -> np.ndarray:
    """Shape (references, seeds)."""
    return np.array([[lap.get(measure, 0.0) for lap in laps] for laps in result["laps"].values()])


def _spread(result: Result, measure: str) -> str:
    figures = _figures(result, measure)
    if lost := np.isinf(figures).sum():
        return f"lost {lost} of {figures.size}"
    by_seed = figures.mean(axis=0)
    mean, decimals = by_seed.mean(), _decimals(by_seed.mean())
    deviation = by_seed.std(ddof=1) if len(by_seed) > 1 else np.nan
    return f"{_digits(mean)} ± {1e3 * deviation:.{decimals}f}"


def _digits(value: float) -> str:
    return f"{1e3 * value:.{_decimals(value)}f}"


def _decimals(value: float) -> int:
    return 2 if value < 1e-3 else 1 if value < 30e-3 else 0
