"""Runs a fleet through a seeded stream of jobs, faster than real time, and reports how it did.

Exit status: 0, or 1 if robots touched or a battery ran flat.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mmapf_ros import solver
from mmapf_ros.commands.common import warn
from mmapf_ros.files.scenario import Scenario, load_scenario
from mmapf_ros.files.text import closest
from mmapf_ros.files.writing import require_writable, write_whole
from mmapf_ros.fleet.settings import Settings
from mmapf_ros.model.errors import InputError
from mmapf_ros.sim.faults import Fault
from mmapf_ros.sim.grid_site import grid_battery, grid_site
from mmapf_ros.sim.report import Report, comparison_text, headline, report_text
from mmapf_ros.sim.trial import Trial, TrialPlan
from mmapf_ros.site.jobs import RobotRequest
from mmapf_ros.site.site import Site, build_site
from mmapf_ros.view.page import render_page
from mmapf_ros.view.replay import Activity, Replay, Track
from mmapf_ros.view.scene import scene_of_site

_MOST_SAMPLES = 20_000_000  # robot-seconds on one replay page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def number(group: Any, flag: str, default: float, metavar: str, text: str) -> None:
        help_text = f"{text} (default: {default:g})"
        group.add_argument(flag, type=type(default), default=default, metavar=metavar, help=help_text)

    parser.add_argument("site", metavar="SITE", help="a site file, or a scenario for its robots' starts")
    parser.add_argument("--robots", metavar="N[,N...]", help="to compare (default: the scenario's, else 4)")
    parser.add_argument("--chargers", metavar="N[,N...]", help="use the site's first N (default: all)")
    number(parser, "--hours", 1.0, "H", "simulated hours")
    number(parser, "--seed", 0, "N", "of starts, jobs and stalls")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a setting, such as charge_below=0.4"
    )
    parser.add_argument("-o", "--output", metavar="PAGE.html", help="write a page that replays the shift")
    parser.add_argument("--json", action="store_true", help="print the reports as a JSON list")

    jobs = parser.add_argument_group("jobs")
    jobs.add_argument("--jobs-per-hour", type=float, metavar="N", help="default: enough to keep all busy")
    number(jobs, "--waypoints", TrialPlan.waypoints, "N", "of each job, before its goal")
    number(jobs, "--dwell", TrialPlan.dwell, "S", "seconds at each waypoint")
    jobs.add_argument("--anywhere", action="store_true", help="to any spot, not only to the site's places")

    trouble = parser.add_argument_group("delays and faults")
    number(trouble, "--stall-chance", TrialPlan.stall_chance, "P", "that a move starts late, from 0 to 1")
    number(trouble, "--longest-stall", TrialPlan.longest_stall, "S", "seconds")
    number(trouble, "--drain", TrialPlan.drain, "X", "the true drain over the site file's")
    trouble.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="KIND@START[+SECONDS]",
        help="KIND is stuck:ROBOT, silent:ROBOT, push:ROBOT, charger:CHARGER, block:X,Y or restart",
    )


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.site)
    warn(scenario.warnings)
    site, named = _site_and_robots(scenario)
    plan = _plan(args)
    sizes = _counts("--robots", args.robots, len(named) or plan.robots)
    sites = [_with_chargers(site, n) for n in _counts("--chargers", args.chargers, len(site.chargers))]
    trials = [Trial(each, replace(plan, robots=size), named) for size, each in product(sizes, sites)]
    if args.output is not None:
        _check_output(args.output, trials, scenario)
    solver.warm_up()
    samples: list[np.ndarray] = []

    def each_second(trial: Trial) -> None:
        if args.output is not None:
            samples.append(_sample(trial))
        if sys.stderr.isatty() and round(trial.simulation.now) % 20 == 0:
            done = f"{trial.simulation.now / 60:.0f} of {plan.seconds / 60:.0f} simulated minutes"
            print(f"\r\x1b[Krun {trials.index(trial) + 1} of {len(trials)}: {done}", end="", file=sys.stderr)

    reports = [trial.run(each_second) for trial in trials]
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    if args.json:
        print(json.dumps([asdict(report) for report in reports], indent=1))
    else:
        print(report_text(reports[0]) if len(reports) == 1 else comparison_text(reports))
    if args.output is not None:
        replay = _replay(trials[0], np.array(samples), reports[0], scenario.path.name)
        write_whole(args.output, render_page(scene_of_site(sites[0]), replay))
        print(f"wrote {args.output}", file=sys.stderr)
    return int(any(report.contacts or report.lowest_battery == 0 for report in reports))


def _plan(args: argparse.Namespace) -> TrialPlan:
    return TrialPlan(
        seconds=3600 * args.hours,
        jobs_per_hour=args.jobs_per_hour,
        waypoints=args.waypoints,
        dwell=args.dwell,
        anywhere=args.anywhere,
        stall_chance=args.stall_chance,
        longest_stall=args.longest_stall,
        drain=args.drain,
        faults=tuple(map(Fault.parse, args.fault)),
        seed=args.seed,
        settings=_with_settings(TrialPlan().settings, args.set),
    )


def _with_settings(settings: Settings, written: Sequence[str]) -> Settings:
    known = [setting.name for setting in fields(Settings) if "range" in setting.metadata]
    changes = {}
    for text in written:
        name, _, value = (part.strip() for part in text.lower().partition("="))
        if name not in known:
            likely = closest(name, known)
            mend = f"did you mean {likely}?" if likely else f"choose from {', '.join(known)}"
            raise InputError(f"--set: unknown setting {name!r}: {mend}")
        kind = type(getattr(Settings, name))
        try:
            changes[name] = kind(value)
        except ValueError:
            wanted = "a whole number" if kind is int else "a number"
            raise InputError(f"--set: {name} must be {wanted}, not {value!r}") from None
    return replace(settings, **changes)


def _counts(flag: str, text: str | None, default: int) -> list[int]:
    if text is None:
        return [default]
    words = [word.strip() for word in text.split(",")]
    if not all(word.isdecimal() and len(word) < 9 for word in words):
        raise InputError(f"{flag} must be whole numbers, as in 4 or 4,6,8, not {text!r}")
    return list(dict.fromkeys(map(int, words)))


def _site_and_robots(scenario: Scenario) -> tuple[Site, Sequence[RobotRequest]]:
    if scenario.site:
        return scenario.site, scenario.requests
    problem, named = scenario.problem, []
    for robot in problem.robots:
        request = RobotRequest(robot.name, tuple(problem.graph.xy[robot.start].tolist()))
        if problem.battery and robot.battery is not None:
            request = replace(request, battery=robot.battery / problem.capacity_of(robot))
        named.append(request)
    return build_site(grid_site(scenario.grid or (), grid_battery(problem.battery))), named


def _with_chargers(site: Site, count: int) -> Site:
    if count > len(site.chargers):
        raise InputError(f"--chargers: the site has {len(site.chargers)}, not {count}: add more to its file")
    if count == len(site.chargers):
        return site
    kept, description = list(site.chargers)[:count], site.description
    routes = description.routes
    if routes:
        routes = replace(routes, chargers=tuple(entry for entry in routes.chargers if entry[0] in kept))
    chargers = {name: pose for name, pose in description.chargers.items() if name in kept}
    return build_site(replace(description, chargers=chargers, routes=routes))


def _check_output(path: str, trials: Sequence[Trial], scenario: Scenario) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of the replay page must end in .html")
    if len(trials) > 1:
        raise InputError("--output replays one run: give one number of --robots and of --chargers")
    if trials[0].plan.robots * trials[0].plan.seconds > _MOST_SAMPLES:
        raise InputError(f"--output holds at most {_MOST_SAMPLES / 3600:.0f} robot-hours: shorten --hours")
    require_writable(path, *scenario.inputs)


def _sample(trial: Trial) -> np.ndarray:
    """Per robot: the time, x, y, its level and its activity."""
    simulation, rows = trial.simulation, []
    for name, robot in simulation.robots.items():
        doing = Activity[trial.activities[name].upper().replace("STALLED", "FAULT")]
        rows.append((simulation.now, robot.x, robot.y, robot.level, doing))
    return np.array(rows)


def _replay(trial: Trial, samples: np.ndarray, report: Report, title: str) -> Replay:
    battery = trial.simulation.site.description.battery
    tracks = [
        Track(name, rows[:, 0], rows[:, 1:3], rows[:, 4], rows[:, 3] if battery else None)
        for name, rows in zip(trial.simulation.robots, samples.swapaxes(0, 1), strict=True)
    ]
    return Replay(tracks, title, headline(report), battery.reserve if battery else 0.0)
