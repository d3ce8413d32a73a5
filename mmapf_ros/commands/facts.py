"""Prints a scenario as facts, for plain clingo to solve with the files in encodings/."""

import argparse

from mmapf_ros import solver
from mmapf_ros.commands.common import add_objectives_argument, add_scenario_arguments, scenario_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("--horizon", type=int, required=True, metavar="N", help="the latest finish, in steps")
    parser.add_argument("--direct", action="store_true", help="for direct.lp, in place of mmapf.lp")
    add_objectives_argument(parser)


def run(args: argparse.Namespace) -> int:
    scenario = scenario_from(args)
    scenario.require_robots()
    print(solver.facts_of(scenario.problem, args.horizon, args.direct))
    return 0
