"""Checks any plan against the rules, and names the first one that it breaks."""

import argparse

from mmapf_ros import api
from mmapf_ros.commands.common import add_scenario_arguments, required_plan_path_from, scenario_from
from mmapf_ros.files.plan_reader import OtherStepError
from mmapf_ros.model.cost import cost_of
from mmapf_ros.view.replay import cost_texts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument(
        "plan", nargs="?", metavar="PLAN.json", help="batteries and costs are checked if stated"
    )


def run(args: argparse.Namespace) -> int:
    path = required_plan_path_from(args)
    scenario = scenario_from(args)
    scenario.require_robots()
    try:
        plan = api.load_plan(scenario, path)
    except OtherStepError as error:
        print(f"invalid: step_seconds: {error}")
        return 1
    if fault := api.check(scenario, plan):
        print(f"invalid: {fault}")
        return 1
    costs = cost_texts(scenario.problem, cost_of(scenario.problem, plan.routes))
    print("valid: " + ", ".join(f"{name} {text}" for name, text in costs.items()))
    return 0
