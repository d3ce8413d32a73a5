"""Draws a site with its graph, layers and routes, or writes one self-contained page that replays a plan."""

import argparse

from mmapf_ros import api
from mmapf_ros.commands.common import add_scenario_arguments, plan_path_from, scenario_from, warn
from mmapf_ros.files.writing import require_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    parser.add_argument(
        "plan", nargs="?", metavar="PLAN.json", help="without it, the site and the jobs are shown"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ending in .png, .svg or .html")


def run(args: argparse.Namespace) -> int:
    path = plan_path_from(args)
    require_writable(args.output, path)
    scenario = scenario_from(args)
    plan = None if path is None else api.load_plan(scenario, path)
    api.show(scenario, plan, args.output)
    if plan and (fault := api.check(scenario, plan)):
        warn([f"{path} is not a valid plan: {fault}"])
    print(f"wrote {args.output}")
    return 0
