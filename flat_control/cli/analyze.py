"""`flat-control analyze`: how a model's tracking law comes about, and where it is singular."""

import argparse
import json

from flat_control.analysis.explain import as_data, explain
from flat_control.analysis.findings import Findings
from flat_control.analysis.notation import Latex, PlainText
from flat_control.cli.model_flags import add_model_arguments, derivation_for


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="Print the findings as JSON.")
    form.add_argument("--latex", action="store_true", help="Print a LaTeX document.")


def run(args: argparse.Namespace) -> int:
    findings = Findings(derivation_for(args))
    if args.json:
        print(json.dumps(as_data(findings), indent=2))
    else:
        print(explain(findings, Latex() if args.latex else PlainText()))
    return 0
