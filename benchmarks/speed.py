"""Processor time of one step. All candidates get the states of the same noisy lap."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np

import flat_control as fc
from benchmarks.c_law import compiled_lap
from benchmarks.course import DURATION, Course, law_of, run_lap
from benchmarks.flawed import robot_peers
from benchmarks.flawed.machines import TASKS
from benchmarks.flawed.observer import Outlook
from benchmarks.helicopter import HALF_TURN
from benchmarks.helicopter_by_hand import plain_law, tuned_law
from benchmarks.robot import CIRCLE, SLALOM
from benchmarks.table import Row
from flat_control.law.poles import coefficients_for, recurrence
from flat_control.machines.plant import Plant

T, BANDWIDTH = 0.05, 2.0
STEPS = round(DURATION / T)
PLAIN, TUNED = "by hand, plain", "by hand, tuned"

Job = Callable[[], Any]  # does STEPS steps


def measure(*, quick: bool) -> Iterator[Row]:
    lap = _lap(HALF_TURN)
    jobs = _bare_laws([state for _, state in lap]) | _growing_references(lap)
    for name in ("auto", "exact"):
        jobs[name] = _job(HALF_TURN.controller(name, T, BANDWIDTH), lap)
    for course in (CIRCLE, SLALOM):
        jobs[course.title] = _job(course.controller("auto", T, BANDWIDTH), _lap(course))
    jobs["Kanayama"] = _job(SLALOM.controller("Kanayama", T, BANDWIDTH), _lap(SLALOM))
    predictive = {
        "NMPC": _job(HALF_TURN.controller("NMPC", T, BANDWIDTH), lap),
        "robot NMPC": _job(SLALOM.controller("NMPC", T, BANDWIDTH), _lap(SLALOM)),
    }
    jobs["fitted robot"], predictive["NMPC with the drive"] = _on_a_real_drive()
    us = dict.fromkeys([*jobs, *predictive], np.inf)
    for _ in range(1 if quick else 8):
        for group in (*[jobs] * 20, predictive):
            us |= {name: min(us[name], _microseconds(job)) for name, job in group.items()}
    yield from _rows(us)


def _rows(us: Mapping[str, float]) -> Iterator[Row]:
    step = "helicopter step, auto, limits"
    for peer in (PLAIN, TUNED):
        yield Row("helicopter η alone", us["η"], peer, us[peer], "µs", 1.0)
        yield Row(step, us["auto"], peer, us[peer], "µs", 3.0)
    yield Row(step, us["auto"], "NMPC", us["NMPC"], "µs", 0.01)
    yield Row("helicopter step, exact, limits", us["exact"], PLAIN, us[PLAIN], "µs")
    yield Row(
        "step, reference 100 times as long", us["long"], "the short one", us["short"], "µs", 1.1
    )
    yield Row("helicopter step, exported C", us["C"], PLAIN, us[PLAIN], "µs")
    for course in (CIRCLE, SLALOM):
        yield Row(f"{course.title}: step, auto", us[course.title], "Kanayama", us["Kanayama"], "µs")
    yield Row(f"{SLALOM.title}: step, auto", us[SLALOM.title], "NMPC", us["robot NMPC"], "µs")
    peer = "NMPC with the drive"
    yield Row("robot amr: step with its drive", us["fitted robot"], peer, us[peer], "µs", 1 / 30)


def _lap(course: Course) -> list[tuple[float, list[float]]]:
    measured = run_lap(course, course.controller("auto", T, BANDWIDTH), T, noisy=True).measured
    return [(k * T, state) for k, state in enumerate(measured)]


def _on_a_real_drive() -> tuple[Job, Job]:
    """Ours and NMPC, each on its own lap. NMPC's filter and predictor are not counted."""
    task = TASKS["amr"]
    robot, reference = task.plant, task.references["figure_eight"]
    drive = {"input_delay": robot.delay, "input_lag": robot.lag, "command_gain": robot.gains}
    step = fc.Controller(law_of(task.model), reference, **task.settings, **drive).step
    steer = robot_peers.nmpc(reference, robot, BANDWIDTH)
    steps, steerings = [], []

    def noted_step(t: float, reading: Sequence[float], age: float) -> Any:
        steps.append((t, reading, age))
        return step(t, reading, age=age)

    def noted_steer(t: float, outlook: Outlook) -> Any:
        steerings.append((t, outlook))
        return steer(t, outlook)

    robot.lap(noted_step, DURATION - T)
    robot.lap(robot_peers.observed(noted_steer, robot, robot.noise), DURATION - T)
    return lambda: [step(t, x, age=age) for t, x, age in steps], _job(steer, steerings)


def _job(function: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> Job:
    return lambda: list(starmap(function, arguments))


def _microseconds(job: Job) -> float:
    start = time.thread_time()
    job()
    return (time.thread_time() - start) / STEPS * 1e6


def _bare_laws(states: Sequence[Sequence[float]]) -> dict[str, Job]:
    """Each gets its reference ready-made: η as differences, the others as samples."""
    law = law_of("helicopter")
    windows = [HALF_TURN.reference.at(T * np.arange(k, k + 5)).T for k in range(STEPS)]
    samples = [window.ravel().tolist() for window in windows]
    differences = [[np.diff(y, i)[0].item() for y in w for i in range(5)] for w in windows]
    gains = coefficients_for(recurrence([np.expm1(-BANDWIDTH * T)] * a) for a in law.orders)
    eta = Plant(law, T).function("tracking", gains)
    jobs = {
        PLAIN: _job(plain_law(T, BANDWIDTH), list(zip(states, samples, strict=True))),
        TUNED: _job(tuned_law(T, BANDWIDTH), list(zip(states, samples, strict=True))),
        "η": _job(eta, [(x, (), (), d) for x, d in zip(states, differences, strict=True)]),
        "C": compiled_lap(T, BANDWIDTH, states, HALF_TURN.reference.at(T * np.arange(STEPS + 5))),
    }
    for commands in ([result[0] for result in jobs["η"]()], jobs[TUNED](), jobs["C"]()):
        np.testing.assert_allclose(commands, jobs[PLAIN](), atol=1e-8)
    return jobs


def _growing_references(lap: Sequence[tuple[float, list[float]]]) -> dict[str, Job]:
    """The same lap, alone and at the end of 99 times as much hovering."""
    rows = HALF_TURN.reference.at(T * np.arange(STEPS + 5))
    controller = partial(fc.Controller, law_of("helicopter"), sample_time=T, **HALF_TURN.limits)
    jobs = {}
    for name, before in (("short", 0), ("long", 99 * len(rows))):
        reference = fc.Reference.from_samples(np.pad(rows, ((before, 0), (0, 0)), "edge"), T)
        jobs[name] = _job(controller(reference).step, [(t + before * T, x) for t, x in lap])
    return jobs
