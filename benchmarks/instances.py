"""The solver benchmark's problems: the example cases, MovingAI instances, and seeded warehouse jobs."""

import random
import re
from pathlib import Path

import numpy as np

from mmapf_ros.model.graph import grid_graph
from mmapf_ros.model.problem import Battery, Problem, Robot, Waypoint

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
