"""The command line, run in the test's own process."""

import csv
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from flat_control.cli.main import main
from flat_control.obtain import obtain_law

ROOT = Path(__file__).resolve().parents[2]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def flat_control(*words, status=0):
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        result = Result(main([str(word) for word in words]), out.getvalue(), err.getvalue())
    assert result.status == status, result
    return result


@cache
def _folder():
    return TemporaryDirectory()


@cache
def law(model):
    """The flags for a model whose law is derived only once."""
    path = Path(_folder().name, f"{model}.law.json")
    obtain_law(model, None).save(path)
    return "--law", path


def read_log(path):
    with open(path, newline="", encoding="utf-8") as file:
        columns = {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}
    laws = np.array(columns.pop("active_law"))
    numbers = {
        name: np.array([float(c or "nan") for c in cells]) for name, cells in columns.items()
    }
    return numbers | {"active_law": laws}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
