"""`flat-control synthesize`: from a model to a law file."""

import argparse
from pathlib import Path

from flat_control.cli.model_flags import add_model_arguments, derivation_for
from flat_control.errors import SettingsError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="The law file to write. Default: MODEL.law.json here.",
    )


def run(args: argparse.Namespace) -> int:
    model = Path(args.model)
    output = Path(args.output or f"{model.stem}.law.json")
    if model.is_file() and output.exists() and output.samefile(model):
        raise SettingsError(f"{output}: this is the model file; choose another name for the law")
    law = derivation_for(args).law
    law.save(output)
    print(f"{output}: R = {law.R}, orders = {law.orders}")
    return 0
