"""`flat-control export`: a tracking law as one C file."""

import argparse
import os
import sys

from flat_control.errors import LawFileError, SettingsError
from flat_control.export.c_file import NOT_EXPORTED, c_source
from flat_control.files import read_text, write_text
from flat_control.law.law import MAX_BYTES
from flat_control.obtain import obtain_law


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--c", action="store_true", required=True, help="Write C99.")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "source",
        nargs="?",
        metavar="MODEL_OR_LAW",
        help="A built-in model's name, a model file or a law file.",
    )
    source.add_argument("--model", help="A built-in model's name, or a model file.")
    source.add_argument("--law", help="A law file.")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="The file to write. Default: standard output."
    )


def run(args: argparse.Namespace) -> int:
    source = args.source or args.model or args.law or ""
    if args.output is not None and _is_same_file(source, args.output):
        raise SettingsError(f"{args.output}: this is the input; choose another name for the C file")
    is_law = args.law or (args.source and _holds_law(source))
    law = obtain_law(None, source) if is_law else obtain_law(source, None)
    text = c_source(law)
    if args.output is None:
        sys.stdout.buffer.write(text.encode())
    else:
        write_text(args.output, text, SettingsError)
    if left_out := [name for name in NOT_EXPORTED if law.defaults.get(name)]:
        listed = ", ".join(left_out)
        print(f"flat-control: the C file lacks the model's defaults for {listed}", file=sys.stderr)
    return 0


def _holds_law(path: str) -> bool:
    """By its content, since JSON is YAML too and a file may have any name."""
    if not os.path.isfile(path):
        return path.endswith(".json")
    text = read_text(path, LawFileError, MAX_BYTES)
    return text.lstrip().startswith("{") and '"format"' in text


def _is_same_file(first: str, second: str) -> bool:
    return os.path.isfile(first) and os.path.isfile(second) and os.path.samefile(first, second)
