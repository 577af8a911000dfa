"""Processor time and peak memory from a reference file to the first command.

python benchmarks/preparing.py [OTHER_CHECKOUT]

With another checkout, the plan on a grid is timed in both, in turns.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

import flat_control as fc

CHECKOUT = Path(__file__).resolve().parents[1]
CELL = 0.05  # m
SETTINGS = {
    "mobile_robot": {
        "sample_time": 0.02,
        "command_min": [-1, -2],
        "command_max": [1, 2],
        "command_rate": [2, 8],
    },
    "helicopter": {},
}


def write_grid_plan(path: Path) -> None:
    """A winding 50 m, in steps to one of the eight cells around."""
    x = np.linspace(0, 40, 20_000)
    cells = np.round(np.column_stack([x, 3 * np.sin(x / 4) + np.sin(x / 1.7)]) / CELL)
    plan = [cells[0]]
    for cell, following in pairwise(cells[1:]):
        if np.abs(following - plan[-1]).max() > 1:
            plan.append(cell)
    np.savetxt(path, CELL * np.array(plan), "%.2f", ",", header="x,y", comments="")


def write_waypoints(path: Path, count: int) -> None:
    """At random within 0.2 rad, 5 s apart."""
    angles = np.random.default_rng(0).uniform(-0.2, 0.2, (count, 2))
    rows = np.column_stack([5.0 * np.arange(count), angles])
    np.savetxt(path, rows, "%.4f", ",", header="t,elevation,travel", comments="")


def measure(model: str, path: str, repeats: int) -> tuple[float, float]:
    """The median of the seconds, and the process's peak megabytes."""
    law, seconds = fc.synthesize(fc.load_model(model)), []
    for _ in range(repeats):
        start = time.process_time()
        controller = fc.Controller(law, path, **SETTINGS[model])
        controller.step(0.0, controller.start_state)
        seconds.append(time.process_time() - start)
    return float(np.median(seconds)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measured_in(checkout: Path, model: str, path: Path, repeats: int) -> list[float]:
    """In a process of its own."""
    command = [sys.executable, __file__, "--measure", model, str(path), str(repeats)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(subprocess.check_output(command, env=environment))


def main(others: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path, checkouts = Path(folder) / "reference.csv", [CHECKOUT, *others]
        write_grid_plan(path)
        turns = [[measured_in(c, "mobile_robot", path, 9)[0] for c in checkouts] for _ in range(5)]
        for checkout, seconds in zip(checkouts, np.median(turns, axis=0), strict=True):
            print(f"50 m on a grid: {1e3 * seconds:.0f} ms in {checkout}", flush=True)
        for count in (250, 1000, 2000):
            write_waypoints(path, count)
            seconds, megabytes = measured_in(CHECKOUT, "helicopter", path, 1)
            print(f"{count:,} waypoints: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], sys.argv[3], int(sys.argv[4]))))
    else:
        main([Path(word) for word in sys.argv[1:]])
