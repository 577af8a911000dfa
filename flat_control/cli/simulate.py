"""`flat-control simulate`: the controller against the model's plant, without ROS."""

import argparse

from flat_control.bags.teaching import open_reference
from flat_control.bags.writing import BagWriter
from flat_control.cli.flags import add_flags, given_values
from flat_control.cli.runs import add_run_flags, configuration, present
from flat_control.control.controller import Controller
from flat_control.errors import SettingsError
from flat_control.law.law import Law
from flat_control.machines.kinds import machine_of
from flat_control.messages.choice import wiring_of
from flat_control.obtain import obtain_law
from flat_control.simulation.closed_loop import Scenario, simulate
from flat_control.simulation.to_bag import Recorder
from flat_control.tuning import reference_needs, resolve_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser)
    parser.add_argument("--bag", metavar="FOLDER", help="Write states and commands as a rosbag2.")
    add_flags(parser, "simulated machine", Scenario)


def run(args: argparse.Namespace) -> int:
    options, settings = configuration(args)
    scenario = Scenario(**given_values(args, Scenario))
    bag = BagWriter(args.bag) if args.bag else None
    law = obtain_law(options.model, options.law)
    needs = reference_needs(law, resolve_settings(law, settings))
    source = options.reference or _default_reference(law)
    controller = Controller(law, open_reference(source, needs, options.reference_topic), **settings)
    if bag:
        with bag:
            wiring = wiring_of(law, options, controller.settings.parameters)
            result = simulate(controller, scenario, Recorder(bag, wiring))
    else:
        result = simulate(controller, scenario)
    present(result, args.log, args.report)
    return 0


def _default_reference(law: Law) -> str:
    if name := machine_of(law).default_reference():
        return name
    columns = ",".join(("t", *law.outputs))
    raise SettingsError(f"{law.name} needs --reference: a file with the columns {columns}")
