"""The peers as contestants. Calibrated ones get the true values that `fit` has to estimate."""

from collections.abc import Callable, Iterator
from functools import partial

import flawed_plants

import flat_control as fc
from benchmarks.flawed import helicopter_peers, robot_peers
from benchmarks.flawed.contest import RATES, Contestant, Tuning
from benchmarks.flawed.machines import RobotTask, Step, Task

SENSOR_NOISES = (0.003, 0.0007, 0.012)  # m and rad, as the robot's observer takes them to be
OBSERVER_RATES = (2.0, 0.7, 6.0)  # rad/s, of the helicopter's


def peers(task: Task) -> Iterator[Contestant]:
    for knowledge, known in (("data sheet", task.data_sheet), ("calibrated", task.plant)):
        if isinstance(task, RobotTask):
            yield Contestant("Kanayama", knowledge, partial(_textbook, known), RATES)
            for name, law in (
                ("Kanayama, observer", robot_peers.kanayama),
                ("pure pursuit", robot_peers.pure_pursuit),
                ("LQI", robot_peers.lqi),
                ("NMPC", robot_peers.nmpc),
            ):
                timed = law is not robot_peers.pure_pursuit
                make = partial(_robot, law, known)
                yield Contestant(name, knowledge, make, RATES, SENSOR_NOISES, timed)
        else:
            for name, law in (("LQI", helicopter_peers.lqi), ("NMPC", helicopter_peers.nmpc)):
                make = partial(_helicopter, law, known, task.plant)
                yield Contestant(name, knowledge, make, RATES, OBSERVER_RATES)


def _textbook(known: flawed_plants.Robot, reference: fc.Reference, tuning: Tuning, _: int) -> Step:
    return flawed_plants.kanayama(reference, tuning.rate, known.cruise, known)


def _robot(
    law: Callable, known: flawed_plants.Robot, reference: fc.Reference, tuning: Tuning, _: int
) -> Step:
    return robot_peers.observed(law(reference, known, tuning.rate), known, tuning.option)


def _helicopter(
    law: Callable,
    known: flawed_plants.Helicopter,
    plant: flawed_plants.Helicopter,
    reference: fc.Reference,
    tuning: Tuning,
    _: int,
) -> Step:
    steer = law(reference, known, tuning.rate)
    return helicopter_peers.observed(steer, known, plant.at_rest, tuning.option)
