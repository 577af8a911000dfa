"""`flat-control simulate`: the controller against the model's plant, without ROS."""

import argparse

from flat_control.bags.writing import BagWriter
from flat_control.cli.flags import add_flags, given_values
from flat_control.cli.runs import add_run_flags, configuration, present
from flat_control.messages.choice import wiring_of
from flat_control.obtain import obtain_law
from flat_control.simulation.closed_loop import Scenario, simulate
from flat_control.simulation.from_keywords import controller_for
from flat_control.simulation.to_bag import Recorder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_flags(parser)
    parser.add_argument("--bag", metavar="FOLDER", help="Write states and commands as a rosbag2.")
    add_flags(parser, "simulated machine", Scenario)


def run(args: argparse.Namespace) -> int:
    options, settings = configuration(args)
    scenario = Scenario(**given_values(args, Scenario))
    bag = BagWriter(args.bag) if args.bag else None
    law = obtain_law(options.model, options.law)
    controller = controller_for(law, options.reference, settings, options)
    if bag:
        with bag:
            wiring = wiring_of(law, options, controller.settings.parameters)
            result = simulate(controller, scenario, Recorder(bag, wiring))
    else:
        result = simulate(controller, scenario)
    present(result, args.log, args.report)
    return 0
