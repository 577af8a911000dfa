"""Time and peak memory of loading long reference files, each in a process of its own.

python benchmarks/long_references.py [ROWS ...]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from flat_control.reference.needs import Needs
from flat_control.reference.routes.unicycle import UnicycleRoutes
from flat_control.reference.sources import load_reference

ROBOT = Needs(("heading", "offset"), 3, routes=UnicycleRoutes())
HELICOPTER = Needs(("elevation", "travel"), 4)
HEADERS = ("t,elevation,travel", "t,x,y,yaw", "x,y")


def write(path: Path, header: str, rows: int) -> None:
    """Sines and a slalom at 100 Hz, or a point every 5 cm, with 4 decimals."""
    t = 0.01 * np.arange(rows)
    x = 0.5 * t if header.startswith("t") else 5 * t
    columns = {"t": t, "x": x, "y": np.sin(x), "yaw": np.arctan(np.cos(x))}
    columns |= {"elevation": 0.2 * np.sin(0.5 * t), "travel": 3 * np.sin(0.2 * t)}
    table = np.column_stack([columns[name] for name in header.split(",")])
    np.savetxt(path, table, "%.4f", ",", header=header, comments="")


def measure(path: Path, needs: Needs) -> tuple[float, float]:
    """Seconds of processor time and peak megabytes."""
    start = time.process_time()
    load_reference(path, needs)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    fresh = multiprocessing.get_context("spawn")
    print(f"{'columns':20} {'rows':>10} {'CPU s':>7} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reference.csv"
        for header in HEADERS:
            for rows in [int(word) for word in sys.argv[1:]] or (100_000, 1_000_000):
                write(path, header, rows)
                with ProcessPoolExecutor(1, fresh) as process:
                    needs = ROBOT if "x" in header else HELICOPTER
                    seconds, megabytes = process.submit(measure, path, needs).result()
                print(f"{header:20} {rows:10,} {seconds:7.1f} {megabytes:8.0f}", flush=True)


if __name__ == "__main__":
    main()
