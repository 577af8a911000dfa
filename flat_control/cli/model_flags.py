"""What `analyze` and `synthesize` share: a model and its orders."""

import argparse
import re

from flat_control.errors import SettingsError
from flat_control.model.load import load_model
from flat_control.synthesis.derivation import Derivation, derive


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="A built-in model's name, or a model file.")
    parser.add_argument(
        "--orders",
        nargs="+",
        metavar="N",
        help="The order of each flat output's error dynamics. Default: the least feasible.",
    )


def derivation_for(args: argparse.Namespace) -> Derivation:
    return derive(load_model(args.model), _orders(args.orders))


def _orders(words: list[str] | None) -> list[int] | None:
    if words is None:
        return None
    try:
        return [int(item) for item in re.findall(r"[^][(),\s]+", " ".join(words))]
    except ValueError:
        raise SettingsError(f"--orders takes whole numbers, not '{' '.join(words)}'") from None
