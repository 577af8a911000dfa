"""Laws derived once for all tests."""

from functools import cache
from pathlib import Path

import flat_control as fc

EXAMPLES = Path(__file__).parent.parent / "examples"


@cache
def law_of(name, orders=None):
    example = EXAMPLES / f"{name}.yaml"
    return fc.synthesize(fc.load_model(example if example.exists() else name), orders)
