"""Memory and the longest step on a long reference, beside a short one. Each has its own process.

python -m benchmarks.long_runs
"""

import math
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import flat_control as fc

STEPS = 20_000  # from the middle of the reference, so that many blocks of the table are read


class Cost(NamedTuple):
    megabytes: float
    preparing: float  # seconds, as are the others
    usual_step: float
    longest_step: float


def flight(folder: Path, seconds: float) -> fc.Reference:
    """A new elevation and a quarter turn every 10 s."""
    times = np.arange(0, seconds + 1, 10.0)
    legs = np.arange(len(times))
    return fc.Reference.from_waypoints(times, np.c_[0.1 * np.sin(legs), legs * math.pi / 2])


def slalom(folder: Path, metres: float) -> Path:
    """A path without times, with a point every 10 cm."""
    x = np.arange(0, metres, 0.1)
    np.savetxt(
        folder / "path.csv", np.c_[x, 0.3 * np.sin(x)], "%.4f", ",", header="x,y", comments=""
    )
    return folder / "path.csv"


CASES = {
    "helicopter, 10 min at 1 kHz": ("helicopter", flight, 10, 600, {"sample_time": 0.001}),
    "helicopter, the same in exact": (
        *("helicopter", flight, 10, 600),
        {"sample_time": 0.001, "mode": "exact"},
    ),
    "helicopter, 30 min at 1 kHz": ("helicopter", flight, 10, 1800, {"sample_time": 0.001}),
    "robot, 1 km at 100 Hz": ("mobile_robot", slalom, 5, 1000, {"sample_time": 0.01}),
}


def measure(law_file: Path, make: Callable, size: float, settings: dict) -> Cost:
    law, T = fc.load_law(law_file), settings["sample_time"]
    reference = make(law_file.parent, size)
    start = time.process_time()
    controller = fc.Controller(law, reference, **settings)
    preparing = time.process_time() - start
    steps = np.zeros(min(STEPS, int(controller.duration / T / 2)))
    first = int(controller.duration / T / 2)
    for index in range(len(steps)):
        t = (first + index) * T
        # The reference's state is read from the same table, so that is timed too.
        start = time.thread_time()
        controller.step(t, controller.reference_state(t))
        steps[index] = time.thread_time() - start
    return Cost(_peak_megabytes(), preparing, float(np.median(steps)), steps[1:].max())


def _peak_megabytes() -> float:
    """Linux hands `ru_maxrss` on to a child, but not this."""
    for line in Path("/proc/self/status").read_text().splitlines():
        if line.startswith("VmHWM"):
            return int(line.split()[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    fresh = multiprocessing.get_context("spawn")
    print(
        f"{'':30} {'short MB':>8} {'more MB':>8} {'prepare s':>9} {'step µs':>15} {'longest':>15}"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, (model, make, *sizes, settings) in CASES.items():
            law_file = Path(folder) / f"{model}.json"
            if not law_file.exists():
                fc.synthesize(fc.load_model(model)).save(law_file)
            costs = []
            for size in sizes:
                with ProcessPoolExecutor(1, fresh) as process:
                    costs.append(process.submit(measure, law_file, make, size, settings).result())
            short, long = costs
            print(
                f"{name:30} {short.megabytes:8.0f} {long.megabytes - short.megabytes:8.1f} "
                f"{long.preparing:9.1f} "
                f"{short.usual_step * 1e6:6.1f} and {long.usual_step * 1e6:4.1f} "
                f"{short.longest_step * 1e6:6.0f} and {long.longest_step * 1e6:4.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
