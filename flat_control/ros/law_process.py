"""A node's law, derived in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from flat_control.errors import SynthesisError
from flat_control.law.law import Law, load_law
from flat_control.obtain import obtain_law
from flat_control.options import MachineOptions


def law_for(options: MachineOptions) -> Law:
    """sympy would stay in the node's memory for ever, and make up a quarter of it."""
    if options.law or not options.model:
        return obtain_law(options.model, options.law)
    with TemporaryDirectory() as folder:
        file = Path(folder, "law.json")
        result = subprocess.run(
            [sys.executable, "-m", "flat_control", "synthesize", "-o", file, "--", options.model],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            text=True,
        )
        if result.returncode:
            raise SynthesisError(
                result.stderr.split("flat-control: ", 1)[-1].strip() or "synthesis was interrupted"
            )
        return load_law(file)
