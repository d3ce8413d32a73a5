"""The solver benchmark's problems: the example cases, MovingAI instances, and seeded warehouse jobs."""

import math
import random
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mmapf_ros.files.map_file import read_map, read_mask
from mmapf_ros.model.graph import grid_graph
from mmapf_ros.model.problem import Battery, Problem, Robot, Waypoint
from mmapf_ros.site.description import BatterySpec, Pose, SiteDescription, SpeedMask, Vehicle
from mmapf_ros.site.jobs import RobotRequest, Stop, build_problem
from mmapf_ros.site.site import build_site

ROOT = Path(__file__).parents[1]
CASES = ROOT / "examples" / "cases"
SHARED = ROOT.parent / "shared"
MOVINGAI = SHARED / "movingai"


def stated_optimum(case: Path) -> tuple[int, ...]:
    """Makespan, total time and charges from the case's first line; empty where it states none."""
    match = re.search(r"makespan (\d+), total_time (\d+), charges (\d+)", case.read_text())
    return tuple(map(int, match.groups())) if match else ()


def warehouse_jobs(map_name: str, robots: int, capacity: int, waypoints: int = 3, seed: int = 1) -> Problem:
    """A MovingAI warehouse with 4 slow aisles and 40 chargers, and robots that are half to fully charged."""
    dice = random.Random(seed)
    lines = (MOVINGAI / f"{map_name}.map").read_text().splitlines()[4:]
    cells = np.array([list(re.sub("[@T]", "#", line)) for line in lines])
    aisles = np.flatnonzero((cells == "#").sum(axis=1) <= 2)
    for row in aisles[len(aisles) // 8 :: len(aisles) // 4][:4]:
        cells[row, cells[row] == "."] = "s"
    cells.flat[dice.sample(np.flatnonzero(cells == ".").tolist(), 40)] = "C"
    graph = grid_graph(["".join(row) for row in cells])
    vertices = range(graph.vertex_count)
    ends = zip(dice.sample(vertices, robots), dice.sample(vertices, robots), strict=True)
    fleet = tuple(
        Robot(
            f"r{index}",
            start,
            goal,
            tuple(map(Waypoint, dice.sample(vertices, waypoints))),
            dice.randint(capacity // 2, capacity),
        )
        for index, (start, goal) in enumerate(ends)
    )
    return Problem(graph, fleet, Battery(capacity))


def long_errand(seed: int = 1) -> Problem:
    """One robot with 25 waypoints, among 20 with 3."""
    problem = warehouse_jobs("warehouse-10-20-10-2-1", 21, 200, seed=seed)
    stops = random.Random(seed).sample(range(problem.graph.vertex_count), 25)
    first = replace(problem.robots[0], waypoints=tuple(map(Waypoint, stops)))
    return replace(problem, robots=(first, *problem.robots[1:]))


def metric_jobs(robots: int = 30, seed: int = 1) -> Problem:
    """Nav2's warehouse with its masks and 10 chargers. Batteries last 15 minutes and are 30 to 100 % full."""
    dice, folder = random.Random(seed), SHARED / "maps" / "nav2_warehouse"
    description = SiteDescription(
        Vehicle(radius=0.3, speed=0.5),
        map=read_map(folder / "warehouse.yaml"),
        speed_mask=SpeedMask(read_mask(folder / "warehouse_speed.yaml")),
        keepout_mask=read_mask(folder / "warehouse_keepout.yaml"),
        battery=BatterySpec(runtime=900, charge_time=300, reserve=0.1),
    )
    bare = build_site(description)
    floor = bare.graph.xy[bare.in_main_part & (bare.clearance(bare.graph.xy) > 0.8)].tolist()

    def spot(apart_from: list[Pose]) -> Pose:
        """Off the lattice, as real poses are."""
        while True:
            pose = tuple(value + dice.uniform(-0.3, 0.3) for value in dice.choice(floor))
            if all(math.dist(pose, other) > 1.5 for other in apart_from):
                apart_from.append(pose)
                return pose

    starts: list[Pose] = []
    goals: list[Pose] = []
    site = build_site(replace(description, chargers={f"dock{index}": spot(goals) for index in range(10)}))
    requests = [
        RobotRequest(
            f"r{index}",
            spot(starts),
            spot(goals),
            tuple(Stop(spot([])) for _ in range(3)),
            dice.uniform(0.3, 1),
        )
        for index in range(robots)
    ]
    return build_problem(site, requests).problem
