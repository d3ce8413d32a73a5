"""A route without its clock: the vertices in order, what to do at each, and who must pass first."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mmapf_ros.fleet.geometry import Point, heading_of
from mmapf_ros.model.overlap import touching_pairs

# Moves that were released, or promised, before a plan was made come before all of its own.
RELEASED, PROMISED = -2, -1


@dataclass(frozen=True)
class Visit:
    job_id: str
    index: int  # among the job's waypoints
    dwell: float
    name: str


@dataclass(slots=True)
class Node:
    """A vertex, and the move that leads to it."""

    at: Point
    heading: float = 0.0
    length: float = 0.0
    speed_limit: float = 0.0
    seconds: float = 0.0  # that the model allows for the move
    order: int = RELEASED  # the plan's step at which the move starts
    yaw: float | None = None  # in which to stand here
    visits: tuple[Visit, ...] = ()
    leave_level: float | None = None  # charge here up to this level
    after: tuple[tuple[str, int], ...] = ()  # each of these robots must first have reached that node
    turning: float = 0.0  # seconds on the spot before the move, and
    driving: float = 0.0  # seconds for the move itself, on a clear way

    def leading_to(self, at: Point, speed_limit: float, seconds: float, order: int = RELEASED) -> Node:
        return Node(at, heading_of(self.at, at), math.dist(self.at, at), speed_limit, seconds, order)


@dataclass
class Itinerary:
    nodes: list[Node]
    purpose: Literal["rest", "job", "charge"] = "rest"
    job_id: str = ""
    charger: str = ""  # where a "charge" leads
    risk: int = 0  # how many of the battery's safety margins the plan had to do without
    uses_reserve: bool = False
    complete: bool = True  # False if it ends short of the job's goal, which another robot has first
    seconds_to_charger: float = 0.0  # from the last node
    # The schedule, filled in as the robot drives: arrival, end of the actions, and departure of each node.
    times: list[tuple[float, float, float]] = field(default_factory=list)


def put_in_order(routes: Mapping[str, Sequence[Node]], radius: float) -> None:
    """Make each move wait for the last earlier move of each other robot whose swept disc it meets."""
    names = list(routes)
    moves = [(robot, index) for robot, name in enumerate(names) for index in range(1, len(routes[name]))]
    if not moves:
        return
    nodes = [routes[names[robot]][index] for robot, index in moves]
    start = np.array([routes[names[robot]][index - 1].at for robot, index in moves])
    end = np.array([node.at for node in nodes])
    robot, index = np.array(moves).T
    order = np.array([node.order for node in nodes])
    first, second = touching_pairs(start, end, radius, np.ones(len(moves), bool)).T
    ordered = (robot[first] != robot[second]) & (order[first] != order[second])
    first, second = first[ordered], second[ordered]
    swap = order[first] > order[second]
    earlier, later = np.where(swap, second, first), np.where(swap, first, second)
    last = np.zeros((len(moves), len(names)), np.int32)
    np.maximum.at(last, (later, robot[earlier]), index[earlier])
    for move, other in np.argwhere(last).tolist():
        nodes[move].after += ((names[other], int(last[move, other])),)


def in_dependency_order(
    routes: Mapping[str, Sequence[Node]], reached: Mapping[str, int]
) -> list[tuple[str, int]]:
    """Every move still to be made, each after those that it waits for."""
    moves = [
        (nodes[index].order, index, name)
        for name, nodes in routes.items()
        for index in range(reached[name] + 1, len(nodes))
    ]
    return [(name, index) for _, index, name in sorted(moves)]
