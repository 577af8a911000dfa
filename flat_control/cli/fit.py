"""`flat-control fit`: a machine's drive and its model's parameters, from a bag or a log."""

import argparse
import os
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from flat_control.bags import is_bag
from flat_control.bags.reading import Bag
from flat_control.cli.flags import add_flags, given_values
from flat_control.cli.runs import configuration
from flat_control.configuration import Topics
from flat_control.files import write_text
from flat_control.fit import summary
from flat_control.fit.advice import fitted_settings
from flat_control.fit.estimation import estimate
from flat_control.fit.from_bag import log_from_bag
from flat_control.fit.from_table import log_from_table
from flat_control.fit.motion_log import FitError
from flat_control.obtain import obtain_law
from flat_control.options import NodeOptions, override
from flat_control.settings import Settings
from flat_control.tuning import resolve_settings

_NODE_OPTIONS = ("model", "law", "joints", "thrust_coefficients", "use_stamps")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help="A bag, or a CSV log.")
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=Path, help="Write the node's parameter file."
    )
    parser.add_argument(
        "--params", metavar="FILE", help="A parameter file to start from and carry over; flags win."
    )
    parser.add_argument(
        "--report", metavar="HTML", type=Path, help="Write a page with plots, or a .png of them."
    )
    add_flags(parser, "machine", NodeOptions, _NODE_OPTIONS)
    add_flags(parser, "topics", Topics)
    add_flags(parser, "controller: values to start from, and to carry over", Settings)


def run(args: argparse.Namespace) -> int:
    options, given = configuration(args, args.source)
    law = obtain_law(options.model, options.law)
    settings = resolve_settings(law, given)
    if is_bag(args.source) or os.path.isdir(args.source):
        topics = Topics(**given_values(args, Topics))
        log = log_from_bag(Bag(args.source), law, settings, options, topics)
    else:
        log = log_from_table(args.source, law)
    fit = estimate(log, law, settings)

    found = fitted_settings(fit, settings)
    if args.bandwidth or args.poles or given.get("poles"):  # chosen by hand
        found.pop("bandwidth", None)
    if args.integral is not None:
        found.pop("integral", None)
    keywords = override(given, found)
    fitted = resolve_settings(law, keywords)
    lines = summary.figures(fit)
    lines |= {name: f"{found[name]}".lower() for name in ("bandwidth", "integral") if name in found}
    if args.output:
        text = summary.parameter_text(fit, _node_parameters(options) | _for_ros(keywords))
        write_text(args.output, text, FitError)
    if args.report:
        from flat_control.fit.before_and_after import (
            write_fit_report,  # matplotlib takes a second to import
        )

        write_fit_report(fit, fitted, args.report)
    if written := [str(path) for path in (args.output, args.report) if path]:
        lines["written"] = ", ".join(written)
    print(summary.title(fit), *summary.aligned(lines), sep="\n", flush=True)
    for note in summary.notes(fit):
        print(f"note: {note}", file=sys.stderr)
    return 0


def _node_parameters(options: NodeOptions) -> dict[str, Any]:
    """Those that were given, with paths that hold in any folder."""
    values = {entry.name: getattr(options, entry.name) for entry in fields(options)}
    given = {name: value for name, value in values.items() if value != getattr(NodeOptions, name)}
    if given.get("reference") == "calibration":  # the next start must not drive it again
        del given["reference"]
    for name in ("model", "law", "reference"):
        if name in given and os.path.isfile(given[name]):
            given[name] = os.path.abspath(given[name])
    return given


def _for_ros(keywords: dict[str, Any]) -> dict[str, Any]:
    """ROS has neither complex numbers nor lists of lists."""
    if not (poles := keywords.get("poles")):
        return keywords
    listed = [pole for group in poles for pole in (group if isinstance(group, tuple) else [group])]
    if any(pole.imag for pole in listed):
        raise FitError("a parameter file cannot hold complex poles; leave out --poles")
    return keywords | {"poles": [pole.real for pole in listed]}
