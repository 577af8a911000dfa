"""flat_control beside its alternatives. From the repository's root: python -m benchmarks"""

import os
import sys
from pathlib import Path

# The machines are those of the tests, which were written apart from the package.
sys.path.append(str(Path(__file__).parents[1] / "test"))
os.environ.setdefault("OMP_NUM_THREADS", "1")
