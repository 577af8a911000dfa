"""Tracking on machines with flaws: flat_control before and after `fit`, beside tuned peers."""

import argparse
import json
from pathlib import Path

from benchmarks.flawed.contest import compete
from benchmarks.flawed.machines import TASKS
from benchmarks.flawed.ours import ours
from benchmarks.flawed.peers import peers
from benchmarks.flawed.tables import Results, tables
from flat_control.progress import with_progress


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flawed", description=__doc__)
    parser.add_argument("machines", nargs="*", help=f"Of {', '.join(TASKS)}; or all.")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--knowledge", choices=("data sheet", "calibrated"), help="Run only these.")
    parser.add_argument("--only", default="", help="Run only those whose names begin so.")
    parser.add_argument("--skip", nargs="+", default=(), help="Nor those whose names begin so.")
    parser.add_argument(
        "--results",
        type=Path,
        default=Path("build/benchmarks/flawed"),
        help="The folder for every lap's figures. What is already there is not run again.",
    )
    args = parser.parse_args()
    if unknown := set(args.machines) - set(TASKS):
        parser.error(f"unknown machine {min(unknown)!r}; choose from {', '.join(TASKS)}")
    args.results.mkdir(parents=True, exist_ok=True)
    entries = [
        (machine, contestant)
        for machine in args.machines or TASKS
        for contestant in (*ours(TASKS[machine]), *peers(TASKS[machine]))
    ]
    results: Results = {}
    for machine, contestant in with_progress(entries, len(entries), "contestants"):
        name, knowledge = contestant.name, contestant.knowledge
        file = args.results / f"{name} - {machine} - {knowledge} - {args.seeds} seeds.json"
        wanted = name.startswith(args.only) and not name.startswith(tuple(args.skip))
        if wanted and args.knowledge in (None, knowledge) and not file.exists():
            file.write_text(json.dumps(compete(TASKS[machine], contestant, args.seeds)), "utf-8")
        if file.exists():
            results[machine, knowledge, name] = json.loads(file.read_text("utf-8"))
    print(*tables(results), sep="\n")


if __name__ == "__main__":
    main()
