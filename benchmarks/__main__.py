"""Runs the parts that are asked for, and prints each figure beside its peer's."""

import argparse
import os
import platform
from importlib import import_module
from importlib.util import find_spec

from benchmarks.table import print_rows

PARTS = ("speed", "tracking", "node", "sweep", "car")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"Of {', '.join(PARTS)}; or all.")
    parser.add_argument("--quick", action="store_true", help="Shorter runs, for development.")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    if find_spec("casadi") is None:
        parser.error("the NMPC peer needs CasADi: pip install casadi")
    print(f"Python {platform.python_version()}, {os.cpu_count()} cores")
    for part in args.parts or PARTS:
        print(f"\n{part} (load average {os.getloadavg()[0]:.1f})", flush=True)
        print_rows(import_module(f"benchmarks.{part}").measure(quick=args.quick))


if __name__ == "__main__":
    main()
