"""What the verbs that make a run have in common: their flags, and how they end."""

import argparse
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from flat_control.cli.flags import add_flags, given_values
from flat_control.configuration import INPUTS, configure
from flat_control.files import refuse_read_only
from flat_control.options import NodeOptions
from flat_control.report.log import write_log
from flat_control.report.run import OutputError, Run
from flat_control.settings import Settings

_OTHER_FORMATS = (".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp", ".bmp")


def add_run_flags(parser: argparse.ArgumentParser, node_options: Sequence[str] = ()) -> None:
    parser.add_argument("--params", metavar="FILE", help="The node's parameter file; flags win.")
    parser.add_argument("--log", metavar="CSV", type=Path, help="Write one row a step.")
    parser.add_argument(
        "--report", metavar="HTML", type=Path, help="Write a page with plots, or a .png of them."
    )
    add_flags(parser, "machine and reference", NodeOptions, [*INPUTS, *node_options])
    add_flags(parser, "controller", Settings)


def configuration(args: argparse.Namespace, *inputs: Any) -> tuple[NodeOptions, dict[str, Any]]:
    """The node's options and the controller's keywords. Checks the outputs' paths on the way."""
    given = given_values(args, NodeOptions) | given_values(args, Settings)
    options, settings = configure(args.params, given)
    inputs += (args.params, options.model, options.law, options.reference)
    outputs = [getattr(args, flag, None) for flag in ("log", "output", "report")]
    _check_outputs(outputs, filter(None, inputs))
    if args.report and args.report.suffix.lower() in _OTHER_FORMATS:
        raise OutputError(f"{args.report}: a report is written as .html or as .png")
    return options, settings


def _check_outputs(outputs: Iterable[Path | None], inputs: Iterable[str | Path]) -> None:
    """Before the run, which may be long."""
    taken = [os.path.realpath(path) for path in inputs if os.path.exists(path)]
    for output in filter(None, outputs):
        target = os.path.realpath(output)
        if target in taken or (os.path.exists(target) and os.path.dirname(target) in taken):
            raise OutputError(f"{output} is in use by this run, and would be overwritten")
        if os.path.isdir(output) or not os.path.isdir(output.parent):
            raise OutputError(f"{output}: cannot be written: not a file in an existing folder")
        refuse_read_only(output, OutputError)
        taken.append(target)


def present(run: Run, log: Path | None, report: Path | None, plot: Path | None = None) -> None:
    """Write the files and print the figures; then raise the run's failure, if it has one."""
    writers = {log: write_log}
    if report or plot:  # matplotlib takes a second to import
        from flat_control.report.page import write_plot, write_report

        is_picture = report and report.suffix.lower() == ".png"
        writers |= {report: write_plot if is_picture else write_report, plot: write_plot}
    lines = run.figures()
    written = []
    for path, write in writers.items():
        if path and run.failure and os.path.isfile(path):
            run.notes.append(f"{path} keeps what it held, since this run failed")
        elif path:
            write(run, path)
            written.append(str(path))
    if written:
        lines["written"] = ", ".join(written)
    width = max(map(len, lines))
    print(run.title, *(f"  {name:{width}}  {text}" for name, text in lines.items()), sep="\n")
    if run.verdict:
        print(run.verdict.text)
    print(end="", flush=True)  # the notes come last, also where both streams go to one file
    for note in run.notes:
        print(f"note: {note}", file=sys.stderr)
    if run.failure:
        raise run.failure
