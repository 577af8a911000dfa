"""One procedure for all: tune on a seed of its own, then run ten others."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

import flat_control as fc
from benchmarks.flawed.machines import LOST, Score, Step, Task

RATES = (0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0, 16.0)  # rad/s
FIRST_RATE = 1.4
TUNING_SEED = 100
CLIFF = 10.0  # an error that grows this many times from one rate to the next shows instability


class Tuning(NamedTuple):
    """`rate` sets the poles. `option` is the one other choice that a contestant has."""

    rate: float | None
    option: Any


class Contestant(NamedTuple):
    name: str
    knowledge: str  # "data sheet" or "calibrated"
    make: Callable[[fc.Reference, Tuning, int], Step]  # the last argument is the seed
    rates: Sequence[float] = ()
    options: Sequence[Any] = (None,)
    timed: bool = True


def compete(task: Task, contestant: Contestant, seeds: int) -> dict[str, Any]:
    """The tuning, and for each reference a score for each seed."""
    tuning = _tuned(task, contestant)
    laps = {
        name: [_lap(task, contestant, reference, tuning, seed) for seed in range(seeds)]
        for name, reference in task.references.items()
    }
    return {"tuning": tuning._asdict(), "laps": laps}


def _tuned(task: Task, contestant: Contestant) -> Tuning:
    """Tries two rates to either side, then the options, for as long as the mean error falls."""
    rates, options = contestant.rates, contestant.options
    if not rates:
        return Tuning(None, options[0])

    @cache
    def error(tuning: Tuning) -> float:
        laps = (_lap(task, contestant, r, tuning, TUNING_SEED) for r in task.references.values())
        return fmean(lap["error"] for lap in laps)

    best = Tuning(FIRST_RATE, options[0])
    while True:
        index = rates.index(best.rate)
        near = [best._replace(rate=rate) for rate in rates[max(index - 2, 0) : index + 3]]
        better = min([best, *near], key=error)
        if better == best:
            better = min([best, *(best._replace(option=option) for option in options)], key=error)
        if better == best:
            break
        best = better
    # A rate next to one that is unstable would fail on other seeds, so it backs off by one.
    index = rates.index(best.rate)
    if 0 < index < len(rates) - 1:
        faster, slower = (best._replace(rate=rates[index + way]) for way in (1, -1))
        return slower if error(faster) > CLIFF * error(best) else best
    return best


def _lap(
    task: Task, contestant: Contestant, reference: fc.Reference, tuning: Tuning, seed: int
) -> dict[str, Any]:
    """A refusal or a fault loses the lap."""
    try:
        step = contestant.make(reference, tuning, seed)
        score: Score = task.score(step, reference, seed, timed=contestant.timed)
    except (fc.FlatControlError, ArithmeticError) as error:
        return LOST._asdict() | {"failure": str(error)}
    shares = getattr(step, "eta_weights", None)
    score = score if math.isfinite(score.error) else LOST
    return score._asdict() | ({"eta_share": fmean(shares)} if shares else {})
