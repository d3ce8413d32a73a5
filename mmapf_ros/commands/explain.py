"""Says why robots wait, charge or take a detour, by solving again without that."""

import argparse
import shutil
import textwrap

from mmapf_ros import api
from mmapf_ros.commands.common import (
    add_objectives_argument,
    add_scenario_arguments,
    add_time_limit_argument,
    required_plan_path_from,
    scenario_from,
)
from mmapf_ros.files.text import closest, match_name
from mmapf_ros.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument("plan", nargs="?", metavar="PLAN.json")
    parser.add_argument("--robot", metavar="NAME", help="explain only this robot")
    add_time_limit_argument(parser)
    add_objectives_argument(parser)


def run(args: argparse.Namespace) -> int:
    path = required_plan_path_from(args)
    scenario = scenario_from(args)
    scenario.require_robots()
    names = [robot.name for robot in scenario.problem.robots]
    robot = None if args.robot is None else match_name(args.robot, names)
    if args.robot is not None and robot is None:
        likely = closest(args.robot, names, 0.0)
        raise InputError(f"--robot: the scenario has no robot named {args.robot!r}: did you mean {likely}?")
    plan = api.load_plan(scenario, path)
    if fault := api.check(scenario, plan):
        print(f"invalid: {fault}" + (f"\n{plan.reason}" if plan.reason else ""))
        return 1
    explanations = api.explain(scenario, plan, robot=robot, time_limit=args.time_limit)
    width = shutil.get_terminal_size((10_000, 24)).columns
    for explanation in explanations:
        print(textwrap.fill(explanation.text, width, subsequent_indent="    "))
    if not explanations:
        print(
            f"{robot} never waits, charges or takes a detour."
            if robot
            else "No robot waits, charges or takes a detour."
        )
    return 0
