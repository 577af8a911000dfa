"""The exported helicopter law, compiled with a loop around its step."""

import ctypes
import os
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.course import law_of
from flat_control.export.c_file import c_source

LAP = """
int lap(double T, double bandwidth, int steps, const double *x, const double *y, double *commands)
{
    flat_helicopter law;
    flat_helicopter_settings settings = flat_helicopter_defaults();
    settings.sample_time = T;
    settings.bandwidth = bandwidth;
    int status = flat_helicopter_init(&law, &settings);
    for (int k = 0; k < steps && !status; k++)
        status = flat_helicopter_step(&law, x + 6 * k, y + 2 * k, commands + 2 * k);
    return status;
}
"""


def compiled_lap(
    T: float, bandwidth: float, states: Sequence[Sequence[float]], samples: np.ndarray
) -> Callable[[], np.ndarray]:
    """A function that gives the command for each of the states."""
    with TemporaryDirectory() as folder:
        source, library = Path(folder, "lap.c"), Path(folder, "lap.so")
        source.write_text(c_source(law_of("helicopter")) + LAP, encoding="utf-8")
        flags = ["-std=c99", "-O2", "-shared", "-fPIC"]
        subprocess.run(
            [os.environ.get("CC", "cc"), *flags, source, "-o", library, "-lm"], check=True
        )
        lap = ctypes.CDLL(str(library)).lap
    table = np.ctypeslib.ndpointer(float, flags="C")
    lap.argtypes = [ctypes.c_double, ctypes.c_double, ctypes.c_int, table, table, table]
    tables = np.array(states), np.ascontiguousarray(samples), np.zeros((len(states), 2))

    def run() -> np.ndarray:
        if status := lap(T, bandwidth, len(states), *tables):
            raise ArithmeticError(f"the exported law returned the status {status}")
        return tables[-1]

    return run
