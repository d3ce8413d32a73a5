"""Plans timed, collision-free routes with charging stops. Ctrl-C stops early and keeps the best plan."""

import argparse
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mmapf_ros import solver
from mmapf_ros.commands.common import (
    add_objectives_argument,
    add_scenario_arguments,
    add_time_limit_argument,
    scenario_from,
)
from mmapf_ros.commands.progress import ProgressLine
from mmapf_ros.files.plan_writer import plan_as_json
from mmapf_ros.files.writing import require_writable, write_whole
from mmapf_ros.solver.options import ENGINES, Options
from mmapf_ros.view.table import plan_as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_arguments(parser)
    add_time_limit_argument(parser)
    add_objectives_argument(parser)
    parser.add_argument(
        "--engine", type=str.lower, choices=ENGINES, default="auto", help="use only clingo, or only search"
    )
    parser.add_argument(
        "-o", "--output", metavar="PLAN.json", help="write the plan file; - prints only the JSON"
    )


def run(args: argparse.Namespace) -> int:
    options = Options(args.time_limit, args.engine)
    scenario = scenario_from(args)
    scenario.require_robots()
    if args.output not in (None, "-"):
        require_writable(args.output, *scenario.inputs)
    solver.warm_up()
    with (
        _cancelled_by_ctrl_c() as cancel,
        ProgressLine(scenario.problem.objectives, options.time_limit) as line,
    ):
        plan = solver.solve(scenario.problem, options, on_plan=line.update, cancel=cancel)
    if args.output == "-":
        sys.stdout.write(plan_as_json(scenario, plan))
    else:
        try:
            if args.output is not None:
                write_whole(args.output, plan_as_json(scenario, plan))
        finally:  # a full disk should not lose the plan altogether
            print(plan_as_text(scenario.problem, plan, shutil.get_terminal_size((120, 24)).columns))
    return 0 if plan.found else 1


@contextmanager
def _cancelled_by_ctrl_c() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, and a second one interrupts as usual."""
    cancel = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield cancel
        return

    def on_signal(*_: object) -> None:
        cancel.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, on_signal)
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGINT, before)
