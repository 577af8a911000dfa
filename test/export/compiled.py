"""An exported law, compiled with warnings as errors and called through ctypes."""

import ctypes
import os
import re
import shutil
import subprocess
from ctypes import POINTER, c_double

import numpy as np
import pytest

from flat_control.cli.main import main

OK, BAD_SETTINGS, NOT_FINITE, SINGULAR, NOT_CONVERGED = range(5)
WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Wshadow", "-Wconversion", "-Wundef", "-Werror"]
COMPILER = os.environ.get("CC", "cc")


def run_compiler(*words, compiler=COMPILER):
    if not shutil.which(compiler):
        pytest.skip(f"the compiler {compiler} is not installed")
    return subprocess.run([compiler, *WARNINGS, *map(str, words)], capture_output=True, text=True)


def build(*words, **options):
    result = run_compiler(*words, **options)
    assert result.returncode == 0, result.stderr


def _array(values):
    return (c_double * np.size(values))(*np.ravel(values))


class Compiled:
    def __init__(self, law, folder):
        self.law, self.source, self.library = law, folder / "law.c", folder / "law.so"
        law.save(folder / "saved")
        assert main(["export", "--c", str(folder / "saved"), "-o", str(self.source)]) == 0
        build("-std=c99", "-O1", "-shared", "-fPIC", self.source, "-o", self.library, "-lm")
        text, library = self.source.read_text("utf-8"), ctypes.CDLL(str(self.library))
        prefix = re.search(r"^} (\w+)_status;", text, re.M)[1]
        self.rows, self.past_rows = map(int, re.findall(r"_ROWS = (\d+)", text))
        self._defaults, self._init, self._step = (
            library[f"{prefix}_{name}"] for name in ("defaults", "init", "step")
        )

        class Settings(ctypes.Structure):
            _fields_ = (
                ("sample_time", c_double),
                ("bandwidth", c_double),
                ("poles", POINTER(c_double)),
                ("command_min", c_double * len(law.commands)),
                ("command_max", c_double * len(law.commands)),
                ("parameters", c_double * len(law.parameters)),
            )

        self._defaults.restype = Settings
        self._storage = (c_double * 10_000)()

    def init(self, **given):
        """Takes the keywords of Controller."""
        settings = self._defaults()
        for name, value in given.items():
            if name == "poles":
                value = np.concatenate(value).astype(complex).view(float)
            if name == "parameters":
                value = list((self.law.parameters | value).values())
            setattr(settings, name, _array(value) if np.ndim(value) else value)
        return self._init(self._storage, ctypes.byref(settings))

    def step(self, state, samples, k):
        """The status and the command. What is not written stays 77."""
        window = samples[k - self.past_rows :][: self.rows]
        assert len(window) == self.rows
        command = _array([77.0] * len(self.law.commands))
        return self._step(self._storage, _array(state), _array(window), command), list(command)
